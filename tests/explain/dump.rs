//! Explain records as yaz-client decodes and prints them.

use crate::support::*;

/// A line of YAZ's print-out, with the lines inside its braces.
#[derive(Clone, Debug, Default)]
pub struct Node {
    pub name: String,
    pub value: String,
    pub children: Vec<Node>,
}

impl Node {
    fn read_all<'a>(lines: &mut impl Iterator<Item = &'a str>) -> Vec<Self> {
        let mut nodes = Vec::new();
        while let Some(line) = lines.next().map(str::trim).filter(|line| *line != "}") {
            nodes.push(if let Some(name) = line.strip_suffix('{') {
                Self { name: name.trim().into(), value: String::new(), children: Self::read_all(lines) }
            } else if let Some((name, text)) = line.split_once('\'') {
                Self {
                    name: name.trim().into(),
                    value: text.strip_suffix('\'').unwrap().into(),
                    children: Vec::new(),
                }
            } else if let Some((name, arcs)) = line.split_once("OID: ") {
                Self { name: name.trim().into(), value: arcs.replace(' ', "."), children: Vec::new() }
            } else {
                let (name, value) = line.split_once(' ').unwrap_or((line, ""));
                Self { name: name.into(), value: value.into(), children: Vec::new() }
            });
        }
        nodes
    }

    /// Every node of this name below this one.
    pub fn all(&self, name: &str) -> Vec<&Self> {
        let below =
            self.children.iter().map(|child| if child.name == name { vec![child] } else { child.all(name) });
        below.flatten().collect()
    }

    pub fn has(&self, name: &str) -> bool {
        !self.all(name).is_empty()
    }

    pub fn values(&self, name: &str) -> Vec<&str> {
        self.all(name).into_iter().map(|node| node.value.as_str()).collect()
    }

    #[track_caller]
    pub fn get(&self, name: &str) -> &Self {
        self.all(name).first().unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    #[track_caller]
    pub fn value(&self, name: &str) -> &str {
        &self.get(name).value
    }

    /// The values of the children of the first node with this name.
    #[track_caller]
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).children.iter().map(|node| node.value.as_str()).collect()
    }
}

/// Each Explain record that the session printed. YAZ prints a record only if it could decode it.
pub fn decoded(session: &Transcript) -> Vec<Node> {
    let read = |text: &str| Node::read_all(&mut text.lines()).remove(0).children.remove(0);
    session.0.split("{\n  OID: 1 2 840 10003 5 100\n").skip(1).map(read).collect()
}

/// All the records that an Exp-1 query finds, after the commands in `setup`.
pub fn fetch_after(broker: &Broker, setup: &[&str], query: &str) -> Vec<Node> {
    let find = format!("find @attrset exp1 {query}");
    let commands = [setup, &["format explain", "ssub 5000", "lslb 5001", &find]].concat();
    let session = yaz_client(&broker.target("IR-Explain-1"), &commands);
    let records = decoded(&session);
    assert_eq!((session.diagnostics(), session.hits()), (vec![], vec![records.len()]));
    records
}

pub fn fetch(broker: &Broker, query: &str) -> Vec<Node> {
    fetch_after(broker, &[], query)
}

/// The one Explain record of this category that describes this database.
#[track_caller]
pub fn about(broker: &Broker, category: &str, database: &str) -> Node {
    let [record] =
        fetch(broker, &format!("@and @attr 1=1 {category} @attr 1=3 {database}")).try_into().unwrap();
    record
}
