//! oclc
