//! The benchmark of harvested members: a Markdown table with a column for each directory of exports given.
//! docs/harvesting.md gives the method.

mod broker;
mod consortium;
mod repository;
#[path = "../rig/mod.rs"]
pub mod rig;
mod searches;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;

use consortium::Consortium;
use repository::Repository;
use rig::{Outcome, usage};

const CHANGED_RECORDS: usize = 1_000;
const MEGABYTE: f64 = 1e6;

/// Measures building, starting, searching and updating the index.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench index --")]
struct Options {
    /// Directories with Koha exports (*.mrc) and truth.tsv, which gives each 001 its publication
    #[arg(required = true)]
    consortia: Vec<PathBuf>,
    /// The program to measure
    #[arg(long, value_name = "FILE", default_value = rig::support::BUILT_PROGRAM)]
    zunion: PathBuf,
}

struct Row {
    measure: &'static str,
    required: &'static str,
    figure: String,
    is_met: bool,
}

fn main() -> ExitCode {
    rig::main(|options: Options| {
        let mut columns = Vec::new();
        for directory in &options.consortia {
            let consortium = Consortium::read(directory)?;
            columns.push((consortium.records, measure(&consortium, &options.zunion)?));
        }
        let heads: String = columns.iter().map(|(records, _)| format!(" {records} records |")).collect();
        println!("| Measure |{heads} Required |\n|{}", " --- |".repeat(columns.len() + 2));
        for (at, Row { measure, required, .. }) in columns[0].1.iter().enumerate() {
            let cell = |row: &Row| format!(" {}{} |", row.figure, if row.is_met { "" } else { " **miss**" });
            println!(
                "| {measure} |{} {required} |",
                columns.iter().map(|(_, rows)| cell(&rows[at])).collect::<String>()
            );
        }
        Ok(columns.iter().flat_map(|(_, rows)| rows).all(|row| row.is_met))
    })
}

fn measure(consortium: &Consortium, program: &Path) -> Outcome<Vec<Row>> {
    let mut rows = Vec::new();
    let mut row = |measure, required, figure: String, is_met| {
        eprintln!("{measure}: {figure}");
        rows.push(Row { measure, required, figure, is_met });
    };
    let mut broker = broker::prepare(program, &consortium.exports)?;
    let build = broker::start(&mut broker)?;
    let peak = usage::peak_memory(broker.pid())? / MEGABYTE;
    let figure = format!("{:.0} s ({:.0} s of CPU), {peak:.0} MB", build.seconds, build.cpu);
    row("First build", "180 s, 1,000 MB", figure, build.seconds <= 180.0 && peak <= 1000.0);
    row("Size on disk", "", format!("{:.0} MB", broker::index_size(&broker)? as f64 / MEGABYTE), true);

    let (count, truth) = (searches::count(&broker, consortium::BROAD_WORD)?, consortium.with_broad_word);
    let excess = (count as f64 / truth as f64 - 1.0) * 100.0;
    let figure = format!("{count} of {truth} ({excess:+.1}%)");
    row("Count of a broad search, against its publications", "within 5%", figure, excess.abs() <= 5.0);
    let broad = searches::broad(&broker)?;
    let figure =
        format!("{:.1} ms ({:.1} ms of CPU; slowest {:.0} ms)", broad.median, broad.cpu, broad.slowest);
    row("New broad search to ten ranked records", "20 ms", figure, broad.median <= 20.0);
    let (asked, first, in_ten) = searches::title_ranks(&broker, &consortium.short_titles)?;
    let is_met = asked > 0 && first * 100 >= asked * 85 && in_ten * 100 >= asked * 95;
    row(
        "A whole short title is first; in the first ten",
        "85%; 95%",
        format!("{first} of {asked}; {in_ten} of {asked}"),
        is_met,
    );
    let memory = usage::memory(broker.pid())? / MEGABYTE;
    row(
        "Anonymous memory while serving, after the build",
        "300 MB",
        format!("{memory:.0} MB"),
        memory <= 300.0,
    );

    broker.stop();
    let start = broker::start(&mut broker)?;
    row(
        "Start, with nothing changed",
        "1 s",
        format!("{:.2} s ({:.2} s of CPU)", start.seconds, start.cpu),
        start.seconds <= 1.0,
    );
    searches::broad(&broker)?;
    let memory = usage::memory(broker.pid())? / MEGABYTE;
    row(
        "Anonymous memory while serving, after a start",
        "300 MB",
        format!("{memory:.0} MB"),
        memory <= 300.0,
    );

    let (originals, edited, export) = consortium::edit(&consortium.exports[0], CHANGED_RECORDS)?;
    broker::replace_export(&broker, 0, &export)?;
    let (update, matched) = broker::harvest(&broker, 0)?;
    let figure =
        format!("{:.1} s ({:.1} s of CPU); {matched} records clustered again", update.seconds, update.cpu);
    row(
        "1,000 changed records in a whole new export",
        "only their neighbours",
        figure,
        matched < 20 * CHANGED_RECORDS,
    );

    let repository = Repository::start(&originals)?;
    let its_member = consortium.exports.len();
    broker.configure(&broker::config(consortium.exports.len(), Some(&repository.url)));
    broker.restart();
    broker::harvest(&broker, its_member)?;
    repository.replace(&edited);
    let (update, _) = broker::harvest(&broker, its_member)?;
    let figure = format!("{:.1} s ({:.1} s of CPU)", update.seconds, update.cpu);
    row("1,000 changed records by OAI-PMH", "seconds", figure, update.seconds <= 10.0);
    Ok(rows)
}
