//! A [`Query`], modelled on Z39.50's type-1 query, and the parsers that read PQF, CQL and CCL into one.

pub mod ccl;
pub mod cql;
mod infix;
pub mod pqf;
mod rpn;

pub use rpn::{
    Attribute, AttributeType, AttributeValue, MAX_TERMS, Node, Operator, Proximity, Query, Step, Term,
};
