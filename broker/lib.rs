//! zunion makes a consortium's separate catalogues look like one Z39.50 and SRU server.
//!
//! Requests go one way: `front` → `federation` → `cache` → `targets`, or `federation` → `catalogue`. `record`,
//! `search`, `text`, `matching`, `holdings` and `translation` are functions without I/O that those layers call. Only the program's entry point is public;
//! other programs can use the protocols and record formats of the `zunion-schema` crate.

mod cache;
mod catalogue;
mod cli;
mod config;
mod decisions;
mod demo;
mod federation;
mod front;
mod harvest;
mod holdings;
mod matching;
mod net;
mod postgres;
mod record;
mod search;
mod sqlite;
mod targets;
mod telemetry;
mod text;
mod translation;
mod turns;
mod updates;

pub use cli::run;
