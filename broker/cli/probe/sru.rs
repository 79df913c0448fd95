//! Probes an SRU server. [`SruOrigin`] itself finds the SRU version and record schema that the server accepts.

use std::time::Duration;

use url::Url;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::Term;

use super::searcher::{PAUSE, SAMPLE_SIZE, Searcher, pause, term, unless_fatal};
use super::{Findings, indexes};
use crate::cli::client::{open_sru, with_timeout};
use crate::config::{Profile, Target, profile_names};
use crate::front::text::{counted, join_nonempty};
use crate::targets::{Failure, FailureKind, SruOrigin};
use crate::translation::uses;

pub(super) async fn examine(
    url: &Url,
    target: &Target,
    word: Option<&str>,
    time: Duration,
    findings: &mut Findings,
) -> Result<(), Failure> {
    let mut target = target.clone();
    target.profile.max_requests_per_second = Some(PAUSE.as_secs_f64().recip());
    let origin = open(url, &mut target, time, findings).await?;
    findings.note("Protocol", format!("SRU {}", origin.version()));
    findings.set("sru.version", origin.version());
    let mut server = Searcher::Sru(&origin, time);
    if let Some((term, hits)) = server.find_sample(word).await? {
        findings.note("Sample", format!("{term} has {}", counted(hits, "hit")));
        findings.in_marc = sample(&origin, &term, time).await?;
        let marc = findings.in_marc.first().map(|_| origin.schema());
        if let Some(schema) = &marc {
            findings.set("sru.schema", schema.as_str());
        }

        target.profile.sru.schema = "opac".into();
        let in_opac = open_sru(url, &target)?;
        let records = sample(&in_opac, &term, time).await?;
        // Records alone do not prove OPAC: `SruOrigin` falls back to another schema when `opac` is refused,
        // and some servers send MARCXML whichever schema is requested.
        if records.iter().any(|record| !record.holdings.is_empty()) || (marc.is_none() && !records.is_empty())
        {
            (findings.in_opac, findings.opac_schema) = (records, Some(in_opac.schema()));
        }
        let opac = findings.opac_schema.clone().filter(|schema| Some(schema) != marc.as_ref());
        if findings.records().next().is_none() {
            return Err(Failure::new(FailureKind::Protocol, "it gives no record as MARCXML or OPAC"));
        }
        findings.note("Schemas", join_nonempty(marc.iter().chain(&opac), ", "));
    }
    indexes::examine(&mut server, findings).await
}

/// Tries the standard CQL index names, then each profile's non-standard ones. Stores the first `SruRules`
/// that the server accepts in `target`.
async fn open(
    url: &Url,
    target: &mut Target,
    time: Duration,
    findings: &mut Findings,
) -> Result<SruOrigin, Failure> {
    let usual = target.profile.sru.clone();
    let profiles = profile_names().into_iter().filter_map(|name| Some((name, Profile::built_in(name)?.sru)));
    let own = profiles
        .filter(|(_, rules)| !rules.standard_indexes)
        .map(|(name, rules)| (Some(name), rules, uses::TITLE));
    let attempts =
        [(None, usual.clone(), uses::TITLE)].into_iter().chain(own).chain([(None, usual, uses::ANY)]);
    let mut refusal = None;
    for (profile, rules, index) in attempts {
        target.profile.sru = rules;
        let origin = open_sru(url, target)?;
        match Searcher::Sru(&origin, time).count(&term(index, "history")).await {
            Ok(_) => {
                findings.sru_profile = profile;
                return Ok(origin);
            }
            Err(failure) if failure.kind.is_outage() && failure.kind != FailureKind::Unavailable => {
                return Err(failure);
            }
            Err(failure) => refusal = refusal.or(Some(failure)),
        }
    }
    Err(refusal.unwrap_or_else(|| Failure::new(FailureKind::Protocol, "it took no search")))
}

async fn sample(origin: &SruOrigin, term: &Term, time: Duration) -> Result<Vec<OpacRecord>, Failure> {
    pause().await;
    let outcome =
        unless_fatal(with_timeout(time, origin.search(&term.clone().into(), 0, SAMPLE_SIZE)).await)?;
    let (page, ..) = outcome.unwrap_or_default();
    Ok(page.records.into_iter().flatten().filter(|record| record.bibliographic.is_some()).collect())
}
