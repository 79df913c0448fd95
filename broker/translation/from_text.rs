//! Reads what a person typed, on the command line or the status page: words, a number, or a query in any notation.

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::identifier::{Isbn, Issn};
use zunion_schema::query::{AttributeType as Type, MAX_TERMS, Operator, Query, Term, pqf};

use super::attributes::{relation, structure, truncation, use_named, uses};
use super::balance::join;
use super::from_cql::from_cql;
use super::stop_words::is_stop_word;

const RELATIONS: [char; 3] = ['=', '<', '>'];
/// Each of these makes a text CQL, if it is valid as that. "And" does not, as words are ANDed anyway.
const CQL_WORDS: [&str; 7] = ["or", "not", "prox", "any", "all", "adj", "within"];
const QUOTES: [char; 6] = ['"', '“', '”', '„', '«', '»'];

pub(crate) fn is_pqf(text: &str) -> bool {
    text.trim_start().starts_with('@')
}

/// Whether [`from_text`] reads the text as words.
pub(crate) fn is_words(text: &str) -> bool {
    as_notation(text).is_none()
}

/// Reads PQF, CQL, or words that must all occur, in any order and form.
pub(crate) fn from_text(text: &str) -> Result<Query, Diagnostic> {
    as_notation(text).unwrap_or_else(|| as_words(text))
}

fn as_notation(text: &str) -> Option<Result<Query, Diagnostic>> {
    let text = text.trim();
    if is_pqf(text) {
        return Some(pqf::parse(text));
    }
    let is_cql_word = |word: &str| CQL_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
    let has_inner_mask = text.split_whitespace().any(|word| word.trim_end_matches('*').contains('*'));
    if !(text.contains(RELATIONS) || has_inner_mask || text.split_whitespace().any(is_cql_word)) {
        return None;
    }
    match from_cql(text) {
        Ok((query, order)) if order.is_empty() => {
            Some(query.rewrite(|term| Ok(in_any_form(term, text).into())))
        }
        Ok(_) => Some(Err(Condition::CANNOT_SORT.with("leave out sortBy"))),
        Err(error) if names_an_index(text) => Some(Err(error.into())),
        // "To be or not to be" and "E=mc2" are not valid CQL, but are still worth searching for.
        Err(_) => None,
    }
}

/// The words in "cats or dogs" are typed words too. A query that has a relation is searched as it stands.
fn in_any_form(term: &Term, cql: &str) -> Term {
    let is_plain = term.attributes.len() == 1 && term.number(Type::USE) == Some(uses::ANY);
    match is_plain && !cql.contains(RELATIONS) && !cql.contains('"') {
        true => term.clone().with(Type::RELATION, relation::STEM),
        false => term.clone(),
    }
}

/// Whether a relation's symbol follows a known index, or a name with a prefix, as in `dc.titel=emma`.
fn names_an_index(text: &str) -> bool {
    let before_relations = text.rsplit(RELATIONS).skip(1);
    let mut names = before_relations.filter_map(|it| it.trim_end().rsplit([' ', '(']).next());
    names.any(|name| {
        let is_name = |part: &str| part.len() > 1 && part.bytes().all(|byte| byte.is_ascii_alphabetic());
        let has_prefix = name.split_once('.').is_some_and(|(prefix, rest)| is_name(prefix) && is_name(rest));
        has_prefix || use_named(name).is_some()
    })
}

/// Words in quotes are an exact phrase, and a word that ends in `*` is truncated.
fn as_words(text: &str) -> Result<Query, Diagnostic> {
    let keyword = |text: &str| Term::new(text).with(Type::USE, uses::ANY);
    let has_letters = |text: &&str| text.chars().any(char::is_alphanumeric);
    let (mut terms, parts) = (Vec::new(), text.split(QUOTES).collect_vec());
    for (at, part) in parts.iter().enumerate().filter(|(_, part)| has_letters(part)) {
        // A quote that is not closed may mean inches.
        if at % 2 == 1 && at + 1 < parts.len() {
            let phrase = keyword(part.trim().trim_end_matches('*')).with(Type::STRUCTURE, structure::PHRASE);
            terms.push(if part.ends_with('*') {
                phrase.with(Type::TRUNCATION, truncation::RIGHT)
            } else {
                phrase
            });
            continue;
        }
        let words = part.split(|c: char| c.is_whitespace() || RELATIONS.contains(&c));
        let words = words.filter(|word| has_letters(word) || *word == "&");
        for (is_truncated, mut words) in &words.chunk_by(|word| word.ends_with('*')) {
            if is_truncated {
                let stems = words.map(|word| keyword(word.trim_end_matches('*')));
                terms.extend(stems.map(|stem| stem.with(Type::TRUNCATION, truncation::RIGHT)));
            } else {
                let list = keyword(&words.join(" ")).with(Type::STRUCTURE, structure::WORD_LIST);
                terms.push(list.with(Type::RELATION, relation::STEM));
            }
        }
    }
    let is_needless =
        |term: &Term| term.number(Type::RELATION).is_some() && term.text.split(' ').all(is_stop_word);
    if !terms.iter().all(is_needless) {
        terms.retain(|term| !is_needless(term));
    }
    join(Operator::And, terms.into_iter().take(MAX_TERMS + 1))
        .ok_or_else(|| Condition::MALFORMED_QUERY.with("there is nothing to search for"))
}

/// The search for a text that is an ISBN, a labelled ISSN, a publication's identifier, or a union number that starts
/// with one of the institutions' `codes`. Such a text may still be meant as words, like "North: a novel".
pub(crate) fn as_number<'a>(text: &str, codes: impl Iterator<Item = &'a str>) -> Option<Query> {
    let text: String = text.nfkc().collect();
    let text = text.trim_matches(|c: char| c.is_whitespace() || QUOTES.contains(&c) || "<>".contains(c));
    let (index, number) = standard_number(text)
        .or_else(|| Some((uses::LOCAL_NUMBER, identifier(text).or_else(|| union_number(text, codes))?)))?;
    Some(Term::new(number).with(Type::USE, index).into())
}

/// The text's letters and digits, in lower case.
fn bare(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn standard_number(text: &str) -> Option<(i64, String)> {
    // A qualifier may follow, as in "0306406152 (pbk.)".
    let bare = bare(text.split_once(" (").map_or(text, |(number, _)| number));
    let bare = bare.strip_prefix("urn").unwrap_or(&bare);
    if let Some(number) = bare.strip_prefix("issn").filter(|number| number.len() == 8) {
        return Some((uses::ISSN, Issn::parse(number)?.to_string()));
    }
    let numbers = ["", "isbn", "isbn10", "isbn13"].into_iter().filter_map(|label| bare.strip_prefix(label));
    let number = numbers.filter(|number| matches!(number.len(), 10 | 13)).find_map(|number| {
        Isbn::parse(number).filter(|isbn| {
            isbn.isbn13() == number || isbn.isbn10().is_some_and(|it| it.eq_ignore_ascii_case(number))
        })
    })?;
    Some((uses::ISBN, number.isbn13()))
}

fn identifier(text: &str) -> Option<String> {
    let bare = bare(text);
    let digits = ["urnuuid", "uuid"].into_iter().find_map(|label| bare.strip_prefix(label));
    // Without `urn:uuid:` it also finds a record whose local number is that UUID.
    Some(Uuid::try_parse(digits.unwrap_or(&bare)).ok()?.to_string())
}

/// Reads `NFLD:4711`, `nfld 4711` and `(NFLD)4711`. Codes may contain colons: the longest code wins.
fn union_number<'a>(text: &str, codes: impl Iterator<Item = &'a str>) -> Option<String> {
    const SEPARATORS: [char; 3] = [':', ' ', ')'];
    let text = text.strip_prefix('(').unwrap_or(text);
    let readings = codes.filter_map(|code| {
        let (start, rest) = text.split_at_checked(code.len())?;
        let number = rest.trim_start_matches(SEPARATORS);
        let is_number =
            rest.starts_with(':') || !number.contains(' ') && number.contains(|c: char| c.is_ascii_digit());
        let is_whole = start.to_lowercase() == code.to_lowercase() && (1..rest.len()).contains(&number.len());
        (is_whole && is_number).then_some((code, number))
    });
    readings.max_by_key(|(code, _)| code.len()).map(|(code, number)| format!("{code}:{number}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_words_unless_it_is_a_query() {
        let words = |text: &str| format!("@attr 1=1016 @attr 2=101 @attr 4=6 {text:?}");
        for (typed, expected) in [
            ("pride and prejudice", words("pride and prejudice")),
            ("to be or not to be", words("to be or not to be")),
            ("E=mc2", words("E mc2")),
            ("why E = mc2?", words("why E mc2?")),
            ("12\" singles", format!("@and {} {}", words("12"), words("singles"))),
            ("“salt marsh” birds", format!("@and @attr 1=1016 @attr 4=1 \"salt marsh\" {}", words("birds"))),
            ("the franken*", "@attr 1=1016 @attr 5=1 franken".into()),
            ("franken* shelley", format!("@and @attr 1=1016 @attr 5=1 franken {}", words("shelley"))),
            ("cats or dogs", "@or @attr 1=1016 @attr 2=101 cats @attr 1=1016 @attr 2=101 dogs".into()),
            ("title=cats and dogs", "@and @attr 1=4 cats @attr 1=1016 dogs".into()),
        ] {
            assert_eq!(from_text(typed), pqf::parse(&expected), "{typed}");
        }
        for refused in ["dc.titel=emma", "title=emma and", "emma and (title=", " ", "?!", "\"\""] {
            assert!(from_text(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn a_number_is_recognised_however_it_is_typed() {
        let read = |typed| as_number(typed, ["NFLD", "ISIL", "ISIL:S"].into_iter());
        let uuid = "0e1f6a52-7c3b-5d48-9a01-23456789abcd";
        let digits = uuid.replace('-', "");
        let (braced, urn) = (format!("{{{}}}", uuid.to_uppercase()), format!("<URN:UUID:{uuid}>"));
        for (expected, texts) in [
            ("7 9780306406157", &["978-0-306-40615-7", "ISBN 0 306 40615 2", "isbn-13: 978–0306406157."][..]),
            ("7 9780306406157", &["urn:isbn:0306406152", "０３０６４０６１５２", "0306406152 (pbk.)"]),
            ("7 9780804429573", &["0-8044-2957-x"]),
            ("8 0378-5955", &["issn 03785955"]),
            ("12 NFLD:4711", &["nfld:4711", " NFLD : 4711 ", "(NFLD)4711", "Nfld 4711", "\"NFLD:4711\""]),
            ("12 ISIL:S:oai:7", &["isil:s:oai:7"]),
            (&format!("12 {uuid}"), &[uuid, &braced, &urn, &digits]),
        ] {
            for typed in texts {
                assert_eq!(read(typed), Some(pqf::parse(&format!("@attr 1={expected}")).unwrap()), "{typed}");
            }
        }
        for words in
            ["0306406153", "0306406152 errata", "0378-5955", "nfld birds", "NFLD4711", "NFLD:", "Emma:2"]
        {
            assert_eq!(read(words), None, "{words}");
        }
    }
}
