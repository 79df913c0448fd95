//! The diagnostic for a request that no member answered.

use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::targets::{Failure, Member};

/// If every member refused the request, returns the first member's diagnostic, since the client can fix its
/// request. Otherwise reports the database as unavailable, and lists each member's failure.
pub(super) fn why_all_failed<'a>(failures: impl Iterator<Item = (&'a Member, &'a Failure)>) -> Diagnostic {
    let failures: Vec<_> = failures.collect();
    match failures.first() {
        Some((_, first)) if failures.iter().all(|(_, failure)| !failure.kind.is_outage()) => {
            first.diagnostic.clone()
        }
        _ => {
            let causes: Vec<String> =
                failures.iter().map(|(member, failure)| format!("{}: {failure}", member.name)).collect();
            Condition::DATABASE_UNAVAILABLE.with(causes.join("; "))
        }
    }
}
