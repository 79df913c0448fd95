//! Fuzzes the framing and decoding of APDUs, and the queries, records and extensions inside them.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::apdus::stream(input));
