//! targets/sru
