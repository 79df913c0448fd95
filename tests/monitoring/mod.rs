//! What an operator sees: metrics, dashboards and alerts, and the log.

mod dashboards;
mod logs;
mod metrics;

use std::path::{Path, PathBuf};

use crate::support::*;

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &str) -> String {
    std::fs::read_to_string(in_project(path)).unwrap()
}

/// `north` and `south` hold the same three books, `down` refuses connections, and `spare` is in no
/// database.
struct Consortium {
    broker: Broker,
    north: Zebra,
    _down: Port,
}

impl Consortium {
    /// `settings` are whole tables.
    fn start(settings: &str) -> Self {
        let (north, down) = (Zebra::full(&distinct_books("n", 3)), Port::reserve());
        let nowhere = format!("z3950://{}/Default", down.address());
        let union = union_of(&[
            ("north", north.url()),
            ("south", "file:south.mrc".into()),
            ("down", nowhere.clone()),
        ]);
        let mut broker = Broker::prepare(&format!("{union}[targets.spare]\nurl = {nowhere:?}\n{settings}"));
        broker.write("south.mrc", marc_file(&distinct_books("s", 3)));
        broker.restart();
        Self { broker, north, _down: down }
    }

    fn run(&self, commands: &[&str]) -> Transcript {
        yaz_client(&self.broker.target("union"), commands)
    }
}
