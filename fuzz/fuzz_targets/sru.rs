//! Fuzzes the readers of SRU responses, and of SRU requests as URL parameters and as SOAP.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| zunion_fuzz::sru::message(input));
