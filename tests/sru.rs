//! sru
