//! The type-1 query. It is stored as a flat list in postfix order, so that no code needs recursion: a query that ORs
//! thousands of ISBNs would be a tree thousands of levels deep.

use crate::oid::ObjectIdentifier;

/// The most operands that a query from a client may have.
pub const MAX_TERMS: usize = 5_000;

/// Which aspect of a search an attribute sets. The constants are those of Bib-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AttributeType(pub i64);

impl AttributeType {
    /// The search index, such as 4 for title.
    pub const USE: Self = Self(1);
    /// The comparison, such as 3 for equal.
    pub const RELATION: Self = Self(2);
    /// Where in the field the term must be.
    pub const POSITION: Self = Self(3);
    /// The kind of term, such as 1 for a phrase.
    pub const STRUCTURE: Self = Self(4);
    /// Which parts of a word may differ.
    pub const TRUNCATION: Self = Self(5);
    /// Whether the term must fill its field or subfield.
    pub const COMPLETENESS: Self = Self(6);
}

/// An attribute's value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum AttributeValue {
    /// The usual form.
    Number(i64),
    /// A string, such as an index's name.
    Name(String),
}

/// One setting of how a term is searched.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Attribute {
    /// The attribute set; `None` for Bib-1. An attribute that was sent without a set has the query's set here.
    pub set: Option<ObjectIdentifier>,
    /// The attribute's type.
    pub kind: AttributeType,
    /// The attribute's value.
    pub value: AttributeValue,
}

/// Text to look for, and how.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    /// How the text is searched.
    pub attributes: Vec<Attribute>,
    /// What is searched for.
    pub text: String,
}

impl Term {
    /// A term with no attributes.
    pub fn new(text: impl Into<String>) -> Self {
        Self { attributes: Vec::new(), text: text.into() }
    }

    /// The term with this Bib-1 attribute in place of any other of its type. Attributes stay sorted by type.
    #[must_use]
    pub fn with(self, kind: AttributeType, value: i64) -> Self {
        let mut term = self.without(kind);
        let at = term.attributes.iter().take_while(|other| other.kind < kind).count();
        term.attributes.insert(at, Attribute { set: None, kind, value: AttributeValue::Number(value) });
        term
    }

    /// The term without its attributes of this type.
    #[must_use]
    pub fn without(mut self, kind: AttributeType) -> Self {
        self.attributes.retain(|attribute| attribute.kind != kind);
        self
    }

    /// The value of the attribute of this type, if it is there and numeric.
    pub fn number(&self, kind: AttributeType) -> Option<i64> {
        match self.attributes.iter().find(|attribute| attribute.kind == kind)?.value {
            AttributeValue::Number(value) => Some(value),
            AttributeValue::Name(_) => None,
        }
    }
}

// The default `Proximity::relation` and `Proximity::unit`.
pub(super) const AT_MOST: i64 = 2;
pub(super) const WORD: i64 = 2;

/// The fields of the ProximityOperator, with the standard's codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Proximity {
    /// Whether the condition is negated.
    pub exclusion: bool,
    /// The distance between the operands, counted in `unit`s.
    pub distance: i64,
    /// Whether the left operand must come first.
    pub ordered: bool,
    /// How the actual distance must compare with `distance`. From 1 to 6: `<`, `<=`, `=`, `>=`, `>`, `<>`.
    pub relation: i64,
    /// A known unit: 1 character, 2 word, 3 sentence, and so on.
    pub unit: i64,
}

/// Combines two queries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// Records that match both operands.
    And,
    /// Records that match either operand.
    Or,
    /// Records that match the left operand and not the right.
    AndNot,
    /// Records in which the two operands are near each other.
    Proximity(Proximity),
}

/// One item of a query in postfix order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A search term.
    Term(Term),
    /// The name of an earlier result set.
    ResultSet(String),
    /// Combines the two operands before it.
    Operator(Operator),
}

/// One step of [`Query::fold`].
#[derive(Debug)]
pub enum Step<'a, T> {
    /// A search term.
    Term(&'a Term),
    /// The name of an earlier result set.
    ResultSet(&'a str),
    /// An operator, with the values of its left and right operands.
    Operator(Operator, T, T),
}

/// A well-formed query: at least one operand, and two for every operator.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Query {
    postfix: Vec<Node>,
}

impl From<Term> for Query {
    fn from(term: Term) -> Self {
        Self { postfix: vec![Node::Term(term)] }
    }
}

impl Query {
    /// A query for the records of an earlier result set.
    pub fn result_set(name: impl Into<String>) -> Self {
        Self { postfix: vec![Node::ResultSet(name.into())] }
    }

    /// A query from nodes in postfix order; `None` unless they make exactly one tree.
    pub fn from_postfix(postfix: Vec<Node>) -> Option<Self> {
        let mut pending = 0_usize;
        for node in &postfix {
            pending = match node {
                Node::Operator(_) => pending.checked_sub(2)? + 1,
                _ => pending + 1,
            };
        }
        (pending == 1).then_some(Self { postfix })
    }

    /// The nodes, each operator after its operands.
    pub fn postfix(&self) -> &[Node] {
        &self.postfix
    }

    /// The nodes with each operator ahead of its operands.
    pub fn prefix(&self) -> impl Iterator<Item = &Node> {
        // Read backwards, postfix gives an operator, its right operand, then its left. Delaying each operator until
        // both its operands have been emitted gives prefix order, reversed.
        let mut backwards = Vec::with_capacity(self.postfix.len());
        let mut waiting: Vec<(&Node, bool)> = Vec::new();
        for node in self.postfix.iter().rev() {
            if matches!(node, Node::Operator(_)) {
                waiting.push((node, false));
                continue;
            }
            backwards.push(node);
            while let Some((operator, _)) = waiting.pop_if(|(_, has_right)| *has_right) {
                backwards.push(operator);
            }
            if let Some((_, has_right)) = waiting.last_mut() {
                *has_right = true;
            }
        }
        backwards.into_iter().rev()
    }

    /// Joins two queries with `operator`: this query is the left operand, and `right` the right one.
    #[must_use]
    pub fn combine(mut self, operator: Operator, right: Self) -> Self {
        self.postfix.extend(right.postfix);
        self.postfix.push(Node::Operator(operator));
        self
    }

    /// The terms, left to right.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.postfix.iter().filter_map(|node| match node {
            Node::Term(term) => Some(term),
            _ => None,
        })
    }

    /// How many terms and result sets the query has.
    pub fn operands(&self) -> usize {
        self.postfix.len().div_ceil(2)
    }

    /// Computes a value from the leaves up, stopping at the first error.
    pub fn fold<'a, T, E>(&'a self, mut step: impl FnMut(Step<'a, T>) -> Result<T, E>) -> Result<T, E> {
        const WELL_FORMED: &str = "every constructor checks that the postfix is one tree";
        let mut values = Vec::new();
        for node in &self.postfix {
            let next = match node {
                Node::Term(term) => Step::Term(term),
                Node::ResultSet(name) => Step::ResultSet(name),
                Node::Operator(operator) => {
                    let right = values.pop().expect(WELL_FORMED);
                    Step::Operator(*operator, values.pop().expect(WELL_FORMED), right)
                }
            };
            values.push(step(next)?);
        }
        Ok(values.pop().expect(WELL_FORMED))
    }

    /// The query with each term replaced by a query.
    pub fn rewrite<E>(&self, mut replace: impl FnMut(&Term) -> Result<Self, E>) -> Result<Self, E> {
        let mut postfix = Vec::with_capacity(self.postfix.len());
        for node in &self.postfix {
            match node {
                Node::Term(term) => postfix.extend(replace(term)?.postfix),
                other => postfix.push(other.clone()),
            }
        }
        Ok(Self { postfix })
    }
}
