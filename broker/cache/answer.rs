//! A question to one member, and its answer.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::holdings::Location;
use zunion_schema::marc::unimarc;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Query;

use super::age;
use super::held::{Held, Holdings, RecordId, Registry};
use crate::config::Syntax;
use crate::holdings::{self, Reading};
use crate::targets::{DAMAGED, Member, MemberKey, Page, Span};

#[derive(Clone, Debug)]
pub(crate) struct Question {
    /// Normalised, not yet translated.
    pub query: Arc<Query>,
    pub span: Span,
}

/// A digest, so that no tier holds what a reader searched for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct AnswerKey(pub [u8; 16]);

impl Question {
    pub(super) fn key(&self, member: MemberKey) -> AnswerKey {
        let question = match self.span {
            Span::Window(count) => format!("window {count} {}", self.query),
            Span::Range { skip, count } => format!("range {skip} {count} {}", self.query),
            Span::Recheck { skip, count } => format!("recheck {skip} {count} {}", self.query),
        };
        let digest = Sha256::new().chain_update(member.0).chain_update(question).finalize();
        AnswerKey(std::array::from_fn(|at| digest[at]))
    }
}

pub(crate) struct Answer {
    /// `None` if the member gave no count, and may have more than these records.
    pub hits: Option<u64>,
    /// Those of the question's span, in the member's order.
    pub records: Vec<Result<Arc<Held>, Diagnostic>>,
    pub fetched_at: SystemTime,
    /// About how many bytes of memory it takes.
    pub weight: usize,
    has_fault: bool,
}

impl Answer {
    pub(crate) fn new(
        hits: Option<u64>,
        records: Vec<Result<Arc<Held>, Diagnostic>>,
        fetched_at: SystemTime,
    ) -> Self {
        const CACHE_ENTRY: usize = 400;
        let weigh = |record: &Result<Arc<Held>, Diagnostic>| {
            size_of_val(record)
                + record.as_ref().map_or_else(|reason| reason.addinfo.len(), |held| held.weight())
        };
        let mut reasons = records.iter().filter_map(|record| record.as_ref().err());
        let has_fault = reasons.any(|reason| {
            [Condition::TEMPORARY_ERROR, Condition::PRESENT_ERROR].contains(&reason.condition)
                && !reason.addinfo.starts_with(DAMAGED)
        });
        Self {
            hits,
            fetched_at,
            has_fault,
            weight: CACHE_ENTRY + records.iter().map(weigh).sum::<usize>(),
            records,
        }
    }

    /// Reads a member's records through its profile.
    pub(super) fn read(page: Page, member: &Member, fetched_at: SystemTime, registry: &Registry) -> Self {
        let profile = &member.settings.profile;
        let as_of = page.as_of.unwrap_or(fetched_at);
        let mut ids = HashSet::with_capacity(page.records.len());
        let mut read = |mut delivered: OpacRecord| {
            if let Some(record) = &mut delivered.bibliographic
                && (unimarc::is_unimarc(record)
                    || profile.syntax == Syntax::Unimarc && record.field("245").is_none())
            {
                *record = unimarc::to_marc21(record);
            }
            // First, since the number may be in a field that holdings are cut from.
            let local_number =
                delivered.bibliographic.as_ref().and_then(|record| profile.local_number.read(record));
            let local_number =
                local_number.map(|number| number.trim().to_owned()).filter(|number| !number.is_empty());
            let Reading { record, locations } = holdings::read(delivered, &profile.holdings)
                .ok_or_else(|| Condition::PRESENT_ERROR.with("the member sent no bibliographic record"))?;
            let mut id = RecordId::of(member.key, &record, local_number.as_deref());
            while !ids.insert(id) {
                id = id.twin();
            }
            let are_missing = page.fell_back && locations == [Location::default()];
            Ok(registry.hold(
                id,
                record,
                local_number,
                Holdings { locations, fetched_at, as_of, are_missing },
            ))
        };
        let records = page.records.into_iter().map(|record| record.and_then(&mut read)).collect();
        Self::new(page.hits, records, fetched_at)
    }

    /// A record that the member could not present may be there next time, so that is soon asked again.
    pub(crate) fn is_younger_than(&self, max_age: Duration) -> bool {
        const PASSING_FAULT: Duration = Duration::from_secs(5);
        let age = age(self.fetched_at);
        age < max_age && !(self.has_fault && age >= PASSING_FAULT)
    }

    /// Whether the member has no hits beyond these records.
    pub(crate) fn is_whole(&self) -> bool {
        self.hits.is_some_and(|hits| hits <= self.records.len() as u64)
    }

    /// An answer of nothing but diagnostics is more likely a passing fault than the truth.
    pub(crate) fn is_worth_keeping(&self) -> bool {
        self.records.is_empty() || self.records.iter().any(Result::is_ok)
    }
}
