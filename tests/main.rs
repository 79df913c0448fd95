//! The integration tests: the real program, driven by real clients, in front of real servers.
//!
//! Tests that need an outside program are ignored by plain `cargo test`; `tests/run` runs them all.

mod accounts;
mod caching;
mod catalogue;
mod charsets;
mod configuration;
mod dedupe;
mod explain;
mod faults;
mod federation;
mod feed;
mod harvest;
mod holdings;
mod layout;
mod manual;
mod monitoring;
mod notations;
mod oclc;
mod onboarding;
mod protocol;
mod release;
mod replicas;
mod reports;
mod result_set;
mod scripted;
mod services;
mod skipped;
mod sru;
mod status_page;
mod store;
mod support;
mod test_servers;
mod updates;
