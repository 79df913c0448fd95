//! Fuzzes the XML reader and the MARCXML reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::records::xml(input));
