//! The search box, of the status page and of `zunion search`: what a typed text means, and how else it may be spelled.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use itertools::Itertools;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::query::{Query, Term};

use super::publication::{Depth, Publication};
use super::result_set::ResultSet;
use super::scope::Scope;
use super::state::Federation;
use crate::search::spelling::{Misspelled, Similar, written_words};
use crate::targets::Context;
use crate::text::filing_key;
use crate::translation::{as_number, from_text};

/// The results wait for the offer of a spelling, but no longer than this.
const SPELLING_TIMEOUT: Duration = Duration::from_secs(3);
/// How many terms around a word are asked of live members.
const NEARBY_TERMS: i64 = 20;
/// How many publications' records are read for their words.
const SAMPLE_SIZE: u64 = 20;

impl Federation {
    /// The query for a typed text. A text that looks like a number is searched for as words if that finds nothing.
    pub async fn read_typed(
        &self,
        scope: &Arc<Scope>,
        text: &str,
        context: &Context,
    ) -> Result<Query, Diagnostic> {
        if let Some(number) = as_number(text, self.config.institutions.keys().map(String::as_str)) {
            let set = self.search(scope, number.clone(), context).await;
            // If a member did not answer, the number may be one of its own, and the response must name that member.
            if !set.is_ok_and(|set| set.count() == 0 && !set.is_partial()) {
                return Ok(number);
            }
        }
        from_text(text)
    }

    /// Another spelling that finds more, if the typed text found few `hits`. Its new words are taken from records that
    /// a search of this scope shows.
    pub async fn spelling(
        &self,
        scope: &Arc<Scope>,
        text: &str,
        hits: u64,
        context: &Context,
    ) -> Option<String> {
        let has_live_members = (0..scope.members.len()).any(|member| !scope.is_harvested(member));
        // A search for one known book finds little too, and must not cost live members a dozen more requests.
        let typed = Misspelled::new(text, hits).filter(|_| hits == 0 || !has_live_members)?;
        // Members get their usual time, so that a slow one is not taken to be down.
        let context = context.within(scope.settings.deadline);
        let offer = Box::pin(self.best_spelling(scope, &typed, has_live_members, &context));
        // The search itself has succeeded, and its results are worth more than the offer.
        tokio::time::timeout(SPELLING_TIMEOUT, offer).await.ok()?.unwrap_or_else(|reason| {
            tracing::debug!(condition = reason.condition.0, "no spelling is offered");
            None
        })
    }

    async fn best_spelling(
        &self,
        scope: &Arc<Scope>,
        typed: &Misspelled,
        has_live_members: bool,
        context: &Context,
    ) -> Result<Option<String>, Diagnostic> {
        let similar = typed.words().enumerate().map(async |(at, word)| {
            let mut similar = self.similar_harvested_words(scope, word, typed.without(at), context).await?;
            if has_live_members && similar.iter().all(|(known, _)| known != word) {
                similar.extend(self.live_words(scope, word, typed.without(at), context).await);
            }
            Ok::<_, Diagnostic>(similar)
        });
        let similar: Vec<_> = join_all(similar.collect_vec()).await.into_iter().try_collect()?;
        for correction in typed.corrections(&similar) {
            let set = self.search(scope, from_text(&correction.text())?, context).await?;
            if correction.is_worth_offering(set.count()) {
                let sample = self.sample(&set, context).await;
                let records = sample.iter().flat_map(|it| it.parts()).map(|part| &part.cached.record);
                if let Some(text) = correction.as_written_in(records) {
                    return Ok(Some(text));
                }
            }
        }
        Ok(None)
    }

    async fn similar_harvested_words(
        &self,
        scope: &Scope,
        word: &str,
        other_words: Option<Query>,
        context: &Context,
    ) -> Result<Vec<Similar>, Diagnostic> {
        let (Some(snapshot), word) = (self.snapshot(scope), word.to_owned()) else { return Ok(Vec::new()) };
        context.in_turns(move |turn| snapshot.similar_words(&word, other_words.as_ref(), turn)).await
    }

    /// A live member's words cannot all be compared. These are the words that file near the typed one, and those of
    /// the records that the `other_words` find. Many members refuse one or the other.
    async fn live_words(
        &self,
        scope: &Arc<Scope>,
        word: &str,
        other_words: Option<Query>,
        context: &Context,
    ) -> Vec<Similar> {
        // Some servers answer a Scan by hanging up, which must not open their circuit breakers.
        let as_lookup = context.for_lookup();
        let nearby = self.scan(scope, Term::new(word), NEARBY_TERMS, NEARBY_TERMS / 2 + 1, &as_lookup);
        let found = async {
            let set = self.search(scope, other_words?, context).await.ok()?;
            Some(self.sample(&set, context).await)
        };
        let (nearby, found) = tokio::join!(nearby, found);
        let nearby = nearby.into_iter().flat_map(|list| list.entries);
        let nearby = nearby.map(|entry| (filing_key(&entry.term), entry.records.unwrap_or(1)));
        let written = found.iter().flatten().flat_map(|it| written_words(it.record()));
        nearby
            .chain(written.map(filing_key).counts().into_iter().map(|(it, count)| (it, count as u64)))
            .collect()
    }

    async fn sample(&self, set: &ResultSet, context: &Context) -> Vec<Arc<Publication>> {
        let entries = self.entries(set, 0..set.count().min(SAMPLE_SIZE), Depth::All, context).await;
        entries.into_iter().flatten().collect()
    }
}
