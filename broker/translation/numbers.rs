//! Recognises standard numbers in queries, and spells them as members index them.

use itertools::Itertools;
use zunion_schema::identifier::{Identifier, Isbn, Issn, Lccn, OclcNumber};
use zunion_schema::query::{AttributeType as Type, Operator, Query, Step, Term};

use super::attributes::{EXACT_LOCAL_NUMBER, PUBLICATION_NUMBER, relation, structure, truncation, uses};
use super::balance::join;
use super::barcode::Barcode;
use super::rules::{IsbnForm, OclcForm, QueryRules};
use super::terms::{with_named_use, with_text};
use crate::text::as_ascii_digit;

/// The numbers that a normalised query searches for, in order, each once. Numbers excluded by AND-NOT are left out.
pub(crate) fn standard_numbers(query: &Query) -> Vec<Identifier> {
    let mut numbers = Vec::new();
    // The fold gives each operand the index in `numbers` at which its own numbers start.
    let Ok(_) = query.fold(|step| {
        let start = numbers.len();
        match step {
            Step::Term(term) => numbers.extend(identifier(term)),
            Step::ResultSet(_) => {}
            Step::Operator(operator, left, right) => {
                if operator == Operator::AndNot {
                    numbers.truncate(right);
                }
                return Ok(left);
            }
        }
        Ok::<_, std::convert::Infallible>(start)
    });
    numbers.into_iter().unique().collect()
}

/// The normalised query for a standard number, if there is a use attribute for that kind of number.
pub(crate) fn by_identifier(identifier: &Identifier) -> Option<Query> {
    let (index, text) = match identifier {
        Identifier::Isbn(isbn) => (uses::ISBN, isbn.to_string()),
        Identifier::Issn(issn) => (uses::ISSN, issn.to_string()),
        Identifier::Lccn(lccn) => (uses::LCCN, lccn.to_string()),
        Identifier::Oclc(number) => (uses::OCLC_NUMBER, number.to_string()),
        _ => return None,
    };
    Some(Term::new(text).with(Type::USE, index).into())
}

/// The normalised query for one of a member's own record numbers.
pub(crate) fn by_local_number(number: &str) -> Query {
    Term::new(number.trim()).with(Type::USE, uses::LOCAL_NUMBER).into()
}

/// The query for the harvested record with exactly this local number. No member's server can run it.
pub(crate) fn by_exact_local_number(number: &str) -> Query {
    let term = with_named_use(&Term::new(number), EXACT_LOCAL_NUMBER);
    term.with(Type::STRUCTURE, structure::PHRASE).into()
}

pub(crate) fn by_publication_number(number: u32) -> Query {
    with_named_use(&Term::new(number.to_string()), PUBLICATION_NUMBER).into()
}

/// The standard number in a normalised term, if the number is complete and the term has only a use attribute.
fn identifier(term: &Term) -> Option<Identifier> {
    if term.attributes.len() > 1 {
        return None;
    }
    match term.number(Type::USE)? {
        uses::ISBN | uses::STANDARD_NUMBER | uses::ANY => isbn(&term.text).map(Identifier::Isbn),
        uses::ISSN => issn(&term.text).map(Identifier::Issn),
        uses::LCCN => Lccn::parse(&term.text).map(Identifier::Lccn),
        uses::OCLC_NUMBER => OclcNumber::parse(&term.text).map(Identifier::Oclc),
        _ => None,
    }
}

fn digits(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_digit).count()
}

/// The text may have a qualifier with a few digits, such as `(v. 1)`, but not a second number.
fn isbn(text: &str) -> Option<Isbn> {
    Isbn::parse(text).filter(|_| digits(text) < 18)
}

fn issn(text: &str) -> Option<Issn> {
    Issn::parse(text).filter(|_| digits(text) <= 8)
}

/// The ISBN as the client wrote it, if it was written with hyphens.
fn hyphenated(text: &str, number: Isbn) -> Option<String> {
    let mut runs = text.split(|c: char| !c.is_ascii_digit() && !"-xX".contains(c));
    let written = runs.find(|run| run.contains('-') && Isbn::parse(run) == Some(number))?;
    Some(written.trim_matches('-').to_ascii_uppercase())
}

/// The ISBN-13 and the ISBN-10, hyphenated according to the ranges of the International ISBN Agency.
fn hyphenations(number: Isbn) -> impl Iterator<Item = String> {
    let bare = [number.isbn13()].into_iter().chain(number.isbn10());
    bare.filter_map(|bare| Some(bare.parse::<isbn::Isbn>().ok()?.hyphenate().ok()?.to_string()))
}

/// The normal form of a search of all fields for nothing but an ISBN, whatever stands between its digits.
pub(super) fn isbn_as_keyword(term: &Term) -> Option<Term> {
    let is_equality = matches!(term.number(Type::RELATION), None | Some(relation::STEM));
    if term.number(Type::USE) != Some(uses::ANY) || !is_equality {
        return None;
    }
    let is_separator = |c: char| matches!(c, '-' | ' ' | '\u{2010}'..='\u{2015}' | '\u{2212}');
    let text: String = term.text.chars().map(as_ascii_digit).collect::<String>().to_ascii_uppercase();
    let label = ["ISBN-13", "ISBN-10", "ISBN"].into_iter().find_map(|label| text.strip_prefix(label));
    let text = label.map_or(&*text, |rest| rest.trim_start_matches([':', ' ']));
    let bare = text.replace(is_separator, "");
    let is_whole =
        matches!(bare.len(), 10 | 13) && bare.bytes().all(|byte| byte.is_ascii_digit() || byte == b'X');
    let cannot_go_on = match term.number(Type::TRUNCATION) {
        None => true,
        Some(truncation::RIGHT) => bare.len() == 13 || text != bare && !bare.starts_with("97"),
        Some(_) => false,
    };
    Isbn::parse(&bare).filter(|_| is_whole && cannot_go_on)?;
    Some(Term::new(text.replace(is_separator, "-")).with(Type::USE, uses::ANY))
}

/// The search for a term that is a scanned barcode.
pub(super) fn by_barcode(term: &Term) -> Option<Query> {
    let is_equality = term.number(Type::RELATION).is_none()
        && matches!(term.number(Type::TRUNCATION), None | Some(truncation::RIGHT));
    let (index, barcode) = (term.number(Type::USE).filter(|_| is_equality)?, Barcode::parse(&term.text)?);
    let isbn = Isbn::parse(&barcode.ean());
    let (isbn_alone, issn) =
        (isbn.is_some() && digits(&term.text) == 13 && !term.text.starts_with(']'), barcode.issn());
    let search = |index, text: String| Query::from(Term::new(text).with(Type::USE, index));
    match (index, isbn, issn) {
        _ if isbn_alone => None,
        (uses::ISBN | uses::ISSN | uses::STANDARD_NUMBER, Some(isbn), _) => {
            Some(search(uses::ISBN, isbn.to_string()))
        }
        (uses::ISBN | uses::ISSN | uses::STANDARD_NUMBER, _, Some(issn)) => {
            Some(search(uses::ISSN, issn.to_string()))
        }
        // These two use attributes find other kinds of number too, so the text is also tried as it stands.
        (uses::STANDARD_NUMBER | uses::ANY, ..) => {
            let numbers =
                [issn.map_or(barcode.ean(), |issn| issn.to_string())].into_iter().chain(barcode.upc());
            let others =
                numbers.filter(|text| *text != term.text).map(|text| search(index, text)).collect_vec();
            join(Operator::Or, [term.clone().into()].into_iter().chain(others))
        }
        _ => None,
    }
}

/// Turns a standard-number search for `(OCoLC)123` into an OCLC number search, if the member has an index for those.
pub(super) fn as_oclc_number(term: &Term, rules: &QueryRules) -> Option<Term> {
    let is_indexed_apart = rules.oclc_use != uses::STANDARD_NUMBER || !rules.oclc_index.is_empty();
    let is_labelled = term.attributes.len() == 1 && digits(&term.text) < term.text.len();
    let applies = is_indexed_apart && is_labelled && term.number(Type::USE) == Some(uses::STANDARD_NUMBER);
    let number = OclcNumber::parse(&term.text).filter(|_| applies)?;
    Some(Term::new(number.to_string()).with(Type::USE, uses::OCLC_NUMBER))
}

/// Gives a standard number the use attribute for its kind, and its canonical spelling. If the number is
/// complete, truncation is dropped.
pub(super) fn normalise_number(term: Term) -> Term {
    let truncated = match (term.number(Type::RELATION), term.number(Type::TRUNCATION)) {
        (None, None) => false,
        (None, Some(truncation::RIGHT)) => true,
        _ => return term,
    };
    let text = term.text.as_str();
    let new_term = |index, text: String| Term::new(text).with(Type::USE, index);
    let normal = match term.number(Type::USE) {
        Some(index @ (uses::ISBN | uses::ISSN | uses::STANDARD_NUMBER)) => {
            standard_number(index, text, truncated).map(|(index, text)| new_term(index, text))
        }
        Some(uses::LCCN) if !truncated => {
            Lccn::parse(text).map(|lccn| new_term(uses::LCCN, lccn.to_string()))
        }
        Some(uses::OCLC_NUMBER) if !truncated => {
            OclcNumber::parse(text).map(|number| new_term(uses::OCLC_NUMBER, number.to_string()))
        }
        Some(uses::LC_CALL_NUMBER) if is_dewey(text) => Some(term.clone().with(Type::USE, uses::DEWEY)),
        _ => None,
    };
    normal.unwrap_or(term)
}

/// The use attribute and spelling for an ISBN or ISSN. One digit string in eleven has a valid check digit by chance, so
/// this returns `None` for text that could be another kind of number, or the start of a longer number.
fn standard_number(index: i64, text: &str, truncated: bool) -> Option<(i64, String)> {
    let bare = text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(number) = isbn(text) {
        let starts_longer =
            truncated && digits(text) == 10 && ["978", "979"].iter().any(|p| text.starts_with(p));
        // LCCNs and OCLC numbers of ten digits begin with 1 or 2.
        let other_kind = index == uses::STANDARD_NUMBER && bare && text.starts_with(['1', '2']);
        let spelling = hyphenated(text, number).unwrap_or_else(|| number.to_string());
        return (!starts_longer && !other_kind).then_some((uses::ISBN, spelling));
    }
    let number = issn(text)?.to_string();
    let certain = index == uses::ISSN || text.to_ascii_uppercase().contains(&number);
    (certain || index == uses::ISBN && !truncated).then_some((uses::ISSN, number))
}

/// Whether a call number starts with three digits, as a Dewey number does. An LC call number starts with a letter.
fn is_dewey(text: &str) -> bool {
    text.bytes().take_while(u8::is_ascii_digit).count() == 3
}

/// The spellings of a complete number that the member should be asked for; empty for any other term.
/// A query with many terms (`is_batch`) gets no added hyphenated forms, since it is near servers' size limits.
pub(super) fn spellings(term: &Term, rules: &QueryRules, is_batch: bool) -> Vec<Term> {
    let mut template = term.clone();
    let texts = match (term.number(Type::USE), identifier(term)) {
        (_, None) => Vec::new(),
        (Some(uses::ANY), _) if isbn_as_keyword(term).is_none() => Vec::new(),
        (index, Some(Identifier::Isbn(number))) => {
            let mut texts = Vec::new();
            for form in &rules.isbn {
                match form {
                    IsbnForm::Thirteen => texts.push(number.isbn13()),
                    IsbnForm::Ten => texts.extend(number.isbn10()),
                    IsbnForm::Hyphenated => {
                        let as_sent = hyphenated(&term.text, number);
                        texts.extend(as_sent.clone());
                        if !is_batch && index != Some(uses::STANDARD_NUMBER) {
                            texts.extend(hyphenations(number).filter(|text| Some(text) != as_sent.as_ref()));
                        }
                    }
                }
            }
            if texts.is_empty() || index != Some(uses::ISBN) && !texts.contains(&term.text) {
                texts.push(term.text.replace('-', ""));
            }
            // The digits may be another kind of number, and a note may have an ISBN as it was typed.
            if index == Some(uses::ANY) {
                texts.splice(0..0, [term.text.replace('-', "")]);
                texts.push(term.text.clone());
            }
            if rules.truncate_isbn {
                template = template.with(Type::TRUNCATION, truncation::RIGHT);
            }
            texts
        }
        (_, Some(Identifier::Oclc(number))) => {
            rules.oclc_number.iter().map(|form| spell_oclc(number.get(), *form)).collect()
        }
        (_, Some(Identifier::Lccn(number))) => vec![number.to_string(), as_in_marc(number.as_str())],
        _ => Vec::new(),
    };
    texts.into_iter().unique().map(|text| with_text(&template, text)).collect()
}

fn spell_oclc(number: u64, form: OclcForm) -> String {
    match (form, number) {
        (OclcForm::Plain, _) => number.to_string(),
        (OclcForm::Prefixed, _) => format!("(OCoLC){number}"),
        (OclcForm::Padded, ..100_000_000) => format!("ocm{number:08}"),
        (OclcForm::Padded, ..1_000_000_000) => format!("ocn{number}"),
        (OclcForm::Padded, _) => format!("on{number}"),
    }
}

/// The LCCN with a blank after a short prefix. Field 010 pads the prefix, so a word index holds it as a separate word.
fn as_in_marc(lccn: &str) -> String {
    let (prefix, serial) = lccn.split_at(lccn.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    let padded = !prefix.is_empty() && lccn.len() < 11 + usize::from(serial.len() == 10);
    if padded { format!("{prefix} {serial}") } else { lccn.into() }
}
