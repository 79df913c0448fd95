//! Query translation.

mod rules;

pub(crate) use rules::{QueryRules, SruRules};
