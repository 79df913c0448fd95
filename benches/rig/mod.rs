//! Code shared by the benchmarks and the soak test. `support` has the tests' client, Zebra and broker; `setup`
//! starts those with a `relay` (a delaying TCP proxy) in front of each member; `requests` are the timed requests;
//! `usage` reads a process's CPU time and memory. Every server listens on loopback, and stops with the benchmark.
//!
//! Each benchmark declares this module `pub`, so that the parts which it does not use are not dead code.

pub mod relay;
pub mod requests;
pub mod setup;
#[path = "../../tests/support/mod.rs"]
pub mod support;
pub mod table;
pub mod usage;

use std::process::ExitCode;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Calls `run`, which returns whether it passed. Does nothing under `cargo test`, which does not pass
/// `--bench`.
pub fn main<Options: clap::Parser>(run: impl FnOnce(Options) -> Outcome<bool>) -> ExitCode {
    if !std::env::args_os().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let options = Options::parse_from(std::env::args_os().filter(|argument| argument != "--bench"));
    match rlimit::increase_nofile_limit(u64::MAX).map_err(Into::into).and_then(|_| run(options)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
