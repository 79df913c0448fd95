//! What the CQL and CCL parsers share: infix operators and parentheses into postfix, without recursion.

use super::{MAX_TERMS, Node, Operator, Query};

pub(super) enum Fault {
    TooLarge,
    Unbalanced,
}

/// Takes operands and operators in turn. Operators of one rank group from the left.
#[derive(Default)]
pub(super) struct Infix {
    postfix: Vec<Node>,
    operands: usize,
    /// Operators with their ranks; `None` is an open parenthesis.
    pending: Vec<Option<(Operator, u8)>>,
}

impl Infix {
    pub fn operand(&mut self, operand: &Query) -> Result<(), Fault> {
        self.operands += operand.operands();
        if self.operands > MAX_TERMS {
            return Err(Fault::TooLarge);
        }
        self.postfix.extend_from_slice(operand.postfix());
        Ok(())
    }

    /// A higher rank binds tighter.
    pub fn operator(&mut self, operator: Operator, rank: u8) {
        self.flush(rank);
        self.pending.push(Some((operator, rank)));
    }

    pub fn open(&mut self) -> Result<(), Fault> {
        self.pending.push(None);
        if self.pending.len() > 3 * MAX_TERMS { Err(Fault::TooLarge) } else { Ok(()) }
    }

    pub fn close(&mut self) -> Result<(), Fault> {
        self.flush(0);
        self.pending.pop().map(drop).ok_or(Fault::Unbalanced)
    }

    pub fn finish(mut self) -> Result<Query, Fault> {
        self.flush(0);
        Query::from_postfix(self.postfix).filter(|_| self.pending.is_empty()).ok_or(Fault::Unbalanced)
    }

    fn flush(&mut self, rank: u8) {
        while let Some(Some((operator, _))) = self.pending.pop_if(|top| top.is_some_and(|top| top.1 >= rank))
        {
            self.postfix.push(Node::Operator(operator));
        }
    }
}
