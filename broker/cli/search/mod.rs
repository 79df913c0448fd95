//! `zunion search`: a small client. `fetch` searches the server, and `show` prints the results.

mod fetch;
mod show;

use std::io::Write;

use super::client::{ServerOptions, redacted, remote_error};
use super::{CommandError, Outcome};
use crate::translation;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    remote: ServerOptions,
    /// Plain words, CQL (dc.title=emma) or PQF (@attr 1=4 emma)
    #[arg(required = true)]
    query: Vec<String>,
    /// The first record to show
    #[arg(long, short, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    start: u64,
    /// How many records to show
    #[arg(long, short = 'n', value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u64).range(0..=10_000))]
    count: u64,
    /// The server's library system, which decides how holdings are read: a built-in profile, or a profile file
    #[arg(long, short, value_name = "NAME", default_value = "generic")]
    profile: String,
    /// Show every MARC field as the server sent it
    #[arg(long)]
    marc: bool,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let text = arguments.query.join(" ");
    let query = translation::from_text(&text).map_err(CommandError::Query)?;
    let target = arguments.remote.target(&arguments.profile)?;
    let request = fetch::SearchRequest {
        query,
        typed: (!translation::is_pqf(&text)).then_some(text),
        start: arguments.start,
        count: arguments.count,
        with_holdings: !arguments.marc,
        timeout: arguments.remote.timeout,
    };
    let results = fetch::fetch(&target, &request).await.map_err(|cause| remote_error(cause, &target))?;
    let is_past_the_end = arguments.count > 0 && results.hits > 0 && arguments.start > results.hits;
    let none_is_readable = !results.records.is_empty() && results.records.iter().all(Result::is_err);
    let outcome = match &results.incomplete {
        Some(cause) => Err(CommandError::Fetch(redacted(cause, &target))),
        None if is_past_the_end => Err(CommandError::StartPastEnd(results.hits)),
        None if none_is_readable => Err(CommandError::NoReadableRecord),
        None => Ok(()),
    };

    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    show::results(results, arguments.start, arguments.marc, &target, &mut out)?;
    out.flush()?;
    outcome
}
