//! Remembers the query features and use attributes that a member refuses although its profile allows them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use parking_lot::Mutex;
use zunion_schema::diagnostic::Condition;
use zunion_schema::query::{AttributeType, Query};

use crate::targets::remembered::Remembered;
use crate::targets::{Failure, FailureKind, Page, Span};
use crate::translation::ATTRIBUTES;

/// A part of a query that can be left out if the member refuses it, such as ranking.
#[derive(Default)]
pub(super) struct OptionalFeature {
    has_worked: AtomicBool,
    refused: Remembered,
}

impl OptionalFeature {
    pub fn is_refused(&self) -> bool {
        self.refused.is_set()
    }

    /// Awaits the search `with` the feature, and if the member refuses that, the one `without` it.
    pub async fn try_first(
        &self,
        with: impl Future<Output = Result<Page, Failure>>,
        without: impl Future<Output = Result<Page, Failure>>,
        span: Span,
    ) -> Result<Page, Failure> {
        let outcome = with.await;
        let has_worked = self.has_worked.fetch_or(outcome.is_ok(), Ordering::Relaxed);
        // A system error may be temporary. Once the feature has worked, fall back only for the first page: a
        // later page in a different order would skip and repeat records.
        let is_refusal = |failure: &Failure| {
            failure.kind == FailureKind::Refused
                || failure.is_system_error && (!has_worked || span.bounds().0 == 0)
        };
        if !outcome.as_ref().is_err_and(is_refusal) {
            return outcome;
        }
        let page = without.await?;
        if !has_worked {
            self.refused.set(());
        }
        Ok(page)
    }
}

/// The use attributes that Explain advertises and the member has refused. Only Explain reads this list: searches still
/// send the attributes, so one client's failed search never disables an attribute for other clients.
#[derive(Default)]
pub(super) struct RefusedUses(Mutex<HashMap<i64, Remembered>>);

impl RefusedUses {
    pub fn contains(&self, index: i64) -> bool {
        self.0.lock().get(&index).is_some_and(Remembered::is_set)
    }

    /// Records the outcome of a search for this normalised query.
    pub fn update(&self, query: &Query, failure: Option<&Failure>) {
        let indexes = || query.terms().filter_map(|term| term.number(AttributeType::USE));
        let Some(Failure { diagnostic, .. }) = failure else {
            return self.0.lock().retain(|refused, _| !indexes().contains(refused));
        };
        // Only terms with no other attribute count: Zebra also sends diagnostic 114 (unsupported use) for a whole-field
        // search if it indexes only that field's words.
        let is_plain = query.terms().all(|term| term.attributes.len() == 1);
        let named = diagnostic.addinfo.parse().ok().filter(|index| indexes().contains(index));
        let [advertised, ..] = &ATTRIBUTES;
        if let Some(index) = named.or_else(|| indexes().all_equal_value().ok())
            && diagnostic.condition == Condition::UNSUPPORTED_USE
            && is_plain
            && advertised.values.iter().any(|known| known.value == index)
        {
            self.0.lock().entry(index).or_default().set(());
        }
    }
}
