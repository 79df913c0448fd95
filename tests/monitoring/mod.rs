//! What an operator sees: metrics, dashboards and alerts, and the log.

mod dashboards;
mod logs;
mod metrics;

use crate::support::*;

fn read(path: &str) -> String {
    std::fs::read_to_string(project_path(path)).unwrap()
}

/// A broker with four members. `north` (live) and `south` (harvested) hold the same three books, `down` refuses
/// connections, and `spare` is in no database.
struct Consortium {
    broker: Broker,
    north: Zebra,
    _down: Port,
}

impl Consortium {
    /// `settings` is whole TOML tables to append to the configuration.
    fn start(settings: &str) -> Self {
        let (north, down) = (Zebra::full(&distinct_books("n", 3)), Port::reserve());
        let nowhere = down.z3950_url();
        let union = union_of(&[
            ("north", north.url()),
            ("south", "file:south.mrc".into()),
            ("down", nowhere.clone()),
        ]);
        let broker = Broker::start_with_exports(
            &format!("{union}[targets.spare]\nurl = {nowhere:?}\n{settings}"),
            &[("south", &distinct_books("s", 3))],
        );
        Self { broker, north, _down: down }
    }
}
