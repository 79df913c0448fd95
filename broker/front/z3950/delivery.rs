//! Filling a Search or Present response with records, within the negotiated sizes (3.3.1).

use std::borrow::Cow;

use zunion_schema::apdu::{
    CompSpec, DatabaseName, ElementSetNames, ElementSpec, External, Range, ResponseRecord, Version,
    present_status,
};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid::Oid;

use super::result_sets::{StoredSet, hash_of};
use super::session::{ClientSettings, Session};
use crate::config::EXPLAIN_DATABASE;
use crate::federation::{Presented, ResultSet};
use crate::front::explain;
use crate::front::records::{Batches, Format, PreparedRecord, Syntax};
use crate::front::request::Request;

/// The bytes reserved for a response's own fields, and again for the fields that wrap a record.
const OVERHEAD: usize = 64;

/// The form in which a client wants records.
pub(super) struct RequestedFormat<'a> {
    syntax: Option<&'a Oid>,
    element_set: Option<Cow<'a, str>>,
}

fn is_from_database(stored: &StoredSet, database: &DatabaseName) -> bool {
    let asked = database.0.text();
    let StoredSet::Merged(set) = stored else { return asked.eq_ignore_ascii_case(EXPLAIN_DATABASE) };
    set.scope.names.iter().chain(&set.scope.settings.aliases).any(|name| name.eq_ignore_ascii_case(&asked))
}

impl<'a> RequestedFormat<'a> {
    /// If element set names are given per database, the first for any database that was searched applies to every
    /// record, since a merged record may belong to several databases.
    pub fn simple(syntax: Option<&'a Oid>, names: Option<&'a ElementSetNames>, stored: &StoredSet) -> Self {
        let name = names.and_then(|names| match names {
            ElementSetNames::Generic(name) => Some(name),
            ElementSetNames::ByDatabase(list) => {
                list.iter().find(|each| is_from_database(stored, &each.database)).map(|each| &each.name)
            }
        });
        Self { syntax, element_set: name.map(|name| name.text()) }
    }

    /// A schema URI is taken as the element set name, because YAZ sends an SRU record schema that way.
    pub fn composed(
        preferred: Option<&'a Oid>,
        spec: &'a CompSpec,
        stored: &StoredSet,
    ) -> Result<Self, Diagnostic> {
        let specific =
            spec.by_database.iter().flatten().find(|each| is_from_database(stored, &each.database));
        let specification = specific.map(|each| &each.specification).or(spec.generic.as_ref());
        let name = match specification.and_then(|specification| specification.element_spec.as_ref()) {
            Some(ElementSpec::Name(name)) => Some(name),
            Some(ElementSpec::External(_)) => {
                return Err(Condition::UNSUPPORTED_COMPOSITION.with("only element set names are supported"));
            }
            None => None,
        };
        let name = specification.and_then(|specification| specification.schema_uri.as_ref()).or(name);
        let mut listed = spec.record_syntaxes.iter().flatten().map(|syntax| &**syntax).chain(preferred);
        let offered = listed.clone().find(|syntax| match stored {
            StoredSet::Explain(_) => explain::SYNTAXES.contains(syntax),
            StoredSet::Merged(_) => Syntax::of(syntax).is_ok(),
        });
        let syntax = offered.or_else(|| listed.next().filter(|_| !spec.select_alternative_syntax));
        Ok(Self { syntax, element_set: name.map(|name| name.text()) })
    }

    fn format(&self, session: &Session, settings: &ClientSettings) -> Result<Format, Diagnostic> {
        let syntax = self.syntax.map(Syntax::of).transpose()?;
        let mut format = match Format::new(syntax, self.element_set.as_deref()) {
            // OCLC's server ignores an element set name that it does not know.
            Err(_) if settings.oclc_defaults => Format::new(syntax, None)?,
            format => format?,
        };
        format.charset = settings.record_charset;
        format.script = session.script.unwrap_or(format.script);
        Ok(format)
    }
}

pub(super) struct Delivery {
    pub records: Vec<ResponseRecord>,
    pub status: i64,
    /// The position of the next record; 0 if the result set's last record was delivered.
    pub next_position: i64,
}

/// `ranges` must lie within the result set. `is_single` is true for a Present of one record, which may then
/// be as large as the exceptional record size.
pub(super) async fn deliver(
    stored: &StoredSet,
    ranges: &[Range],
    requested: &RequestedFormat<'_>,
    is_single: bool,
    session: &Session,
    request: &mut Request,
) -> Result<Delivery, Diagnostic> {
    if let StoredSet::Merged(set) = stored {
        request.scope = Some(set.scope.clone());
    }
    let settings =
        session.settings(&request.federation.config, request.scope.as_ref().map(|scope| &scope.settings));
    let first = ranges.first().map_or(1, |range| range.start);
    let capacity = if is_single { settings.sizes.record } else { settings.sizes.message };
    let mut message = MessageBuffer {
        delivery: Delivery { records: Vec::new(), status: present_status::SUCCESS, next_position: first },
        used: 0,
        capacity: capacity.saturating_sub(OVERHEAD),
        max_record_size: settings.sizes.record.saturating_sub(OVERHEAD),
        version: session.version,
    };
    let ranges = ranges.iter().map(|range| (range.start - 1) as u64..(range.start - 1 + range.count) as u64);
    match stored {
        StoredSet::Merged(set) => {
            fill(&mut message, set, ranges, &requested.format(session, &settings)?, session, request).await
        }
        StoredSet::Explain(records) => {
            let (syntax, element_set) = (requested.syntax, requested.element_set.as_deref());
            for position in ranges.flatten() {
                let Some(record) = records.get(position as usize) else { continue };
                let record = record.to_external(syntax, element_set, settings.record_charset)?;
                if !message.add(position, EXPLAIN_DATABASE, response_record(EXPLAIN_DATABASE, record)) {
                    break;
                }
            }
        }
    }
    let mut delivery = message.delivery;
    if delivery.next_position > stored.count() as i64 {
        delivery.next_position = 0;
    }
    request.records = Some(delivery.records.len());
    Ok(delivery)
}

async fn fill(
    message: &mut MessageBuffer,
    set: &ResultSet,
    ranges: impl Iterator<Item = std::ops::Range<u64>>,
    format: &Format,
    session: &Session,
    request: &Request,
) {
    let federation = &*request.federation;
    let batches = Batches { set, request };
    // Holdings are truncated to fit the message if `nextHoldingsESN` can say how to get the rest. Otherwise they are
    // truncated only at the exceptional record size.
    let limit = if format.has_next_holdings_esn() { message.capacity } else { message.max_record_size };
    for batch in ranges.flat_map(Batches::split) {
        let Some(entries) = batches.entries(batch.clone(), format, message.delivery.records.is_empty()).await
        else {
            message.delivery.status = present_status::STOPPED_BY_TARGET;
            return;
        };
        let database = |entry: &Presented| {
            set.scope.database_of(entry.as_ref().map_or(0, |publication| publication.shown.member))
        };

        let records: Vec<_> = if batches.needs_lookups(format) {
            let with_holdings = |(entry, prepared): (&Presented, Result<PreparedRecord, Diagnostic>)| {
                let limit = limit.saturating_sub(OVERHEAD + database(entry).len());
                let prepared = prepared?;
                Ok((
                    response_record(database(entry), prepared.to_external(format, limit)?)?,
                    prepared.holder_counters(),
                ))
            };
            let prepared = Box::pin(batches.prepare(&entries, format, &session.client)).await;
            entries.iter().zip(prepared).map(with_holdings).collect()
        } else {
            let key = hash_of((format, federation.holders_version()));
            let from_cache = |entry: &Presented| {
                let publication = entry.as_ref().map_err(Clone::clone)?;
                let (ber, holders) = publication.memoized(key, || {
                    let prepared = batches.prepare_without_lookups(publication, format);
                    let record = prepared.to_external(format, usize::MAX)?;
                    response_record(database(entry), record)
                        .map(|it| (it.into_ber(), prepared.holder_counters()))
                })?;
                Ok((ResponseRecord::from_ber(ber), holders))
            };
            entries.iter().map(from_cache).collect()
        };
        for ((position, entry), record) in batch.zip(&entries).zip(records) {
            let holders = record.as_ref().ok().map(|(_, holders)| holders.clone());
            if !message.add(position, database(entry), record.map(|(record, _)| record)) {
                return;
            }
            holders.inspect(|holders| holders.count_shown());
        }
    }
}

fn response_record(database: &str, record: External) -> Result<ResponseRecord, Diagnostic> {
    ResponseRecord::new(database, record).map_err(|error| Condition::PRESENT_ERROR.with(error))
}

/// The records of a response so far, and its size limits in bytes.
struct MessageBuffer {
    delivery: Delivery,
    used: usize,
    capacity: usize,
    max_record_size: usize,
    version: Version,
}

impl MessageBuffer {
    /// Adds a record or its surrogate diagnostic. False if the message is full. `position` counts from 0.
    fn add(&mut self, position: u64, database: &str, record: Result<ResponseRecord, Diagnostic>) -> bool {
        let record = record.and_then(|record| match record.size() {
            size if size > self.max_record_size => Err(Condition::EXCEEDS_RECORD_SIZE.with(size)),
            size if size > self.capacity => Err(Condition::EXCEEDS_MESSAGE_SIZE.with(size)),
            _ => Ok(record),
        });
        let record = record.or_else(|reason| ResponseRecord::surrogate(database, &reason, self.version));
        // The first record is always sent, or a client with a tiny message size would never get one.
        let fits = |record: &ResponseRecord| self.used == 0 || self.used + record.size() <= self.capacity;
        let Some(record) = record.ok().filter(fits) else {
            self.delivery.status = present_status::MESSAGE_FULL;
            return false;
        };
        self.used += record.size();
        self.delivery.records.push(record);
        self.delivery.next_position = position as i64 + 2;
        true
    }
}
