//! A list of records with a search index in memory, for the demo's servers and for searching one file.

use std::sync::Arc;

use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::marc::{Record, unimarc};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Query;

use super::error::CatalogueError;
use super::index::{Contents, Document, DocumentRecord, RecordFacts, SearchIndex, Selection};
use crate::config::Order;
use crate::search::spelling::Misspelled;
use crate::search::{Ranker, Scan, TermList};
use crate::translation::{from_text, normalise};
use crate::turns::Turn;

/// The records keep their item fields, and are not merged.
pub(crate) struct RecordList {
    records: Vec<OpacRecord>,
    selection: Selection,
}

impl RecordList {
    pub fn new(records: Vec<OpacRecord>) -> Result<Self, CatalogueError> {
        let index = SearchIndex::create(None)?;
        let writer = index.writer(1)?;
        for (record, number) in records.iter().zip(0..) {
            let Some(record) = in_marc21(record) else { continue };
            let facts = RecordFacts::default();
            writer.add(
                number,
                &[DocumentRecord {
                    facts,
                    record,
                    local_number: None,
                    fingerprint: 0,
                    blocking_keys: Vec::new(),
                }],
            )?;
        }
        writer.commit(Contents::default(), || Ok(()))?.finish_merging()?;
        Ok(Self {
            records,
            selection: Selection::new(
                Arc::new(index.reader(&Default::default())?),
                [Some(0)].into(),
                [0].into_iter(),
            ),
        })
    }

    /// The positions of the matching records in the list, ascending.
    pub fn search(&self, query: &Query) -> Result<Vec<usize>, Diagnostic> {
        Ok(self
            .selection
            .find(query, &Turn::default())?
            .into_iter()
            .filter_map(|it| self.position(it))
            .sorted_unstable()
            .collect())
    }

    /// As [`Self::search`], but the best first.
    pub fn search_ranked(&self, query: &Query) -> Result<Vec<usize>, Diagnostic> {
        let (ranker, turn) = (Ranker::new(&normalise(query.clone())?, Order::Relevance), Turn::default());
        let hits = self.selection.find(query, &turn)?;
        let ranks = self.selection.ranks(&hits, &ranker, &turn)?;
        let ranked = ranks.into_iter().zip(hits).filter_map(|(rank, hit)| Some((rank, self.position(hit)?)));
        Ok(ranked.sorted_unstable().map(|(_, position)| position).collect())
    }

    /// Another spelling that finds more, if the typed text found few `hits`. `shown` gives what may be shown of a record.
    pub fn spelling(
        &self,
        text: &str,
        hits: u64,
        shown: impl Fn(&OpacRecord) -> Option<Record>,
    ) -> Result<Option<String>, Diagnostic> {
        let Some(typed) = Misspelled::new(text, hits) else { return Ok(None) };
        let similar = typed.words().enumerate().map(|(at, word)| {
            self.selection.similar_words(word, typed.without(at).as_ref(), &Turn::default())
        });
        for correction in typed.corrections(&similar.collect::<Result<Vec<_>, _>>()?) {
            let found = self.search(&from_text(&correction.text())?)?;
            if correction.is_worth_offering(found.len() as u64) {
                let records = found.iter().filter_map(|at| shown(self.get(*at)?)).collect_vec();
                if let Some(text) = correction.as_written_in(records.iter()) {
                    return Ok(Some(text));
                }
            }
        }
        Ok(None)
    }

    pub fn get(&self, position: usize) -> Option<&OpacRecord> {
        self.records.get(position)
    }

    pub fn scan(&self, wanted: Scan<'_>) -> Result<TermList, Diagnostic> {
        let records =
            |document| Ok(Vec::from_iter(self.position(document).and_then(|at| in_marc21(self.get(at)?))));
        Ok(self.selection.scan(wanted, records, &Turn::default())?)
    }

    fn position(&self, document: Document) -> Option<usize> {
        self.selection.reader.number(document).map(|number| number as usize)
    }
}

fn in_marc21(record: &OpacRecord) -> Option<Record> {
    let record = record.bibliographic.as_ref()?;
    Some(if unimarc::is_unimarc(record) { unimarc::to_marc21(record) } else { record.clone() })
}
