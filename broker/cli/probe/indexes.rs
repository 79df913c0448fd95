//! Finds out which use attributes a server supports. Each is tried with a value from the sample records, if
//! they have one, because some servers accept any attribute and then find nothing.

use zunion_schema::diagnostic::Condition;
use zunion_schema::identifier::Isbn;
use zunion_schema::marc::Record;
use zunion_schema::query::AttributeType;

use super::Findings;
use super::searcher::{Searcher, term, unless_fatal};
use crate::targets::{Failure, FailureKind};
use crate::translation::{truncation, uses};

/// The diagnostics that mean an unsupported use attribute. Any other diagnostic may be about the search term.
const NO_SUCH_INDEX: [Condition; 3] =
    [Condition::UNSUPPORTED_SEARCH, Condition::UNSUPPORTED_USE, Condition::UNSUPPORTED_COMBINATION];

struct IndexTest {
    index: i64,
    name: &'static str,
    from_sample: fn(&Record) -> Option<&str>,
    fallback: &'static str,
}

const fn test(
    index: i64,
    name: &'static str,
    from_sample: fn(&Record) -> Option<&str>,
    fallback: &'static str,
) -> IndexTest {
    IndexTest { index, name, from_sample, fallback }
}

const INDEX_TESTS: [IndexTest; 11] = [
    test(uses::TITLE, "title", |record| word(record, "245"), "history"),
    test(uses::AUTHOR, "author", |record| word(record, "100"), "smith"),
    test(uses::PERSONAL_NAME, "personal name", |record| word(record, "100"), "smith"),
    test(uses::SUBJECT, "subject", |record| word(record, "650"), "history"),
    test(uses::ANY, "any", |record| word(record, "245"), "history"),
    test(uses::ISBN, "ISBN", isbn, "9780000000002"),
    test(uses::ISSN, "ISSN", |record| number(record, "022"), "9999-9994"),
    test(uses::LCCN, "LCCN", |record| number(record, "010"), "2001000001"),
    test(uses::STANDARD_NUMBER, "standard number", isbn, "9780000000002"),
    test(uses::LOCAL_NUMBER, "local number", |_| None, "1"),
    test(uses::DATE, "date", |record| record.control("008")?.get(7..11).filter(|year| is_year(year)), "2000"),
];

/// The longest word of $a that is ASCII, and so the same in every character set.
fn word<'r>(record: &'r Record, tag: &str) -> Option<&'r str> {
    let words = record.subfield(tag, 'a')?.split([' ', ',', '.', ':', ';', '/']);
    words
        .filter(|word| word.len() > 3 && word.bytes().all(|b| b.is_ascii_alphabetic()))
        .max_by_key(|word| word.len())
}

fn number<'r>(record: &'r Record, tag: &str) -> Option<&'r str> {
    record.subfield(tag, 'a')?.split_whitespace().next().filter(|number| number.len() >= 8)
}

fn isbn(record: &Record) -> Option<&str> {
    number(record, "020").filter(|number| Isbn::parse(number).is_some())
}

fn is_year(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) async fn examine(server: &mut Searcher<'_>, findings: &mut Findings) -> Result<(), Failure> {
    let (mut working, mut refused, mut doubtful) = (Vec::new(), Vec::new(), Vec::new());
    for IndexTest { index, name, from_sample, fallback } in INDEX_TESTS {
        let known = findings.records().find_map(from_sample).map(str::to_owned);
        let (term, label) = (term(index, known.as_deref().unwrap_or(fallback)), format!("{name} ({index})"));
        let mut outcome = unless_fatal(server.count(&term).await)?;
        if index == uses::ISBN && known.is_some() && outcome == Ok(0) {
            let truncated = term.with(AttributeType::TRUNCATION, truncation::RIGHT);
            if let Ok(hits @ 1..) = unless_fatal(server.count(&truncated).await)? {
                findings.set("query.truncate_isbn", true);
                outcome = Ok(hits);
            }
        }
        match outcome {
            Ok(0) if known.is_some() => doubtful.push(format!("{label} did not find a sample record")),
            Ok(_) => {
                findings.accepted_uses.push(index);
                working.push(label);
            }
            Err(why)
                if why.kind == FailureKind::Unsupported
                    || NO_SUCH_INDEX.contains(&why.diagnostic.condition) =>
            {
                findings.refused_uses.push(index);
                refused.push(label);
            }
            Err(why) => doubtful.push(format!("{label} gave {why}")),
        }
    }
    // If a title word has hits as a language code but none as an ISBN, the server searches all fields when it
    // lacks a use attribute.
    let title_word = findings.records().find_map(|record| word(record, "245")).map(str::to_owned);
    if let Some(word) = title_word
        && let Ok(1..) = unless_fatal(server.count(&term(uses::LANGUAGE, &word)).await)?
    {
        findings.unknown_use_is_any = unless_fatal(server.count(&term(uses::ISBN, &word)).await)? == Ok(0);
    }
    findings.note("Searches by", working.join(", "));
    findings.note("Refuses", refused.join(", "));
    findings.notes.extend(doubtful.into_iter().map(|doubt| ("Doubtful", doubt)));
    Ok(())
}

/// The `present` use attributes that mean nearly the same as the `missing` one, and can be sent in its place.
pub(super) fn substitutes(missing: i64, present: &[i64]) -> Vec<i64> {
    let alike: &[i64] = match missing {
        uses::ANY => &[uses::TITLE, uses::SUBJECT, uses::AUTHOR],
        uses::STANDARD_NUMBER => &[uses::ISBN, uses::ISSN],
        uses::ISBN | uses::ISSN => &[uses::STANDARD_NUMBER],
        uses::PERSONAL_NAME => &[uses::AUTHOR],
        uses::AUTHOR => &[uses::PERSONAL_NAME],
        _ => &[],
    };
    alike.iter().copied().filter(|index| present.contains(index)).collect()
}
