//! Regroups chains of one operator into balanced trees. Servers parse by recursion, and refuse or crash on 500
//! ORed ISBNs that are nested 500 deep. A balanced tree of them is nine deep.

use std::collections::VecDeque;
use std::convert::Infallible;

use zunion_schema::query::{Node, Operator, Query, Step};

type Postfix = VecDeque<Node>;

/// Operands joined by one operator. `a not b not c` is one chain too, and means `a not (b or c)`.
struct Chain {
    operator: Option<Operator>,
    operands: VecDeque<Postfix>,
}

/// An equivalent query with balanced trees, and with its terms in the same order.
pub(super) fn balance(query: Query) -> Query {
    if query.operands() < 3 {
        return query;
    }
    let leaf = |node| Chain { operator: None, operands: VecDeque::from([Postfix::from([node])]) };
    let Ok(chain) = query.fold(|step: Step<'_, Chain>| {
        Ok::<_, Infallible>(match step {
            Step::Term(term) => leaf(Node::Term(term.clone())),
            Step::ResultSet(name) => leaf(Node::ResultSet(name.into())),
            Step::Operator(operator, left, right) => {
                let associative = matches!(operator, Operator::And | Operator::Or);
                let left = left.operands_for(operator, associative || operator == Operator::AndNot);
                let right = right.operands_for(operator, associative);
                Chain { operator: Some(operator), operands: concatenate(left, right) }
            }
        })
    });
    Query::from_postfix(chain.into_postfix().into()).unwrap_or(query)
}

/// The queries joined by the operator; `None` if there are none.
pub(super) fn join(operator: Operator, parts: impl IntoIterator<Item = impl Into<Query>>) -> Option<Query> {
    parts.into_iter().map(Into::into).reduce(|left: Query, right| left.combine(operator, right))
}

impl Chain {
    /// What this chain adds to a chain of `operator`: all its operands if the chains can be joined, or else itself.
    fn operands_for(self, operator: Operator, may_extend: bool) -> VecDeque<Postfix> {
        let can_join = may_extend && self.operator == Some(operator);
        if can_join { self.operands } else { VecDeque::from([self.into_postfix()]) }
    }

    fn into_postfix(mut self) -> Postfix {
        match self.operator {
            None => self.operands.pop_front().unwrap_or_default(),
            Some(Operator::AndNot) => {
                let kept = self.operands.pop_front().unwrap_or_default();
                apply(Operator::AndNot, kept, balanced_tree(Operator::Or, self.operands))
            }
            Some(operator) => balanced_tree(operator, self.operands),
        }
    }
}

fn balanced_tree(operator: Operator, mut operands: VecDeque<Postfix>) -> Postfix {
    while operands.len() > 1 {
        let mut round = std::mem::take(&mut operands).into_iter();
        while let Some(left) = round.next() {
            operands.push_back(match round.next() {
                Some(right) => apply(operator, left, right),
                None => left,
            });
        }
    }
    operands.pop_front().unwrap_or_default()
}

fn apply(operator: Operator, left: Postfix, right: Postfix) -> Postfix {
    let mut postfix = concatenate(left, right);
    postfix.push_back(Node::Operator(operator));
    postfix
}

/// Moves the shorter queue into the longer, so that no shape of query takes quadratic time.
fn concatenate<T>(mut left: VecDeque<T>, mut right: VecDeque<T>) -> VecDeque<T> {
    if left.len() >= right.len() {
        left.append(&mut right);
        return left;
    }
    left.into_iter().rev().for_each(|item| right.push_front(item));
    right
}
