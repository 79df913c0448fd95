//! Reads a repository's lists page by page, and stores the records in them.

use std::collections::HashSet;
use std::time::{Duration, Instant, SystemTime};

use chrono::{DateTime, TimeDelta, Utc};
use rustc_hash::FxHashMap;
use zunion_schema::oai::{Content, Item};

use super::error::{OaiError, printable};
use super::item::{Note, datestamp_digest, own_record, repairs};
use super::repository::{Identity, Repository, TIME_FORMAT};
use crate::catalogue::Change;
use crate::harvest::error::HarvestError;
use crate::harvest::progress::{List, ListKind};
use crate::harvest::run::{Activity, Key, Run, change_of};
use crate::record::ProblemKind;

/// How many times one list is restarted because its resumption token is refused.
const MAX_RESTARTS: usize = 3;
/// During a long first harvest, the records stored so far are made searchable this often.
const PUBLISH_EVERY: Duration = Duration::from_secs(30);
/// A change may be committed some time after it is stamped, so a list of changes starts this much before the last began.
const OVERLAP: TimeDelta = TimeDelta::minutes(10);

pub(super) struct Feed<'a, 'r> {
    pub run: &'a mut Run<'r>,
    pub repository: &'a Repository<'a>,
    pub identity: Identity,
    /// The records that a comparison wants and that have not come yet, with their datestamps in the list of
    /// identifiers. That datestamp is the one stored, since some repositories give another with the record.
    pub wanted: FxHashMap<Key, u32>,
    pub last_published: Instant,
}

/// How a list ended. FOLIO reports its own failures as `noRecordsMatch`, on any page.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Whole,
    /// With its last page, but it had fewer items than it said, or one without an identifier.
    Flawed,
    /// With `noRecordsMatch` on its first page.
    Empty,
    /// With `noRecordsMatch` on a later page, as Koha ends a list whose last page is full.
    Abrupt,
    /// The same, before the size that it gave.
    Short {
        listed: u64,
        size: u64,
    },
}

impl<'r> Feed<'_, 'r> {
    pub fn new_list(&self, kind: ListKind) -> List {
        List { kind, started: self.identity.now.format(TIME_FORMAT).to_string(), token: None, listed: 0 }
    }

    /// Stores the records of the list, from its resumption token or else its start. Each page is stored with the token
    /// for the next. Only a list that has reached its last page moves the start of the next list of changes.
    pub fn store_list(&mut self, list: List) -> Result<End, HarvestError> {
        let (kind, started) = (list.kind, list.started.clone());
        // A resumed list is assumed to have had readable records on its earlier pages.
        let mut is_marc = list.token.is_some() || kind != ListKind::All;
        let outcome = self.read(list, &mut |feed, list, items, requested_at| {
            is_marc |= items.iter().any(|item| matches!(item.content, Content::Records(..)));
            let is_damaged = |item: &Item| matches!(item.content, Content::Damaged(_));
            if !is_marc && items.iter().any(is_damaged) && (list.token.is_none() || items.len() >= 10) {
                return Err(OaiError::NoMarcRecord(feed.identity.prefix.clone()).into());
            }
            feed.run.progress.list = list.token.is_some().then(|| list.clone());
            feed.store_items(items, requested_at)?;
            if feed.run.progress.finished_at.is_none() && feed.last_published.elapsed() > PUBLISH_EVERY {
                feed.run.index.publish(&[feed.run.member])?;
                feed.last_published = Instant::now();
            }
            Ok(())
        });
        match &outcome {
            Ok(End::Whole | End::Flawed) => self.run.progress.since = Some(started),
            Ok(_) => {}
            Err(HarvestError::Oai(
                OaiError::Refused { .. } | OaiError::RepeatedPage | OaiError::NoMarcRecord(_),
            )) => {
                if self.run.progress.list.take().is_some() {
                    self.run.store([])?;
                }
                return outcome;
            }
            // The next harvest resumes at the page that failed.
            Err(_) => return outcome,
        }
        self.run.progress.list = None;
        outcome
    }

    /// Gives each page's items to `take`, with the position after them and the time of the request.
    pub fn read(&mut self, mut list: List, take: &mut TakePage<'_, 'r>) -> Result<End, HarvestError> {
        let verb = if list.kind == ListKind::Identifiers { "ListIdentifiers" } else { "ListRecords" };
        let since = self.changes_from().filter(|_| list.kind == ListKind::Changes);
        let [second, day] =
            [TIME_FORMAT, "%Y-%m-%d"].map(|form| since.map(|since| since.format(form).to_string()));
        let mut from = if self.identity.has_second_granularity { &second } else { &day };
        let (mut restarts, mut seen_pages, mut size, mut is_flawed) = (0, HashSet::new(), None, false);
        loop {
            let requested_at = SystemTime::now();
            let page = match self.repository.page(
                verb,
                &self.identity.prefix,
                from.as_deref(),
                list.token.as_deref(),
            ) {
                Ok(page) => page,
                Err(error) if error.has_code("noRecordsMatch") => {
                    return Ok(match size {
                        _ if list.token.is_none() => End::Empty,
                        Some(size) if list.listed < size => End::Short { listed: list.listed, size },
                        Some(_) if !is_flawed => End::Whole,
                        _ => End::Abrupt,
                    });
                }
                // OAI-PMH guarantees no order, so a list can only be restarted from its first page.
                Err(error @ OaiError::Refused { .. }) if list.token.is_some() && restarts < MAX_RESTARTS => {
                    tracing::warn!(
                        member = self.run.member,
                        "{error}; the list is read again from its start"
                    );
                    restarts += 1;
                    (list.token, list.listed) = (None, 0);
                    seen_pages.clear();
                    continue;
                }
                // Some repositories declare a granularity of seconds, but accept only days.
                Err(error) if error.has_code("badArgument") && *from != day => {
                    from = &day;
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
            // A server that tracks the position itself may send the same token with every page.
            let first_identifier = page.items.first().map(|item| &item.identifier);
            if page.token.as_ref().is_some_and(|token| !seen_pages.insert(Key::of((token, first_identifier))))
            {
                return Err(OaiError::RepeatedPage.into());
            }
            is_flawed |= page.items.iter().any(|item| item.identifier.is_empty());
            (list.token, list.listed, size) =
                (page.token, list.listed + page.items.len() as u64, page.size.or(size));
            take(self, &list, page.items, requested_at)?;
            *self.run.activity.lock() = Activity { done: list.listed, total: size };
            if list.token.is_none() {
                let is_short = size.is_some_and(|size| list.listed < size);
                return Ok(if is_flawed || is_short { End::Flawed } else { End::Whole });
            }
        }
    }

    /// A time that is in the repository's future, because its clock has been put back, would find nothing.
    fn changes_from(&self) -> Option<DateTime<Utc>> {
        let since = DateTime::parse_from_rfc3339(self.run.progress.since.as_deref()?).ok()?;
        since.to_utc().min(self.identity.now).checked_sub_signed(OVERLAP)
    }

    pub fn store_items(&mut self, items: Vec<Item>, as_of: SystemTime) -> Result<(), HarvestError> {
        let changes: Vec<_> = items.into_iter().filter_map(|item| self.change(item, as_of)).collect();
        self.run.store(changes)
    }

    fn change(
        &mut self,
        Item { identifier, datestamp, content, .. }: Item,
        as_of: SystemTime,
    ) -> Option<Change> {
        let datestamp =
            self.wanted.remove(&Key::of(&identifier)).unwrap_or_else(|| datestamp_digest(&datestamp));
        let place = printable(&identifier);
        match content {
            Content::Records(first, later) => {
                let problems = repairs(&first, &later);
                self.run.damage.repaired.inc_by(first.repaired.into());
                let note = Note::of(datestamp, &first, &later);
                self.run.progress.has_bound_withs |= !note.bound_with.is_empty();
                Some(match own_record(first, later) {
                    Ok(record) => {
                        change_of(identifier, record, self.run.target, as_of, note.write(), place, problems)
                    }
                    // Asking for it again would give the same.
                    Err(why) => {
                        self.report(&identifier, why);
                        Change::left_out(identifier, Note { datestamp, ..Note::default() }.write())
                            .found_at(Some(place), &[ProblemKind::Refused.because(why)])
                    }
                })
            }
            Content::Deleted => Some(Change::delete(identifier)),
            Content::HeaderOnly => None,
            Content::Damaged(why) => {
                let why = printable(&why);
                self.report(&identifier, &why);
                let note = Note { datestamp, ..Note::default() }.write();
                (!identifier.is_empty()).then(|| {
                    Change::unreadable(identifier, note)
                        .found_at(Some(place), &[ProblemKind::Refused.because(why)])
                })
            }
        }
    }

    fn report(&self, identifier: &str, why: &str) {
        self.run.damage.unreadable.inc();
        tracing::warn!(
            member = self.run.member,
            identifier = printable(identifier),
            "a record is left out: {why}"
        );
    }
}

type TakePage<'t, 'r> =
    dyn FnMut(&mut Feed<'_, 'r>, &List, Vec<Item>, SystemTime) -> Result<(), HarvestError> + 't;
