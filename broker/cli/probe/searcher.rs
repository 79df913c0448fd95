//! Sends searches to the server being probed, one at a time with a pause between.

use std::time::Duration;

use zunion_schema::query::{AttributeType, Term};

use crate::cli::client::{Origin, is_fatal, with_timeout};
use crate::targets::{Failure, SruOrigin};
use crate::translation::{truncation, uses};

pub(super) const PAUSE: Duration = Duration::from_millis(150);
pub(super) const SAMPLE_SIZE: u64 = 10;

pub(super) enum Searcher<'a> {
    Z3950(&'a mut Origin),
    /// The client, and the time allowed for each response.
    Sru(&'a SruOrigin, Duration),
}

pub(super) async fn pause() {
    tokio::time::sleep(PAUSE).await;
}

pub(super) fn term(index: i64, text: &str) -> Term {
    Term::new(text).with(AttributeType::USE, index)
}

/// Separates a refusal, which is a finding, from a failure that ends the probe.
pub(super) fn unless_fatal<T>(outcome: Result<T, Failure>) -> Result<Result<T, Failure>, Failure> {
    match outcome {
        Err(failure) if is_fatal(&failure) => Err(failure),
        other => Ok(other),
    }
}

impl Searcher<'_> {
    /// The number of hits; 1 if the server gives no count.
    pub async fn count(&mut self, term: &Term) -> Result<u64, Failure> {
        let query = term.clone().into();
        pause().await;
        let hits = match self {
            Self::Z3950(origin) => origin.search(&query, None).await?.hits,
            Self::Sru(origin, time) => with_timeout(*time, origin.search(&query, 0, 0)).await?.0.hits,
        };
        Ok(hits.unwrap_or(1))
    }

    /// Finds a term that has hits, and returns it with its hit count. That term is searched last, so its
    /// result set is the server's current one. Fails if every search is refused.
    pub async fn find_sample(&mut self, word: Option<&str>) -> Result<Option<(Term, u64)>, Failure> {
        let begins = |letter| term(uses::TITLE, letter).with(AttributeType::TRUNCATION, truncation::RIGHT);
        let terms = match word {
            Some(word) => vec![term(uses::TITLE, word), term(uses::ANY, word)],
            None => vec![
                term(uses::TITLE, "history"),
                term(uses::ANY, "history"),
                term(uses::TITLE, "the"),
                begins("a"),
                begins("m"),
                begins("e"),
            ],
        };
        let (mut best, mut refusal, mut answered) = (None::<(Term, u64)>, None, false);
        for term in terms {
            match unless_fatal(self.count(&term).await)? {
                Ok(hits) if hits >= SAMPLE_SIZE => return Ok(Some((term, hits))),
                Ok(hits) if hits > best.as_ref().map_or(0, |(_, most)| *most) => best = Some((term, hits)),
                Ok(_) => answered = true,
                // If the database is unavailable, every other search will fail too.
                Err(failure) if failure.kind.is_outage() && best.is_none() => return Err(failure),
                Err(failure) => refusal = refusal.or(Some(failure)),
            }
        }
        match (best, refusal) {
            (Some((term, _)), _) => Ok(Some((term.clone(), self.count(&term).await?))),
            (None, Some(refusal)) if !answered => Err(refusal),
            (None, _) => Ok(None),
        }
    }
}
