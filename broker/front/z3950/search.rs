//! Search (3.2.2.1), with its piggybacked records.

use std::sync::Arc;

use zunion_schema::apdu::{
    Apdu, Notation, OtherInformation, Range, Records, SearchRequest, SearchResponse, Subsearch, Version,
    present_status,
};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{MAX_TERMS, Node, Query};

use super::Operation;
use super::delivery::{RequestedFormat, deliver};
use super::facets;
use super::result_sets::{ResultSets, StoredSet};
use super::session::{Session, database_names, refuse_loop};
use crate::config::EXPLAIN_DATABASE;
use crate::federation::{ResultSet, Scope};
use crate::front::explain;
use crate::front::request::Request;
use crate::search::SortKey;
use crate::telemetry::metrics::Service;
use crate::translation;

impl Operation for SearchRequest {
    const SERVICE: Service = Service::Search;

    async fn perform(&self, session: &mut Session, request: &mut Request) -> Result<Apdu, Diagnostic> {
        let name = self.result_set_name.text();
        ResultSets::check_name(&name)?;
        if !self.replace && session.result_sets.contains(&name) {
            return Err(Condition::RESULT_SET_EXISTS.with(name));
        }
        // The query may use the old result set of this name, so that set is removed after `plan`, even if `plan` fails.
        let plan = plan(self, session, request);
        session.result_sets.remove(&name);
        let typed = self.other_info.as_ref().and_then(|it| it.after_label(OtherInformation::TYPED));
        let stored = match plan? {
            Plan::Explain(query) => {
                StoredSet::Explain(explain::search(&request.federation, &session.client, &query)?.into())
            }
            Plan::Federated(scope, mut query, order) => {
                let federation = &request.federation;
                if let Some(text) = &typed {
                    query = Box::pin(federation.read_typed(&scope, text, &request.context)).await?;
                }
                let mut set = federation.search(&scope, query, &request.context).await?;
                if !order.is_empty() {
                    set = Box::pin(federation.sort(&set, &order, 0, &request.context)).await?;
                }
                request.note_result(&set);
                StoredSet::Merged(set)
            }
        };
        let hits = stored.count() as i64;
        let mut response = SearchResponse {
            reference_id: self.reference_id.clone(),
            result_count: hits,
            next_result_set_position: hits.min(1),
            search_status: true,
            ..SearchResponse::default()
        };
        if let (StoredSet::Merged(set), Version::V3) = (&stored, session.version) {
            response.additional_search_info =
                set.is_partial().then(|| Subsearch::report(&absences(set))).flatten();
            if let Some(text) = &typed {
                let spelling =
                    Box::pin(request.federation.spelling(&set.scope, text, set.count(), &request.context));
                response.other_info =
                    spelling.await.map(|it| OtherInformation::labelled(OtherInformation::SPELLING, &it));
            }
            if self.additional_search_info.is_some() || self.other_info.is_some() {
                let settings = session.settings(&request.federation.config, Some(&set.scope.settings));
                if let Some(facets) = Box::pin(facets::respond(self, set, &settings, request)).await {
                    response.additional_search_info.get_or_insert_default().0.push(facets);
                }
            }
        }

        let (count, names) = self.piggyback(hits);
        if count > 0 {
            let format = RequestedFormat::simple(self.preferred_record_syntax.as_deref(), names, &stored);
            match deliver(&stored, &[Range { start: 1, count }], &format, false, session, request).await {
                Ok(delivery) => {
                    response.number_of_records_returned = delivery.records.len() as i64;
                    response.next_result_set_position = delivery.next_position;
                    response.present_status = Some(delivery.status);
                    response.records = Some(Records::Response(delivery.records));
                }
                Err(reason) => {
                    response.number_of_records_returned = 1;
                    response.present_status = Some(present_status::FAILURE);
                    response.records = Some(Records::refusal(&reason, session.version));
                }
            }
        }
        session.result_sets.insert(&name, stored, request.federation.config.server.max_result_sets);
        Ok(Apdu::SearchResponse(response))
    }

    fn refuse(&self, reason: &Diagnostic, session: &Session) -> Apdu {
        Apdu::SearchResponse(SearchResponse {
            reference_id: self.reference_id.clone(),
            result_set_status: Some(SearchResponse::NO_RESULT_SET),
            records: Some(Records::refusal(reason, session.version)),
            ..SearchResponse::default()
        })
    }
}

/// A Search whose databases are resolved and whose query is parsed.
enum Plan {
    Explain(Query),
    Federated(Arc<Scope>, Query, Vec<SortKey>),
}

fn plan(search: &SearchRequest, session: &Session, request: &mut Request) -> Result<Plan, Diagnostic> {
    refuse_loop(request, search.other_info.as_ref())?;
    let names = database_names(&search.database_names);
    let scope = match names.iter().filter(|name| name.eq_ignore_ascii_case(EXPLAIN_DATABASE)).count() {
        0 => Some(request.resolve(&names, &session.client)?),
        all if all == names.len() => None,
        _ => {
            return Err(Condition::DATABASE_COMBINATION.with(format!("{EXPLAIN_DATABASE} is searched alone")));
        }
    };
    let settings = session.settings(&request.federation.config, scope.as_ref().map(|scope| &scope.settings));
    let notation = search.query.read(&|octets| settings.read_term(octets))?;
    let (query, order) = match (notation, &scope) {
        (Notation::Rpn(query), None) => (query, Vec::new()),
        (Notation::Rpn(query), Some(_)) if settings.oclc_defaults => {
            translation::take_sort_keys(translation::with_oclc_defaults(&query))?
        }
        (Notation::Rpn(query), Some(_)) => translation::take_sort_keys(query)?,
        (Notation::Ccl(text), Some(_)) => (translation::from_ccl(&text)?, Vec::new()),
        (Notation::Cql(text), Some(_)) => translation::from_cql(&text)?,
        _ => return Err(Condition::UNSUPPORTED_QUERY_TYPE.with("only type-1 is supported for this database")),
    };
    request.note_query(&query);
    Ok(match scope {
        Some(scope) => {
            let query = expand_result_sets(query, &scope, session, request)?;
            Plan::Federated(scope, query, order.iter().map(SortKey::of).collect::<Result<_, _>>()?)
        }
        None => Plan::Explain(query),
    })
}

/// Replaces each result set operand with the query that made it, since members cannot see the broker's sets.
fn expand_result_sets(
    query: Query,
    scope: &Scope,
    session: &Session,
    request: &Request,
) -> Result<Query, Diagnostic> {
    if !query.postfix().iter().any(|node| matches!(node, Node::ResultSet(_))) {
        return Ok(query);
    }
    let max_size = request.federation.config.server.max_request_size;
    let (mut postfix, mut text_size) = (Vec::new(), 0);
    for node in query.postfix() {
        let Node::ResultSet(name) = node else {
            postfix.push(node.clone());
            continue;
        };
        match session.result_sets.get(name, &session.client, request)? {
            StoredSet::Merged(set) if set.scope.has_members_of(scope) => {
                text_size += set.query.terms().map(|term| term.text.len()).sum::<usize>();
                postfix.extend_from_slice(set.query.postfix());
            }
            _ => {
                return Err(Condition::DATABASE_COMBINATION
                    .with(format!("result set {name} is from another database")));
            }
        }
        if text_size > max_size {
            let limit = format!("at most {max_size} bytes, result sets included");
            return Err(Condition::QUERY_TOO_LONG.with(limit));
        } else if postfix.len() > 2 * MAX_TERMS {
            return Err(Condition::TOO_MANY_OPERATORS.with(format!("at most {MAX_TERMS} terms")));
        }
    }
    Query::from_postfix(postfix).ok_or_else(|| Condition::MALFORMED_QUERY.with(""))
}

/// Names the members that did not answer, for `additionalSearchInfo`. Some clients take any diagnostic as a failure.
fn absences(set: &ResultSet) -> Vec<Subsearch> {
    set.absences
        .iter()
        .map(|absence| Subsearch {
            database: absence.member.name.clone(),
            hits: absence.stale_hits.map(|hits| hits.min(i32::MAX as u64) as i64),
            comment: Some(absence.to_string()),
        })
        .collect()
}
