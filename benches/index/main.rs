//! The benchmark of the harvested catalogue: a Markdown table with a column for each directory of exports given.
//! docs/performance.md gives the method.

mod broker;
mod consortium;
mod crowds;
mod figure;
mod output;
mod pages;
mod replicas;
#[path = "../rig/mod.rs"]
pub mod rig;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;

use broker::Catalogue;
use consortium::Consortium;
use figure::{Figure, Goal};
use pages::Page;
use rig::setup::MEMBER_DATABASE;
use rig::support::Zebra;
use rig::{Outcome, median};

/// Measures building, searching and updating the catalogue.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench index --")]
struct Options {
    /// Directories with Koha exports (*.mrc) and truth.tsv, which has a line for each record. The first is compared
    /// with Zebra, and the others with the first
    #[arg(required = true)]
    consortia: Vec<PathBuf>,
    /// The program to measure
    #[arg(long, value_name = "FILE", default_value = rig::support::BUILT_PROGRAM)]
    zunion: PathBuf,
    /// Leave Zebra out
    #[arg(long)]
    alone: bool,
    /// Also measure three replicas on PostgreSQL, with the first directory
    #[arg(long)]
    replicas: bool,
    /// Keep the catalogue in this directory, and do not build it again if it is there
    #[arg(long, value_name = "DIRECTORY")]
    state: Option<PathBuf>,
}

/// Zebra's first build in seconds, and its page in milliseconds.
#[derive(Clone, Copy)]
struct Yardstick {
    build: f64,
    page: f64,
}

/// The table marks a figure that misses its goal, but the run still passes, since figures depend on the machine.
fn main() -> ExitCode {
    rig::main(|options: Options| {
        let mut columns = Vec::new();
        for directory in &options.consortia {
            let consortium = Consortium::read(directory)?;
            let zebra =
                (columns.is_empty() && !options.alone).then(|| measure_zebra(&consortium)).transpose()?;
            columns.push((consortium.records, measure(&consortium, zebra, columns.is_empty(), &options)?));
        }
        figure::print_table(&columns);
        if options.replicas {
            let consortium = Consortium::read(&options.consortia[0])?;
            figure::print_table(&[(consortium.records, replicas::measure(&options.zunion, &consortium)?)]);
        }
        Ok(true)
    })
}

fn measure_zebra(consortium: &Consortium) -> Outcome<Yardstick> {
    let began = Instant::now();
    let zebra = Zebra::yardstick(&consortium.exports);
    let build = began.elapsed().as_secs_f64();
    let page = median(Page::RankedByZebra.times(zebra.address(), MEMBER_DATABASE, consortium)?);
    eprintln!("Zebra: built in {build:.1} s; a page takes {page:.2} ms");
    Ok(Yardstick { build, page })
}

fn measure(
    consortium: &Consortium,
    zebra: Option<Yardstick>,
    is_first: bool,
    options: &Options,
) -> Outcome<Vec<Figure>> {
    let mut figures = Vec::new();
    let mut add = |name: &str, value: f64, unit, goals: [Goal; 2]| {
        eprintln!("{name}: {value:.2} {unit}");
        figures.push(Figure { name: name.into(), value, unit, goals });
    };
    let of_zebra = |figure: fn(Yardstick) -> f64, times| {
        zebra.map_or(Goal::None, |it| Goal::Against("Zebra's", figure(it), times))
    };

    let mut catalogue = Catalogue::prepare(&options.zunion, consortium, options.state.as_deref(), "")?;
    let (seconds, peak) = catalogue.start()?;
    add("First build", seconds, "s", [of_zebra(|it| it.build, 0.5), Goal::Growth(13.0)]);
    add("Its peak of anonymous memory", peak, "MB", [Goal::None, Goal::AtMost(2000.0)]);
    add("Size on disk", catalogue.megabytes_on_disk()?, "MB", [Goal::None; 2]);

    let mut starts = Vec::new();
    for (page, name, times) in Page::OF_ZUNION {
        // A start empties the caches, so that each search is new.
        starts.push(catalogue.start()?.0 * 1e3);
        let taken = page.times(catalogue.broker.address, page.database(), consortium)?;
        add(name, median(taken.clone()), "ms", [of_zebra(|it| it.page, times), Goal::Growth(10.0)]);
        if page == Page::Ranked {
            add("The slowest of those pages", taken.into_iter().fold(0.0, f64::max), "ms", [Goal::None; 2]);
        }
    }
    add("A start", median(starts), "ms", [Goal::None, Goal::Growth(2.0)]);

    let memory = [Goal::AtMost(200.0), Goal::AtMost(500.0)];
    catalogue.start()?;
    let [one, six] = crowds::memory_of_held_sets(&catalogue.broker, consortium)?;
    add("Anonymous memory, with a client holding 100 broad sets", one, "MB", memory);
    add("The same with six such clients", six, "MB", memory);
    catalogue.start()?;
    add(
        "Its peak during a search of 39 truncated terms",
        crowds::peak_of_long_query(&catalogue.broker)?,
        "MB",
        memory,
    );
    let slowest = crowds::slowest_search_by_number(&catalogue.broker, consortium)?;
    let name = "The slowest search by number, beside eight clients' `*word*` searches";
    add(name, slowest, "ms", [Goal::AtMost(200.0), Goal::Growth(10.0)]);

    catalogue.start()?;
    let one = (0..5)
        .map(|at| catalogue.change(&consortium.sample[at..=at], &[&catalogue]))
        .collect::<Outcome<Vec<_>>>()?;
    add("One changed record becomes visible", median(one), "ms", [Goal::None, Goal::Growth(2.0)]);
    let thousand = catalogue
        .change(consortium.sample.get(5..1005).ok_or("the first export is too small")?, &[&catalogue])?;
    add("1,000 changed records become visible", thousand, "ms", [Goal::AtMost(1000.0), Goal::None]);

    if is_first {
        let (harvest, rate) = (output::harvest(&catalogue.broker)?, [Goal::AtLeast(10_000.0), Goal::None]);
        let per_second = |seconds| harvest.publications as f64 / seconds;
        add("A whole harvest by OAI-PMH", per_second(harvest.seconds), "publications/s", rate);
        add("Its last pages' time, against its first", harvest.slowdown, "times", [Goal::None; 2]);
        add("Its peak of anonymous memory", harvest.peak_megabytes, "MB", memory);
        add("`zunion export`", per_second(output::export(&catalogue.broker)?), "publications/s", rate);
    }
    Ok(figures)
}
