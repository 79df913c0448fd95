//! Maps CQL's indexes, relations and masks to Bib-1.

use zunion_schema::query::cql::{self, Clause, CqlError, Index, SortKey, base_name};
use zunion_schema::query::{AttributeType as Type, MAX_TERMS, Operator, Query, Term};

use super::attributes::{CONTEXT_SETS, completeness, cql_indexes, position, relation, structure, truncation};
use super::balance::join;
use super::terms::{all_records, words};

/// The relations that Explain advertises. `scr`, CQL 1.1's name for `=`, is accepted too.
pub(crate) const CQL_RELATIONS: [&str; 11] =
    ["=", "==", "exact", "adj", "all", "any", "<", "<=", ">", ">=", "within"];

/// One sort key that came with a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SortBy {
    /// The search index to sort by, as the client wrote it.
    pub index: String,
    /// The use attribute that the index stands for, if any.
    pub use_attribute: Option<i64>,
    pub descending: bool,
}

/// Parses CQL into a type-1 query, which is not yet normalised, and its sort keys.
pub(crate) fn from_cql(text: &str) -> Result<(Query, Vec<SortBy>), CqlError> {
    let (query, keys) = cql::parse(text, |clause| search(&clause))?;
    Ok((query, keys.iter().map(sort_by).collect::<Result<_, _>>()?))
}

fn sort_by(key: &SortKey<'_>) -> Result<SortBy, CqlError> {
    let mut descending = false;
    for modifier in &key.modifiers {
        let refusal = match base_name(modifier.name).as_str() {
            direction @ ("ascending" | "descending") => {
                descending = direction == "descending";
                continue;
            }
            "ignorecase" | "ignoreaccents" => continue,
            "respectcase" => CqlError::SORT_CASE,
            missing if missing.starts_with("missing") => CqlError::SORT_MISSING_VALUE,
            _ => CqlError::SORT_SEQUENCE,
        };
        return Err(CqlError::new(refusal, modifier.name));
    }
    Ok(SortBy { index: key.index.name.into(), use_attribute: use_attribute(key.index).ok(), descending })
}

/// The usual prefix, such as `dc`, of the index's context set; `None` if the query names no context set.
fn context_set(index: Index<'_>) -> Result<Option<&'static str>, CqlError> {
    // Any version of a context set is accepted.
    let unversioned =
        |uri: &'_ str| uri.trim_end_matches(|c: char| c.is_ascii_digit() || "./".contains(c)).to_owned();
    let (named, found) = match (index.context_set, index.name.split_once('.')) {
        (Some(uri), _) => (uri, CONTEXT_SETS.iter().find(|set| unversioned(set.1) == unversioned(uri))),
        (None, Some((old, _))) if old.eq_ignore_ascii_case("srw") => return Ok(Some("cql")),
        (None, Some((prefix, _))) => {
            (prefix, CONTEXT_SETS.iter().find(|set| set.0.eq_ignore_ascii_case(prefix)))
        }
        (None, None) => return Ok(None),
    };
    found.map(|set| Some(set.0)).ok_or_else(|| CqlError::new(CqlError::CONTEXT_SET, named))
}

fn use_attribute(index: Index<'_>) -> Result<i64, CqlError> {
    let (set, name) = (context_set(index)?, base_name(index.name));
    let has_name = |(known_set, known): (&str, &str)| {
        set.is_none_or(|set| set == known_set) && known.eq_ignore_ascii_case(&name)
    };
    let found = cql_indexes().find(|(known, _)| known.split_once('.').is_some_and(has_name));
    found.map(|(_, value)| value).ok_or_else(|| CqlError::new(CqlError::INDEX, index.name))
}

fn search(clause: &Clause<'_>) -> Result<Query, CqlError> {
    match (context_set(clause.index)?, base_name(clause.index.name).as_str()) {
        (None | Some("cql"), "resultsetid") => return Ok(Query::result_set(clause.term)),
        (None | Some("cql"), "allrecords") => return Ok(all_records()),
        _ => {}
    }
    let index = use_attribute(clause.index)?;
    let (mut masked, mut stemmed) = (true, false);
    for modifier in &clause.modifiers {
        match base_name(modifier.name).as_str() {
            "unmasked" => masked = false,
            "stem" => stemmed = true,
            "masked" | "relevant" | "ignorecase" | "ignoreaccents" | "word" | "string" | "number"
            | "isodate" => {}
            _ => return Err(CqlError::new(CqlError::RELATION_MODIFIER, modifier.name)),
        }
    }
    let term = |text| {
        let term = read_term(text, masked)?.with(Type::USE, index);
        Ok(if stemmed { term.with(Type::RELATION, relation::STEM) } else { term })
    };
    let each_word = |operator| {
        let terms = words(clause.term).take(MAX_TERMS + 1).map(term).collect::<Result<Vec<_>, CqlError>>()?;
        join(operator, terms).ok_or_else(|| CqlError::new(CqlError::EMPTY_TERM, clause.term))
    };
    let (kind, value) = match base_name(clause.relation).as_str() {
        "=" | "scr" => return Ok(term(clause.term)?.into()),
        "any" => return each_word(Operator::Or),
        "all" if clause.term.contains('^') => return each_word(Operator::And),
        "all" => (Type::STRUCTURE, structure::WORD_LIST),
        "adj" => (Type::STRUCTURE, structure::PHRASE),
        "==" | "exact" => (Type::COMPLETENESS, completeness::FIELD),
        "<" => (Type::RELATION, relation::LESS),
        "<=" => (Type::RELATION, relation::LESS_OR_EQUAL),
        ">=" => (Type::RELATION, relation::GREATER_OR_EQUAL),
        ">" => (Type::RELATION, relation::GREATER),
        "within" if words(clause.term).count() == 2 => (Type::RELATION, relation::WITHIN),
        "within" => return Err(CqlError::new(CqlError::TERM_FORMAT, "within takes two values")),
        _ => return Err(CqlError::new(CqlError::RELATION, clause.relation)),
    };
    Ok(term(clause.term)?.with(kind, value).into())
}

/// Reads escapes, masks and anchors.
fn read_term(written: &str, masked: bool) -> Result<Term, CqlError> {
    let mut text = MaskedText::default();
    let (mut first, mut last) = (false, false);
    let mut chars = written.trim().chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => text.literal(chars.next().unwrap_or(c)),
            '*' if masked => text.mask('?'),
            '?' if masked => text.mask('#'),
            '^' if masked && !first && text.plain.is_empty() => first = true,
            '^' if masked && first && chars.as_str().is_empty() => last = true,
            '^' if masked => return Err(CqlError::new(CqlError::ANCHOR_POSITION, written)),
            _ => text.literal(c),
        }
    }
    let term = text.into_term().ok_or_else(|| CqlError::new(CqlError::MASKING, "* before a digit"))?;
    Ok(match (first, last) {
        (true, true) => term.with(Type::COMPLETENESS, completeness::FIELD),
        (true, false) => term.with(Type::POSITION, position::FIRST_IN_FIELD),
        _ => term,
    })
}

/// Builds a term's text, in which each `?` and `#` is either a Z39.58 mask or a literal character.
#[derive(Default)]
pub(super) struct MaskedText {
    plain: String,
    /// The text with masks. Z39.58 has no escape, so a literal `?` or `#` becomes a blank, as in servers' indexes.
    masked: String,
    has_masks: bool,
    /// Whether a literal digit follows a `?` mask. Z39.58 would read it as a limit: `?2` is at most two characters.
    ambiguous: bool,
}

impl MaskedText {
    pub fn literal(&mut self, c: char) {
        self.ambiguous |= c.is_ascii_digit() && self.masked.ends_with('?');
        self.plain.push(c);
        self.masked.push(if matches!(c, '?' | '#') { ' ' } else { c });
    }

    /// Adds the mask `?` or `#`, or a digit that limits a `?`.
    pub fn mask(&mut self, c: char) {
        self.has_masks = true;
        self.plain.push(c);
        self.masked.push(c);
    }

    /// `None` if no truncation attribute can express the masks.
    pub fn into_term(self) -> Option<Term> {
        if !self.has_masks {
            return Some(Term::new(self.plain));
        }
        if !self.ambiguous {
            return Some(Term::new(self.masked).with(Type::TRUNCATION, truncation::Z39_58));
        }
        let rest = self.masked.strip_prefix('?')?;
        let (stem, ends) =
            rest.strip_suffix('?').map_or((rest, truncation::LEFT), |stem| (stem, truncation::BOTH));
        (!stem.contains(['?', '#'])).then(|| Term::new(stem).with(Type::TRUNCATION, ends))
    }
}
