//! targets/file
