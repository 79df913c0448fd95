//! marc_file
