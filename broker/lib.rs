//! zunion makes a consortium's separate catalogues look like one Z39.50 and SRU server.
//!
//! Requests go one way: `front` → `federation` → `cache` → `targets`. `matching`, `holdings` and
//! `translation` are plain functions that those layers call. The program is the product, so only
//! its entry point is public; the formats are in the `zunion-schema` crate.

mod cache;
mod cli;
mod config;
mod demo;
mod distinct;
mod federation;
mod front;
mod holdings;
mod listing;
mod logging;
mod marc_file;
mod matching;
mod metrics;
mod targets;
mod tls;
mod translation;
mod updates;
mod wire;

pub use cli::run;
