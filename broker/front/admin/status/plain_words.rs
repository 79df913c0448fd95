//! Diagnostics in the words of someone who does not know Z39.50.

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::front::text::printable;
use crate::targets::{Failure, FailureKind};

/// Why a request failed, as the end of a sentence.
pub(in crate::front::admin) fn explain(reason: &Diagnostic) -> String {
    let addinfo = reason.addinfo.split("; ").map(without_number).join("; ");
    let words = match reason.condition {
        Condition::ACCESS_CONTROL => return "log in first".into(),
        Condition::BAD_CREDENTIALS => return "the user name or the password is wrong".into(),
        Condition::INIT_REFUSED => return "there were too many logins; wait a little".into(),
        Condition::NO_SUCH_DATABASE => "there is no such database",
        Condition::DATABASE_DENIED => "you may not search this database",
        Condition::DATABASE_UNAVAILABLE => "a catalogue is not available",
        Condition::MALFORMED_QUERY | Condition::MALFORMED_TERM => "the search cannot be read",
        Condition::ILLEGAL_TERM => "a value does not suit its index",
        Condition::UNSUPPORTED_USE | Condition::UNSUPPORTED_ATTRIBUTE_SET => "there is no such index",
        Condition::UNSUPPORTED_RELATION => "this comparison is not possible",
        Condition::UNSUPPORTED_TRUNCATION => "this wildcard is not possible",
        Condition::UNSUPPORTED_POSITION | Condition::UNSUPPORTED_COMPLETENESS => {
            "a field's start or whole text cannot be searched in this way"
        }
        Condition::UNSUPPORTED_SEARCH
        | Condition::UNSUPPORTED_STRUCTURE
        | Condition::UNSUPPORTED_OPERATOR
        | Condition::UNSUPPORTED_ATTRIBUTE_TYPE
        | Condition::UNSUPPORTED_PROXIMITY_RELATION
        | Condition::UNSUPPORTED_PROXIMITY_UNIT
        | Condition::RESULT_SET_AS_TERM => "this kind of search is not possible",
        Condition::UNSUPPORTED_COMBINATION => "the parts of the search do not go together",
        Condition::TOO_MANY_WORDS | Condition::TOO_MANY_OPERATORS | Condition::QUERY_TOO_LONG => {
            "the search is too long"
        }
        Condition::RESOURCES_EXHAUSTED => "the search takes too much work; make it narrower",
        Condition::CANNOT_SORT => "the search cannot be sorted in this way",
        Condition::TOO_MANY_SORT_INPUTS => {
            return "the live members have too many hits to sort; narrow the search first".into();
        }
        Condition::RECORD_DELETED => return "its library has withdrawn it".into(),
        // Their additional information is a whole message.
        Condition::PRESENT_ERROR | Condition::TEMPORARY_ERROR if !addinfo.is_empty() => {
            return printable(&addinfo);
        }
        other => other.meaning().unwrap_or("an unknown error was reported"),
    };
    printable(&if addinfo.is_empty() { words.into() } else { format!("{words} ({addinfo})") })
}

/// A cause may quote a member's own diagnostic, as in "north: diagnostic 114 (unsupported use attribute): 7".
fn without_number(cause: &str) -> String {
    let quoted = cause.split_once(": diagnostic ").and_then(|(member, rest)| {
        let condition = Condition(rest.split([' ', ':']).next()?.parse().ok()?);
        let addinfo = rest.split_once(": ").map_or("", |(_, addinfo)| addinfo);
        // Only one level is read, since a member chooses the text.
        Some(format!("{member}: {}", explain(&condition.with(addinfo.replace(": diagnostic ", ": ")))))
    });
    quoted.unwrap_or_else(|| cause.into())
}

/// Why a member did not answer.
pub(super) fn explain_failure(failure: &Failure) -> String {
    let Diagnostic { condition, addinfo } = &failure.diagnostic;
    match failure.kind {
        _ if *condition == Condition::DATABASE_UNAVAILABLE && !addinfo.is_empty() => printable(addinfo),
        FailureKind::Refused | FailureKind::Unsupported => {
            format!("it cannot run this search, as {}", explain(&failure.diagnostic))
        }
        _ => explain(&failure.diagnostic),
    }
}

#[test]
fn a_quoted_diagnostic_is_put_in_words_too() {
    let causes = format!("north: no answer in time; south: {}", Condition::UNSUPPORTED_USE.with(7));
    assert_eq!(
        explain(&Condition::DATABASE_UNAVAILABLE.with(causes)),
        "a catalogue is not available (north: no answer in time; south: there is no such index (7))"
    );
}
