//! Fuzzes decoding and encoding in MARC-8 and the other character sets.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::records::characters(input));
