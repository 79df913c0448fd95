//! Fuzzes the MARC-in-JSON reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::records::json(input));
