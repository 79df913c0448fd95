//! What the consortium has decided about the inventory's publications, whether or not a broker has applied it yet.

use itertools::{Itertools, iproduct};
use rustc_hash::FxHashMap;

use super::pace::ReportError;
use super::sources::Sources;
use crate::catalogue::Publications;
use crate::matching::{Candidate, Decisions, Description, Verdict};

pub(super) struct DecidedRecords<'a> {
    decisions: &'a Decisions,
    /// The records that decisions name, by publication.
    named: FxHashMap<u32, Vec<NamedRecord<'a>>>,
}

struct NamedRecord<'a> {
    position: u32,
    institution: &'a str,
    local_number: String,
    description: Description,
}

impl<'a> DecidedRecords<'a> {
    pub fn read(sources: &Sources<'a>, publications: &Publications) -> Result<Self, ReportError> {
        let Sources { inventory, decisions, pace, .. } = sources;
        let mut named: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for position in inventory.positions_of(publications, decisions.numbers(), pace.check)? {
            (pace.check)()?;
            let placed = publications.record(position);
            let (record, local_number) = inventory.read(placed)?.bibliographic()?;
            named.entry(placed.publication).or_default().push(NamedRecord {
                position,
                institution: &inventory.member(placed.member).institution,
                local_number: local_number.unwrap_or_default(),
                description: Description::of(&record),
            });
        }
        Ok(Self { decisions, named })
    }

    /// A verdict on any record of one publication and any of the other. "Different" outweighs "same".
    pub fn between_publications(&self, a: u32, b: u32) -> Option<Verdict> {
        let (a, b) = (self.named.get(&a)?, self.named.get(&b)?);
        let [a, b] = [a, b].map(|all| all.iter().map(|record| self.candidate(record)).collect_vec());
        iproduct!(&a, &b)
            .filter_map(|(a, b)| a.verdict(*b))
            .max_by_key(|verdict| *verdict == Verdict::Different)
    }

    /// The decisions about one of a publication's records, if any names it.
    pub fn about(&self, publication: u32, position: u32) -> Option<Candidate<'_>> {
        self.named.get(&publication)?.iter().find(|it| it.position == position).map(|it| self.candidate(it))
    }

    fn candidate<'c>(&'c self, record: &'c NamedRecord) -> Candidate<'c> {
        self.decisions.candidate(record.institution, &record.local_number, &record.description)
    }
}
