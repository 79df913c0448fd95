//! notations
