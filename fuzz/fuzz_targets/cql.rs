//! Fuzzes the CQL parser, and the query's translation under each built-in library system profile.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::queries::cql(input));
