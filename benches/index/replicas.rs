//! Three replicas on a PostgreSQL with its default settings, beside one broker without it.

use std::path::Path;

use crate::broker::Catalogue;
use crate::consortium::Consortium;
use crate::figure::{Figure, Goal};
use crate::pages::Page;
use crate::rig::support::Postgres;
use crate::rig::{Outcome, median};

const ALONE: &str = "one broker's";
const ROUNDS: usize = 5;

pub fn measure(program: &Path, consortium: &Consortium) -> Outcome<Vec<Figure>> {
    let mut figures = Vec::new();
    let mut add = |name: &str, value: f64, unit, goal| {
        eprintln!("{name}: {value:.2} {unit}");
        figures.push(Figure { name: name.into(), value, unit, goals: [goal, Goal::None] });
    };
    let mut alone = Catalogue::prepare(program, consortium, None, "")?;
    let build = alone.start()?.0;

    let mut postgres = Postgres::prepare(&[]);
    postgres.restart();
    let mut first = Catalogue::prepare(program, consortium, None, &postgres.store())?;
    add("First build through PostgreSQL", first.start()?.0, "s", Goal::Against(ALONE, build, 1.5));
    let size: f64 = postgres.sql("SELECT pg_database_size('zunion')").parse()?;
    add("Size in PostgreSQL", size / 1e6, "MB", Goal::None);

    let [mut second, mut third] = [(); 2].map(|()| first.replica());
    let (seconds, peak) = second.start()?;
    add("A new replica is ready", seconds, "s", Goal::Against(ALONE, build, 1.0));
    add("Its peak of anonymous memory", peak, "MB", Goal::None);
    third.start()?;

    // The two take turns, since the machine's speed drifts. A start empties the caches, so that each search is new.
    let mut pages = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (times, catalogue) in pages.iter_mut().zip([&mut alone, &mut second]) {
            catalogue.start()?;
            times.extend(Page::Ranked.times(
                catalogue.broker.address,
                Page::Ranked.database(),
                consortium,
            )?);
        }
    }
    let [own, replicas] = pages.map(median);
    add("A page at a replica", replicas, "ms", Goal::Against(ALONE, own, 1.0));

    let all = [&first, &second, &third];
    let one =
        (0..ROUNDS).map(|at| first.change(&consortium.sample[at..=at], &all)).collect::<Outcome<Vec<_>>>()?;
    add("One changed record is visible at all three", median(one), "ms", Goal::AtMost(2000.0));
    let thousand = consortium.sample.get(5..1005).ok_or("the first export is too small")?;
    add("1,000 changed records are visible at all three", first.change(thousand, &all)?, "ms", Goal::None);
    Ok(figures)
}
