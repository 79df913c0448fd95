//! Fuzzes the ISO 2709 reader in each character set.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::records::iso2709(input));
