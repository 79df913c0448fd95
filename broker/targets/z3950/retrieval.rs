//! Search and Present against servers that refuse, ignore or misreport parts of them.

use std::time::Duration;

use tokio::time::Instant;
use zunion_schema::apdu::{
    Apdu, Composition, ElementSetNames, EncodedQuery, PresentRequest, Records, ResponseRecord, SearchRequest,
    SearchResponse,
};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid::{self, Oid};
use zunion_schema::opac::OpacRecord;

use super::association::{ResultSet, wrong_apdu};
use super::{Association, Z3950Target, records};
use crate::config::Syntax;
use crate::net::blocking::parse_message;
use crate::targets::{Call, Failure, FailureKind, Page, Retrieval, conditions};

/// How long a result set is reused. Some servers present records, and copy statuses, as they were at the search.
const RESUMABLE_FOR: Duration = Duration::from_secs(30);
const TYPICAL_RECORD_SIZE: usize = 1000;

type Delivered = Vec<Result<OpacRecord, Diagnostic>>;

impl Z3950Target {
    pub(super) async fn retrieve_on(
        &self,
        association: &mut Association,
        wanted: Retrieval<'_>,
        call: Call<'_>,
    ) -> Result<Page, Failure> {
        let is_reusable =
            |set: &ResultSet| set.query == *wanted.query && set.made_at.elapsed() < RESUMABLE_FOR;
        if wanted.resume && association.result_set.as_ref().is_some_and(is_reusable) {
            match self.present(association, wanted, call).await {
                Err(failure) if conditions::RESULT_SET.contains(&failure.diagnostic.condition) => {}
                page => return page,
            }
        }
        let piggyback = wanted.skip == 0
            && wanted.count > 0
            && self.profile.piggyback
            && !self.quirks.refuses_piggyback.is_set();
        let (records, search_refused) = match self.search(association, wanted, piggyback, call).await {
            Err(failure) if piggyback && may_be_about_the_records(&failure) => {
                (self.search(association, wanted, false, call).await?, true)
            }
            records => (records?, false),
        };
        if !records.is_empty() && !records.iter().any(needs_refetch) {
            return Ok(page(association, records));
        }
        let syntax_and_elements = (self.syntax(), self.element_set());
        let presented = self.present(association, wanted, call).await;
        // If Present needed no other syntax or element set, the server refused the piggybacking itself.
        if search_refused && syntax_and_elements == (self.syntax(), self.element_set()) {
            self.quirks.refuses_piggyback.set(());
        }
        match presented {
            // The count is still useful, and the caller will ask for fewer records.
            Err(failure)
                if !wanted.resume && (failure.is_about_the_range() || failure.is_about_some_record()) =>
            {
                Ok(page(association, Vec::new()))
            }
            presented => presented,
        }
    }

    /// Sends a Search, notes its result set in `association`, and returns any piggybacked records.
    async fn search(
        &self,
        association: &mut Association,
        wanted: Retrieval<'_>,
        piggyback: bool,
        call: Call<'_>,
    ) -> Result<Delivered, Failure> {
        let query = EncodedQuery::new(wanted.query, &|text| association.write_term(text));
        let mut request = SearchRequest::new(self.dialer.databases(), query.map_err(Failure::unsupported)?);
        request.other_info = association.via(call.via);
        let syntax = self.syntax();
        if piggyback {
            request.small_set_upper_bound = wanted.count as i64;
            request.medium_set_present_number = wanted.count as i64;
            request.large_set_lower_bound = i32::MAX.into();
            request.small_set_element_set_names = self.element_set();
            request.medium_set_element_set_names = self.element_set();
            request.preferred_record_syntax = Some(syntax.to_owned());
        }
        association.result_set = None;
        call.rate_limiter.acquire().await;
        let Apdu::SearchResponse(response) = association.exchange(&Apdu::SearchRequest(request)).await?
        else {
            return Err(wrong_apdu("Search"));
        };
        let records = response.records.map_or(Ok(Vec::new()), Records::into_result);
        // Some servers call a refused search a success with no hits, but send a diagnostic.
        let refused = response.result_count <= 0
            && records.as_ref().is_err_and(|reason| reason.condition != Condition::OUT_OF_RANGE);
        let has_subset =
            response.result_set_status == Some(SearchResponse::SUBSET) && response.result_count > 0;
        if !(response.search_status || has_subset) || refused {
            let reason = records.err().unwrap_or_else(|| Condition::UNSPECIFIED.with("the search failed"));
            return Err(reason.into());
        }
        let hits = response.result_count.try_into().ok();
        association.result_set =
            Some(ResultSet { query: wanted.query.clone(), hits, made_at: Instant::now() });
        match records {
            Ok(records) if piggyback => Ok(self.read(&records, wanted.count, syntax)),
            _ => Ok(Vec::new()),
        }
    }

    /// Sends a Present, and asks again in MARC 21 for the records that the server refuses in the profile's syntax.
    async fn present(
        &self,
        association: &mut Association,
        wanted: Retrieval<'_>,
        call: Call<'_>,
    ) -> Result<Page, Failure> {
        let hits = association.result_set.as_ref().and_then(|set| set.hits);
        let count = hits
            .map_or(wanted.count, |hits| hits.saturating_sub(wanted.skip).min(wanted.count as u64) as usize);
        if count == 0 {
            return Ok(page(association, Vec::new()));
        }
        let (wanted, syntax) = (Retrieval { count, ..wanted }, self.syntax());
        let (refusal, mut records) = match self.present_as(association, wanted, syntax, call).await {
            Ok(records) if syntax != oid::USMARC && records.iter().any(needs_refetch) => {
                (records.iter().find_map(|record| Some(record.as_ref().err()?.condition)), records)
            }
            Err(failure)
                if syntax != oid::USMARC && conditions::SYNTAX.contains(&failure.diagnostic.condition) =>
            {
                (Some(failure.diagnostic.condition), Vec::new())
            }
            other => return Ok(page(association, other?)),
        };
        let in_marc = self.present_as(association, wanted, oid::USMARC, call).await?;
        if let Some(condition) = refusal {
            self.quirks.syntax_was_refused(condition, in_marc.iter().flatten().count());
        }
        let fell_back_to_marc = refusal.is_some() && syntax == oid::OPAC && self.quirks.has_sent_syntax();
        if records.is_empty() {
            return Ok(Page { fell_back_to_marc, ..page(association, in_marc) });
        }
        for (record, in_marc) in records.iter_mut().zip(in_marc).filter(|(record, _)| needs_refetch(record)) {
            match (&mut *record, in_marc) {
                (Ok(holdings), Ok(in_marc)) => holdings.bibliographic = in_marc.bibliographic,
                (_, in_marc) => *record = in_marc,
            }
        }
        Ok(Page { fell_back_to_marc, ..page(association, records) })
    }

    /// Sends a Present in `syntax`. If the server refuses the element set name, asks again without one.
    async fn present_as(
        &self,
        association: &mut Association,
        wanted: Retrieval<'_>,
        syntax: &Oid,
        call: Call<'_>,
    ) -> Result<Delivered, Failure> {
        loop {
            let element_set = self.element_set();
            let named = element_set.is_some();
            let request = Apdu::PresentRequest(PresentRequest {
                result_set_id: Some("default".into()),
                start: wanted.skip as i64 + 1,
                count: wanted.count as i64,
                composition: element_set.map(Composition::Simple),
                preferred_record_syntax: Some(syntax.to_owned()),
                ..PresentRequest::default()
            });
            call.rate_limiter.acquire().await;
            let Apdu::PresentResponse(response) = association.exchange(&request).await? else {
                return Err(wrong_apdu("Present"));
            };
            let records = response.records.map_or(Ok(Vec::new()), Records::into_result);
            let records = records.map(|records| self.read(&records, wanted.count, syntax));
            let refusal = match &records {
                Ok(records) => records.first().and_then(|first| first.as_ref().err()),
                Err(reason) => Some(reason),
            };
            if !(named && refusal.is_some_and(|reason| conditions::ELEMENT_SET.contains(&reason.condition))) {
                return Ok(records?);
            }
            self.quirks.refuses_element_set.set(());
        }
    }

    fn read(&self, records: &[ResponseRecord], count: usize, syntax: &Oid) -> Delivered {
        let read = |record| records::read(record, &self.profile, &self.damage);
        let size = records.len() * TYPICAL_RECORD_SIZE;
        let mut records: Delivered = parse_message(size, || records.iter().take(count).map(read).collect());
        // A server that overstated its count sends "out of range" for the positions past the true end.
        while matches!(records.last(), Some(Err(reason)) if reason.condition == Condition::OUT_OF_RANGE) {
            records.pop();
        }
        if syntax != oid::USMARC && records.iter().any(Result::is_ok) {
            self.quirks.syntax_was_sent();
        }
        records
    }

    fn syntax(&self) -> &'static Oid {
        match self.profile.syntax {
            Syntax::Opac if !self.quirks.refuses_syntax.is_set() => oid::OPAC,
            Syntax::Unimarc if !self.quirks.refuses_syntax.is_set() => oid::UNIMARC,
            _ => oid::USMARC,
        }
    }

    fn element_set(&self) -> Option<ElementSetNames> {
        let name = self.profile.element_set.as_str();
        (!name.is_empty() && !self.quirks.refuses_element_set.is_set())
            .then(|| ElementSetNames::Generic(name.into()))
    }
}

fn page(association: &Association, records: Delivered) -> Page {
    Page { hits: association.result_set.as_ref().and_then(|set| set.hits), records, ..Page::default() }
}

/// Whether to ask again in MARC 21: the syntax or element set was refused, or OPAC came without its MARC record.
fn needs_refetch(record: &Result<OpacRecord, Diagnostic>) -> bool {
    match record {
        Ok(record) => record.bibliographic.is_none(),
        Err(reason) => {
            conditions::SYNTAX.contains(&reason.condition)
                || conditions::ELEMENT_SET.contains(&reason.condition)
        }
    }
}

/// Whether a Search may have failed because it asked for piggybacked records. Servers refuse that with many
/// different diagnostics, so this rules out only those that are plainly about the query.
fn may_be_about_the_records(failure: &Failure) -> bool {
    failure.kind == FailureKind::Refused && !conditions::is_about_the_query(failure.diagnostic.condition)
}
