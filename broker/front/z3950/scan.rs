//! Scan (3.2.8.1).

use zunion_schema::apdu::{
    Apdu, DiagRec, Entry, ListEntries, ScanRequest, ScanResponse, Version, scan_status,
};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid;

use super::Operation;
use super::session::{Session, database_names, refuse_loop};
use crate::config::EXPLAIN_DATABASE;
use crate::front::request::Request;
use crate::telemetry::metrics::Service;

/// The bytes reserved for a scan entry's BER tags, lengths and record count.
const ENTRY_OVERHEAD: usize = 24;
const RESPONSE_OVERHEAD: usize = 64;

impl Operation for ScanRequest {
    const SERVICE: Service = Service::Scan;

    async fn perform(&self, session: &mut Session, request: &mut Request) -> Result<Apdu, Diagnostic> {
        refuse_loop(request, self.other_info.as_ref())?;
        let names = database_names(&self.database_names);
        if names.iter().any(|name| name.eq_ignore_ascii_case(EXPLAIN_DATABASE)) {
            let cause = format!("{EXPLAIN_DATABASE} has no term lists");
            return Err(Condition::UNSUPPORTED_TERM_LIST.with(cause));
        }
        let scope = request.resolve(&names, &session.client)?;
        if let Some(step) = self.step_size.filter(|step| *step != 0) {
            return Err(Condition::ONLY_ZERO_STEP.with(step));
        }
        let settings = session.settings(&request.federation.config, Some(&scope.settings));
        let attribute_set = self.attribute_set.as_deref().unwrap_or(oid::BIB1_ATTRIBUTES);
        let start = self.start.read(attribute_set, &|octets| settings.read_term(octets))?;
        request.note_query(&start.text);
        let (count, position) = (self.number_of_terms, self.preferred_position.unwrap_or(1));
        let list = request.federation.scan(&scope, start, count, position, &request.context).await?;

        let mut room = settings.sizes.message.saturating_sub(RESPONSE_OVERHEAD);
        let mut entries = Vec::new();
        for entry in &list.entries {
            let term = settings.write_term(&entry.term);
            let display = entry.display.as_deref().map(|display| settings.write_term(display));
            let size = term.len() + display.as_ref().map_or(0, Vec::len) + ENTRY_OVERHEAD;
            let Some(left) = room.checked_sub(size) else { break };
            room = left;
            let records = entry.records.map(|records| records.min(i32::MAX as u64) as i64);
            let display = display.filter(|_| session.version == Version::V3);
            entries.push(Entry::new(term, display.map(Into::into), records));
        }
        (request.partial, request.records) = (list.partial, Some(entries.len()));
        Ok(Apdu::ScanResponse(ScanResponse {
            reference_id: self.reference_id.clone(),
            step_size: Some(0),
            scan_status: match entries.len() {
                sent if sent < list.entries.len() => scan_status::MESSAGE_FULL,
                _ if list.partial => scan_status::LIMITED_BY_TARGET,
                sent if (sent as i64) < count => scan_status::END_OF_LIST,
                _ => scan_status::SUCCESS,
            },
            number_of_entries: entries.len() as i64,
            position_of_term: Some(list.position as i64),
            entries: (!entries.is_empty())
                .then_some(ListEntries { entries: Some(entries), diagnostics: None }),
            ..ScanResponse::default()
        }))
    }

    fn refuse(&self, reason: &Diagnostic, session: &Session) -> Apdu {
        let diagnostics = Some(vec![DiagRec::new(reason, session.version)]);
        Apdu::ScanResponse(ScanResponse {
            reference_id: self.reference_id.clone(),
            scan_status: scan_status::FAILURE,
            entries: Some(ListEntries { entries: None, diagnostics }),
            ..ScanResponse::default()
        })
    }
}
