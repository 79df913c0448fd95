//! What a server has been seen to refuse, so that it is not asked again each time.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use zunion_schema::diagnostic::Condition;

use crate::targets::remembered::Remembered;

#[derive(Default)]
pub(super) struct Quirks {
    /// The server refuses the profile's record syntax, so MARC 21 is requested.
    pub refuses_syntax: Remembered,
    pub refuses_element_set: Remembered,
    /// The server refuses a Search that also requests records.
    pub refuses_piggyback: Remembered,
    has_sent_syntax: AtomicBool,
    records_refused: AtomicUsize,
}

impl Quirks {
    pub fn syntax_was_sent(&self) {
        self.has_sent_syntax.store(true, Ordering::Relaxed);
    }

    pub fn has_sent_syntax(&self) -> bool {
        self.has_sent_syntax.load(Ordering::Relaxed)
    }

    /// Notes that this many records came only in MARC 21. Giving up OPAC loses the holdings, so the profile's syntax is
    /// given up only if the server has never sent it, and has called it unsupported or refused several records in it.
    pub fn syntax_was_refused(&self, condition: Condition, records: usize) {
        const MIN_REFUSED_RECORDS: usize = 5;
        let refused = self.records_refused.fetch_add(records, Ordering::Relaxed) + records;
        let is_permanent = condition == Condition::UNSUPPORTED_SYNTAX || refused >= MIN_REFUSED_RECORDS;
        if records > 0 && is_permanent && !self.has_sent_syntax() {
            self.refuses_syntax.set(());
        }
    }
}
