//! The benchmark of the search box: how often what a reader types for a known book puts that book first.
//! docs/performance.md gives the method.

#[path = "../rig/mod.rs"]
pub mod rig;
mod typing;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use itertools::Itertools;
use zunion_schema::apdu::OtherInformation;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Record, iso2709};
use zunion_schema::oid;

use rig::Outcome;
use rig::requests::{PAGE, marc_records, open, search};
use rig::setup::{DATABASE, configuration, harvested_source, prepare_broker};
use rig::support::RawClient;
use typing::{KnownBook, Typing};

/// Measures ranking and spelling, with queries made from the records themselves.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench relevance --")]
struct Options {
    /// A directory whose subdirectories have gzipped MARC files. Each file becomes a harvested member
    data: PathBuf,
    /// Which books are searched for. Change the ranking only by what the half for tuning shows
    #[arg(long, value_enum, default_value = "held-out")]
    half: Half,
    /// The most books to search for
    #[arg(long, value_name = "N", default_value_t = 500)]
    books: usize,
    /// Print each query whose book is not first
    #[arg(long)]
    misses: bool,
    /// The program to measure
    #[arg(long, value_name = "FILE", default_value = rig::support::BUILT_PROGRAM)]
    zunion: PathBuf,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Half {
    Tuning,
    HeldOut,
}

fn main() -> ExitCode {
    rig::main(|options: Options| {
        let mut broker =
            prepare_broker(&options.zunion, &configuration(&sources(&options.data)?, "generic", ""));
        broker.restart();
        let export = broker.command(&["export"]).output()?;
        if !export.status.success() {
            return Err(String::from_utf8_lossy(&export.stderr).into());
        }
        let records: Vec<_> =
            iso2709::split(&export.stdout).map(|it| iso2709::read(it, Charset::Utf8)).try_collect()?;
        let books = records.iter().filter_map(|read| KnownBook::new(&read.record));
        let books = books.filter(|book| book.is_for_tuning() == (options.half == Half::Tuning));
        let books = books.sorted_by_key(KnownBook::seed).dedup_by(|a, b| a.seed() == b.seed());
        let books = books.take(options.books).collect_vec();
        println!("{} publications\n", records.len());
        println!("| Typed | Queries | Its title is first | In the first ten |\n| --- | --- | --- | --- |");
        let mut client = open(broker.address);
        for typing in Typing::ALL {
            let mut places = Vec::new();
            for (book, text) in books.iter().filter_map(|book| Some((book, typing.text(book)?))) {
                let page = first_page(&mut client, &text, typing == Typing::Misspelled)?;
                let place = page.iter().position(|record| book.has_title_of(record));
                if options.misses && place != Some(0) {
                    let first = page.first().and_then(|record| record.fields("245").next());
                    eprintln!(
                        "{text}: {place:?}\n  {}\n  {}",
                        book.title,
                        first.map_or(String::new(), |it| it.join("abc"))
                    );
                }
                places.push(place);
            }
            let share = |count: usize| 100.0 * count as f64 / places.len() as f64;
            let (first, on_page) =
                (places.iter().filter(|it| **it == Some(0)).count(), places.iter().flatten().count());
            println!(
                "| {} | {} | {:.1}% | {:.1}% |",
                typing.name(),
                places.len(),
                share(first),
                share(on_page)
            );
        }
        Ok(true)
    })
}

fn sources(data: &Path) -> Outcome<Vec<String>> {
    let files: Vec<_> =
        walkdir::WalkDir::new(data.canonicalize()?).sort_by_file_name().into_iter().try_collect()?;
    let paths = files.iter().map(|file| file.path().display().to_string());
    let exports = paths.filter(|path| path.ends_with(".mrc.gz") || path.ends_with(".xml.gz"));
    Ok(exports.map(|path| harvested_source(&format!("file:{path}"))).collect())
}

/// Searches as `zunion search` does. If `takes_offer` is set and another spelling is offered, that is searched for.
fn first_page(client: &mut RawClient, text: &str, takes_offer: bool) -> Outcome<Vec<Record>> {
    let mut request = search(DATABASE, "unused", 0);
    request.other_info = Some(OtherInformation::labelled(OtherInformation::TYPED, text));
    let found = client.search(request);
    let offer = found.other_info.and_then(|it| it.after_label(OtherInformation::SPELLING));
    match (offer.filter(|_| takes_offer), found.result_count) {
        _ if !found.search_status => Err(format!("{text}: {:?}", found.records).into()),
        (Some(spelling), _) => first_page(client, &spelling, false),
        (None, 0) => Ok(Vec::new()),
        (None, count) => marc_records(client, 1, count.min(PAGE), oid::USMARC),
    }
}
