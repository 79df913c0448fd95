//! Fuzzes reading holdings from OPAC records, MARC holdings and item fields, and writing them in every format.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::copies::response(input));
