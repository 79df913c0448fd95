//! OPAC, MARC holdings and item fields, through a profile to every output.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::copies::response(input));
