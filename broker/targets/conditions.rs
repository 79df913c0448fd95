//! Groups of Bib-1 conditions, by what a member's refusal is about.

use zunion_schema::diagnostic::Condition;

const ONLY_STOP_WORDS: Condition = Condition(4);
const TOO_MANY_RECORDS: Condition = Condition(12);
const RECORD_NOT_AUTHORIZED: Condition = Condition(15);
const ONLY_GENERIC_ELEMENT_SET: Condition = Condition(26);
const DATABASE_LOCKED: Condition = Condition(29);
const NO_ABSTRACT_SYNTAX: Condition = Condition(106);
const PROXIMITY_WITH_ATTRIBUTES: Condition = Condition(201);
const PROXIMITY_ORDER: Condition = Condition(203);
const FIRST_INIT_ERROR: Condition = Condition(1010);
const LAST_INIT_ERROR: Condition = Condition(1023);
const NO_SYNTAXES_AVAILABLE: Condition = Condition(1069);
const SYNTAX_NOT_AUTHORIZED: Condition = Condition(1070);

pub(super) const SYSTEM_ERROR: [Condition; 2] = [Condition::PERMANENT_ERROR, Condition::TEMPORARY_ERROR];
pub(super) const DATABASE: [Condition; 3] =
    [DATABASE_LOCKED, Condition::DATABASE_UNAVAILABLE, Condition::NO_SUCH_DATABASE];
pub(super) const RANGE: [Condition; 2] = [TOO_MANY_RECORDS, Condition::OUT_OF_RANGE];
pub(super) const ONE_RECORD: [Condition; 4] = [
    Condition::PRESENT_ERROR,
    RECORD_NOT_AUTHORIZED,
    Condition::EXCEEDS_MESSAGE_SIZE,
    Condition::EXCEEDS_RECORD_SIZE,
];
pub(super) const RESULT_SET: [Condition; 2] = [Condition::RESULT_SET_GONE, Condition::NO_SUCH_RESULT_SET];
pub(crate) const ELEMENT_SET: [Condition; 3] =
    [Condition::ELEMENT_SETS_UNSUPPORTED, Condition::UNSUPPORTED_ELEMENT_SET, ONLY_GENERIC_ELEMENT_SET];
pub(super) const SYNTAX: [Condition; 6] = [
    NO_ABSTRACT_SYNTAX,
    Condition::NO_DATA_IN_SYNTAX,
    Condition::RECORD_NOT_IN_SYNTAX,
    Condition::UNSUPPORTED_SYNTAX,
    NO_SYNTAXES_AVAILABLE,
    SYNTAX_NOT_AUTHORIZED,
];

/// Whether the diagnostic's additional information is an attribute's type or value.
pub(super) fn is_about_an_attribute(condition: Condition) -> bool {
    is_between(condition, Condition::UNSUPPORTED_ATTRIBUTE_TYPE, Condition::UNSUPPORTED_USE)
        || is_between(condition, Condition::UNSUPPORTED_RELATION, Condition::UNSUPPORTED_COMPLETENESS)
}

/// Whether the condition means that the search succeeded but its records were refused.
pub(crate) fn is_about_retrieval(condition: Condition) -> bool {
    [&RANGE[..], &ONE_RECORD, &ELEMENT_SET, &SYNTAX].iter().any(|group| group.contains(&condition))
}

pub(super) fn is_about_the_login(condition: Condition) -> bool {
    [Condition::ACCESS_CONTROL, Condition::DATABASE_DENIED].contains(&condition)
        || is_between(condition, FIRST_INIT_ERROR, LAST_INIT_ERROR)
}

pub(super) fn is_about_the_query(condition: Condition) -> bool {
    is_between(condition, ONLY_STOP_WORDS, Condition::QUERY_TOO_LONG)
        || is_between(condition, Condition::UNSUPPORTED_QUERY_TYPE, Condition::UNSUPPORTED_PROXIMITY_UNIT)
        || is_between(condition, PROXIMITY_WITH_ATTRIBUTES, PROXIMITY_ORDER)
        || condition == Condition::UNSUPPORTED_TERM_TYPE
}

fn is_between(condition: Condition, first: Condition, last: Condition) -> bool {
    (first.0..=last.0).contains(&condition.0)
}
