//! Queries: one model, after the type-1 query, and the notations that are read into it.

pub mod ccl;
pub mod cql;
mod infix;
pub mod pqf;
mod rpn;

pub use rpn::{
    Attribute, AttributeType, AttributeValue, MAX_TERMS, Node, Operator, Proximity, Query, Step, Term,
};
