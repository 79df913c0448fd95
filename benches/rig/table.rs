//! The results as Markdown.

#[derive(Default)]
pub struct Row {
    pub workload: String,
    /// What the same work costs with no broker.
    pub floor: String,
    /// zunion's figure, and then the figure of the peer: the server that zunion is compared with.
    pub servers: Vec<String>,
    /// What is required of zunion, and whether it was met.
    pub required: Option<(String, bool)>,
}

pub fn print_head(peer: Option<&str>) {
    let columns = [&["Workload", "Floor", "zunion"], peer.as_slice(), &["Required", "Result"]].concat();
    print_cells(&columns);
    print_cells(&vec!["---"; columns.len()]);
}

impl Row {
    /// A row with only zunion's figure.
    pub fn of_zunion(workload: String, figure: String, (requirement, is_met): (&str, bool)) -> Self {
        Self {
            workload,
            servers: vec![figure],
            required: Some((requirement.into(), is_met)),
            ..Self::default()
        }
    }

    pub fn print(&self, with_peer: bool) {
        let mut cells = vec![self.workload.as_str(), &self.floor];
        cells.extend((0..=usize::from(with_peer)).map(|at| self.servers.get(at).map_or("", String::as_str)));
        cells.extend(match &self.required {
            Some((requirement, met)) => [requirement.as_str(), if *met { "pass" } else { "**miss**" }],
            None => ["", ""],
        });
        print_cells(&cells);
    }
}

fn print_cells(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}
