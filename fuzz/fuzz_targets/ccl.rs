//! CCL, on to what each profile would send.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::queries::ccl(input));
