//! CQL, and its translation for each profile.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::queries::cql(input));
