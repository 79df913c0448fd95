//! The sample consortium.
