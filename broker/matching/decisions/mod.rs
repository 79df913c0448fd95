//! A consortium's decisions that two records are the same publication or different ones, whatever
//! the rules say. `file` parses the decisions file, which is CSV or similar text saved from a spreadsheet.
//!
//! A decision names records by union number: `INSTITUTION:local number`. A [`Candidate`] carries the decisions
//! beside a description, not inside it, so that cached descriptions stay valid when the decisions change.

mod file;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::description::Description;
use super::disjoint_sets::DisjointSets;
use super::hash::{hash, hash_of_value};
pub(crate) use file::{DecisionsError, Verdict, decision_line};
use file::{ErrorKind, Line, UnionNumber};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Decisions {
    /// Keyed by local number, with a list of institutions for each, so that a look-up allocates nothing.
    records: HashMap<String, Vec<(String, Constraint)>>,
    count: usize,
    fingerprint: u64,
}

/// What the decisions say of one record.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Constraint {
    /// Identifies the record's group: the records that "same" decisions connect. A hash of their lowest union number.
    group: u64,
    /// Whether the group has more than one record.
    has_partner: bool,
    /// The groups that a "different" decision keeps apart from this group.
    different: Vec<u64>,
}

/// A record's description with the decisions about it. `From<&Description>` gives one without decisions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate<'a> {
    pub(super) description: &'a Description,
    pub(super) constraint: Option<&'a Constraint>,
}

impl Decisions {
    /// Parses a decisions file. If `institutions` is given, every union number must start with one of these codes.
    pub(crate) fn parse(bytes: &[u8], institutions: Option<&[&str]>) -> Result<Self, DecisionsError> {
        let lines = file::lines(bytes, institutions)?;
        let numbers: BTreeMap<String, &UnionNumber> =
            lines.iter().flat_map(|line| &line.numbers).map(|number| (number.key(), number)).collect();
        // From here on, a record is known by its position in `keys`, the sorted union numbers.
        let keys: Vec<&String> = numbers.keys().collect();
        let index_of = |number: &UnionNumber| keys.binary_search(&&number.key()).unwrap_or_default();
        let pair = |line: &Line| line.numbers.each_ref().map(index_of);
        let mut sets = DisjointSets::new(keys.len());
        for [a, b] in lines.iter().filter(|line| line.verdict == Verdict::Same).map(pair) {
            sets.join(a, b);
        }
        let mut constraints: Vec<Constraint> = (0..keys.len())
            .filter_map(|index| keys.get(sets.root(index)))
            .map(|root| Constraint { group: hash(root.bytes()), has_partner: false, different: Vec::new() })
            .collect();
        let mut different: HashMap<u64, BTreeSet<u64>> = HashMap::new();
        for line in &lines {
            let Ok([a, b]) = constraints.get_disjoint_mut(pair(line)) else {
                return Err(ErrorKind::OneRecordTwice.at(line.position));
            };
            match line.verdict {
                Verdict::Same => (a.has_partner, b.has_partner) = (true, true),
                Verdict::Different if a.group == b.group => {
                    let [first, second] = line.numbers.each_ref().map(ToString::to_string);
                    return Err(ErrorKind::Contradiction(first, second).at(line.position));
                }
                Verdict::Different => {
                    different.entry(a.group).or_default().insert(b.group);
                    different.entry(b.group).or_default().insert(a.group);
                }
            }
        }
        let mut decisions = Self { count: lines.len(), ..Self::default() };
        for ((key, number), mut constraint) in numbers.iter().zip(constraints) {
            constraint.different.extend(different.get(&constraint.group).into_iter().flatten());
            let groups =
                [decisions.fingerprint, constraint.group].into_iter().chain(constraint.different.clone());
            decisions.fingerprint = hash(key.bytes().chain(groups.flat_map(u64::to_le_bytes)));
            let UnionNumber { institution, local_number } = (*number).clone();
            decisions.records.entry(local_number).or_default().push((institution, constraint));
        }
        Ok(decisions)
    }

    /// The record with what has been decided about it. Letter case does not matter in `institution`.
    pub(crate) fn candidate<'a>(
        &'a self,
        institution: &str,
        local_number: &str,
        description: &'a Description,
    ) -> Candidate<'a> {
        let mut named = self.records.get(local_number.trim()).into_iter().flatten();
        let found = named.find(|(code, _)| code.eq_ignore_ascii_case(institution));
        Candidate { description, constraint: found.map(|(_, constraint)| constraint) }
    }

    /// The institution and local number of every record that a decision names, in no order.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.records.iter().flat_map(|(local_number, named)| {
            named.iter().map(move |(institution, _)| (institution.as_str(), local_number.as_str()))
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// A hash of the decisions that does not depend on the order or layout of the lines. It is 0 if there are none.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint
    }
}

impl Candidate<'_> {
    /// A hash that is equal for records that neither the rules nor the decisions tell apart.
    pub(crate) fn fingerprint(self) -> u64 {
        let fingerprint = self.description.fingerprint();
        self.constraint.map_or(fingerprint, |constraint| hash_of_value((fingerprint, constraint)))
    }

    /// The record's [`Constraint::group`], if a "same" decision names the record.
    pub(super) fn group(self) -> Option<u64> {
        self.constraint.filter(|constraint| constraint.has_partner).map(|constraint| constraint.group)
    }

    /// What is decided about the two records, directly or through "same" decisions.
    pub(super) fn verdict(self, other: Self) -> Option<Verdict> {
        let (a, b) = self.constraint.zip(other.constraint)?;
        if a.different.contains(&b.group) {
            Some(Verdict::Different)
        } else {
            (a.has_partner && a.group == b.group).then_some(Verdict::Same)
        }
    }
}

impl<'a> From<&'a Description> for Candidate<'a> {
    fn from(description: &'a Description) -> Self {
        Self { description, constraint: None }
    }
}
