//! The integration tests: the real program, driven by real clients, in front of real servers.
//!
//! Tests that need an outside program are ignored by plain `cargo test`; `tests/run` runs them all.

mod charsets;
mod configuration;
mod dedupe;
mod notations;
mod support;
