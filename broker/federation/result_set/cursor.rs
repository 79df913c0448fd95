//! How far one member's hits have been merged.

use std::ops::Range;

use crate::targets::{Failure, Span};

/// Clients store a hit count in a signed 32-bit integer.
pub(super) const MAX_COUNT: u64 = i32::MAX as u64;
/// The fewest hits to fetch at a time. A smaller batch would cost a round trip for almost nothing.
const MIN_BATCH: usize = 10;

#[derive(Clone, Debug, Default)]
pub(super) struct Cursor {
    pub state: State,
    /// The spans that were merged, in order. The records are read back from the cached responses to these spans.
    pub spans: Vec<Span>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum State {
    /// The member's first hits (its *window*) have not arrived. An expired cached window may have been merged instead.
    #[default]
    Unanswered,
    /// The member cannot run the query, so asking again would not help.
    Unsupported(Failure),
    /// More hits remain. They are fetched `batch` at a time: as many as the window had, which suits the member's speed
    /// and keeps the merged order repeatable.
    Open { unfetched: Range<u64>, batch: usize },
    /// Every hit is merged.
    Exhausted,
    /// The member may have more hits, but gave no count, or stopped delivering before it reached its count.
    Uncounted,
    /// The member is searched in the index of harvested records, which has all its records.
    Harvested,
    /// The search needs none of the member's hits, or no more of them.
    Skipped,
}

impl Cursor {
    pub fn has_answered(&self) -> bool {
        self.state != State::Unanswered && !self.spans.is_empty()
    }

    /// The positions of the hits that the member has counted and that are not merged yet.
    pub fn unfetched(&self) -> Range<u64> {
        match &self.state {
            State::Open { unfetched, .. } => unfetched.clone(),
            _ => 0..0,
        }
    }

    /// Whether a response for this span is the next to merge. Another client may have merged it already.
    pub fn awaits(&self, span: Span, is_expired: bool) -> bool {
        match (&self.state, span) {
            (State::Unanswered, Span::Window(_)) => !is_expired || self.spans.is_empty(),
            (State::Open { unfetched, .. }, Span::Range { skip, .. }) => skip == unfetched.start,
            _ => false,
        }
    }

    /// Moves past a response that has `delivered` hits and gives the member's total as `count`.
    pub fn advance(&mut self, span: Span, delivered: usize, count: Option<u64>) {
        let (skip, wanted) = span.bounds();
        let (known_count, batch) = match &self.state {
            State::Open { unfetched, batch } => (Some(unfetched.end), *batch),
            _ => (None, delivered.max(MIN_BATCH)),
        };
        let next = skip + delivered as u64;
        self.state = match count.or(known_count).map(|count| count.min(MAX_COUNT)) {
            Some(count) if next < count && delivered > 0 => State::Open { unfetched: next..count, batch },
            // Some servers deliver nothing past a fixed position, whatever their count.
            Some(_) if known_count.is_none() || delivered >= wanted => State::Exhausted,
            _ => State::Uncounted,
        };
        self.note_span(span);
    }

    pub fn note_span(&mut self, span: Span) {
        if self.spans.last() != Some(&span) {
            self.spans.push(span);
        }
    }

    /// The span whose response has the member's hit at this position.
    pub fn span_of(&self, position: u64) -> Option<Span> {
        let after = self.spans.partition_point(|span| span.bounds().0 <= position);
        self.spans.get(after.checked_sub(1)?).copied()
    }

    pub fn weight(&self) -> usize {
        size_of::<Self>() + size_of_val(self.spans.as_slice())
    }
}
