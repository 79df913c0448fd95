//! The syntax of the Contextual Query Language, versions 1.1, 1.2 and 2.0. What an index or a
//! relation means is left to the caller.

use super::infix::{Infix, InfixError};
use super::rpn::{AT_MOST, WORD};
use super::{MAX_TERMS, Operator, Proximity, Query};
use crate::diagnostic::{Condition, Diagnostic};

/// The limit on each of: prefix assignments in force, modifiers on one relation, operator or sort key, and sort keys.
const MAX_LIST: usize = 32;

/// Why a CQL query cannot be run, as an SRU diagnostic.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("SRU diagnostic {number}: {details}")]
#[non_exhaustive]
pub struct CqlError {
    /// The last part of `info:srw/diagnostic/1/…`.
    pub number: u32,
    /// The part of the query that the error is about.
    pub details: String,
}

impl CqlError {
    /// Query syntax error.
    pub const SYNTAX: u32 = 10;
    /// Invalid use of parentheses.
    pub const PARENTHESES: u32 = 13;
    /// Invalid use of quotes.
    pub const QUOTES: u32 = 14;
    /// Unsupported context set.
    pub const CONTEXT_SET: u32 = 15;
    /// Unsupported index.
    pub const INDEX: u32 = 16;
    /// Unsupported relation.
    pub const RELATION: u32 = 19;
    /// Unsupported relation modifier.
    pub const RELATION_MODIFIER: u32 = 20;
    /// Empty terms are not supported.
    pub const EMPTY_TERM: u32 = 27;
    /// Masking characters are not supported.
    pub const MASKING: u32 = 28;
    /// An anchoring character is in an unsupported position.
    pub const ANCHOR_POSITION: u32 = 32;
    /// The term's format is invalid for the index or relation.
    pub const TERM_FORMAT: u32 = 36;
    /// Too many Boolean operators.
    pub const TOO_MANY_OPERATORS: u32 = 38;
    /// Unsupported proximity relation.
    pub const PROXIMITY_RELATION: u32 = 40;
    /// Unsupported proximity distance.
    pub const PROXIMITY_DISTANCE: u32 = 41;
    /// Unsupported proximity unit.
    pub const PROXIMITY_UNIT: u32 = 42;
    /// Unsupported Boolean modifier.
    pub const BOOLEAN_MODIFIER: u32 = 46;
    /// Unsupported sort sequence.
    pub const SORT_SEQUENCE: u32 = 82;
    /// Unsupported case option for sorting.
    pub const SORT_CASE: u32 = 91;
    /// Unsupported missing value action for sorting.
    pub const SORT_MISSING_VALUE: u32 = 92;

    /// An error with one of this type's numbers.
    pub fn new(number: u32, details: impl ToString) -> Self {
        Self { number, details: details.to_string() }
    }
}

impl From<CqlError> for Diagnostic {
    fn from(error: CqlError) -> Self {
        let condition = match error.number {
            CqlError::CONTEXT_SET => Condition::UNSUPPORTED_ATTRIBUTE_SET,
            CqlError::INDEX => Condition::UNSUPPORTED_USE,
            CqlError::RELATION | CqlError::RELATION_MODIFIER => Condition::UNSUPPORTED_RELATION,
            CqlError::EMPTY_TERM => Condition::MALFORMED_TERM,
            CqlError::MASKING => Condition::UNSUPPORTED_TRUNCATION,
            CqlError::ANCHOR_POSITION => Condition::UNSUPPORTED_POSITION,
            CqlError::TERM_FORMAT => Condition::ILLEGAL_TERM,
            CqlError::TOO_MANY_OPERATORS => Condition::TOO_MANY_OPERATORS,
            CqlError::PROXIMITY_RELATION => Condition::UNSUPPORTED_PROXIMITY_RELATION,
            CqlError::PROXIMITY_UNIT => Condition::UNSUPPORTED_PROXIMITY_UNIT,
            CqlError::BOOLEAN_MODIFIER => Condition::UNSUPPORTED_OPERATOR,
            CqlError::SORT_SEQUENCE | CqlError::SORT_MISSING_VALUE => Condition::CANNOT_SORT,
            CqlError::SORT_CASE => Condition::ILLEGAL_SORT_CASE,
            _ => Condition::MALFORMED_QUERY,
        };
        condition.with(error.details)
    }
}

impl From<InfixError> for CqlError {
    fn from(error: InfixError) -> Self {
        match error {
            InfixError::TooLarge => Self::new(Self::TOO_MANY_OPERATORS, MAX_TERMS),
            InfixError::Unbalanced => Self::new(Self::PARENTHESES, "the parentheses do not match"),
        }
    }
}

/// The name of an index, as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Index<'a> {
    /// The name, with its context set prefix if it has one, such as `dc.title`.
    pub name: &'a str,
    /// The context set that the query assigns to the name's prefix or, if it has no prefix, the query's default set.
    pub context_set: Option<&'a str>,
}

/// `/name`, or `/name=value` with any comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Modifier<'a> {
    /// The modifier's name, such as `distance` in `prox/distance<3`.
    pub name: &'a str,
    /// The comparison, such as `<`; empty if the modifier has no value.
    pub comparison: &'a str,
    /// The value, such as `3`; empty if there is none.
    pub value: &'a str,
}

/// A search term, with the index and relation that it is searched by.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clause<'a> {
    /// The index; `cql.serverChoice` if the query gives only a term.
    pub index: Index<'a>,
    /// The relation, such as `=`.
    pub relation: &'a str,
    /// The relation's modifiers.
    pub modifiers: Vec<Modifier<'a>>,
    /// The term, without quotes. Backslashes are kept, since they tell a literal `*` from a masking character.
    pub term: &'a str,
}

/// One key of a `sortBy` clause.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SortKey<'a> {
    /// What to sort by.
    pub index: Index<'a>,
    /// The key's modifiers, such as `sort.descending`.
    pub modifiers: Vec<Modifier<'a>>,
}

/// Reads a query and its sort keys, with `resolve` turning each search clause into terms.
pub fn parse<'a>(
    text: &'a str,
    mut resolve: impl FnMut(Clause<'a>) -> Result<Query, CqlError>,
) -> Result<(Query, Vec<SortKey<'a>>), CqlError> {
    let mut parser = Parser { rest: text, prefixes: Vec::new() };
    let mut query = Infix::default();
    // For each open parenthesis, how many prefix assignments were in force outside it.
    let mut scopes = Vec::new();
    loop {
        match parser.next()? {
            Token::Symbol("(") => {
                query.open()?;
                scopes.push(parser.prefixes.len());
                continue;
            }
            Token::Symbol(">") => {
                parser.prefix_assignment()?;
                continue;
            }
            Token::Word(first) | Token::Quoted(first) => query.operand(&resolve(parser.clause(first)?)?)?,
            other => return Err(other.instead_of("a search term")),
        }
        let mut token = parser.next()?;
        while token == Token::Symbol(")") {
            query.close()?;
            parser.prefixes.truncate(scopes.pop().unwrap_or(0));
            token = parser.next()?;
        }
        match token.keyword() {
            Some("sortby") => return Ok((query.finish()?, parser.sort_keys()?)),
            Some(name) => query.operator(boolean(name, &parser.modifiers()?)?, 0),
            None if token == Token::End => return Ok((query.finish()?, Vec::new())),
            None => return Err(token.instead_of("and, or, not or prox")),
        }
    }
}

/// The name without the prefix of its context set, in lower case.
pub fn base_name(name: &str) -> String {
    name.split_once('.').map_or(name, |(_, base)| base).to_ascii_lowercase()
}

fn boolean(name: &str, modifiers: &[Modifier<'_>]) -> Result<Operator, CqlError> {
    match (name, modifiers.first()) {
        ("prox", _) => proximity(modifiers).map(Operator::Proximity),
        (_, Some(modifier)) => Err(CqlError::new(CqlError::BOOLEAN_MODIFIER, modifier.name)),
        ("and", _) => Ok(Operator::And),
        ("or", _) => Ok(Operator::Or),
        _ => Ok(Operator::AndNot),
    }
}

/// The comparisons, in the order of their Z39.50 codes from 1.
pub const COMPARISONS: [&str; 6] = ["<", "<=", "=", ">=", ">", "<>"];

/// The proximity units, in the order of their Z39.50 codes from 1.
pub const UNITS: [&str; 8] =
    ["character", "word", "sentence", "paragraph", "section", "chapter", "document", "element"];

fn proximity(modifiers: &[Modifier<'_>]) -> Result<Proximity, CqlError> {
    let code = |names: &[&str], name: &str, error| {
        let found = (1..).zip(names).find(|(_, known)| known.eq_ignore_ascii_case(name));
        found.map(|(code, _)| code).ok_or_else(|| CqlError::new(error, name))
    };
    let (mut distance, mut ordered, mut relation, mut unit) = (None, false, AT_MOST, WORD);
    for modifier in modifiers {
        match base_name(modifier.name).as_str() {
            "distance" => {
                relation = code(&COMPARISONS, modifier.comparison, CqlError::PROXIMITY_RELATION)?;
                let illegal = |_| CqlError::new(CqlError::PROXIMITY_DISTANCE, modifier.value);
                distance = Some(modifier.value.parse::<u16>().map_err(illegal)?.into());
            }
            "unit" => unit = code(&UNITS, modifier.value, CqlError::PROXIMITY_UNIT)?,
            "ordered" => ordered = true,
            "unordered" => ordered = false,
            _ => return Err(CqlError::new(CqlError::BOOLEAN_MODIFIER, modifier.name)),
        }
    }
    let distance = distance.unwrap_or(i64::from(unit == WORD));
    Ok(Proximity { exclusion: false, distance, ordered, relation, unit })
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Symbol(&'a str),
    End,
}

impl Token<'_> {
    fn keyword(self) -> Option<&'static str> {
        let Self::Word(word) = self else { return None };
        ["and", "or", "not", "prox", "sortby"].into_iter().find(|keyword| keyword.eq_ignore_ascii_case(word))
    }

    fn instead_of(self, expected: &str) -> CqlError {
        let details = match self {
            Self::End => format!("the query ends where {expected} should be"),
            Self::Word(text) | Self::Quoted(text) | Self::Symbol(text) => {
                format!("{text:?} stands where {expected} should be")
            }
        };
        CqlError::new(CqlError::SYNTAX, details)
    }
}

fn is_comparison(symbol: &str) -> bool {
    symbol.starts_with(['<', '=', '>'])
}

fn token(text: &str) -> Result<(Token<'_>, &str), CqlError> {
    let text = text.trim_start();
    if let Some(quoted) = text.strip_prefix('"') {
        let mut escaped = false;
        let closes = |c| {
            let closes = c == '"' && !escaped;
            escaped = c == '\\' && !escaped;
            closes
        };
        let (inside, rest) = quoted
            .split_once(closes)
            .ok_or_else(|| CqlError::new(CqlError::QUOTES, "a closing quote is missing"))?;
        return Ok((Token::Quoted(inside), rest));
    }
    for symbol in ["==", "<=", ">=", "<>", "=", "<", ">", "(", ")", "/"] {
        if let Some(rest) = text.strip_prefix(symbol) {
            return Ok((Token::Symbol(symbol), rest));
        }
    }
    let end = text.find(|c: char| c.is_whitespace() || "()=<>\"/".contains(c));
    let (word, rest) = text.split_at(end.unwrap_or(text.len()));
    Ok((if word.is_empty() { Token::End } else { Token::Word(word) }, rest))
}

struct Parser<'a> {
    rest: &'a str,
    /// Each assigned prefix with its context set, innermost last. The default context set has an empty prefix.
    prefixes: Vec<(&'a str, &'a str)>,
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Result<Token<'a>, CqlError> {
        let (token, rest) = token(self.rest)?;
        self.rest = rest;
        Ok(token)
    }

    fn peek(&self) -> Result<Token<'a>, CqlError> {
        Ok(token(self.rest)?.0)
    }

    fn text(&mut self, expected: &str) -> Result<&'a str, CqlError> {
        match self.next()? {
            Token::Word(text) | Token::Quoted(text) => Ok(text),
            other => Err(other.instead_of(expected)),
        }
    }

    fn prefix_assignment(&mut self) -> Result<(), CqlError> {
        let mut assignment = ("", self.text("a context set")?);
        if self.peek()? == Token::Symbol("=") {
            self.next()?;
            assignment = (assignment.1, self.text("a context set")?);
        }
        push(&mut self.prefixes, assignment, "prefix assignments")
    }

    fn index(&self, name: &'a str) -> Index<'a> {
        let prefix = name.split_once('.').map_or("", |(prefix, _)| prefix);
        let assigned = self.prefixes.iter().rfind(|(assigned, _)| assigned.eq_ignore_ascii_case(prefix));
        Index { name, context_set: assigned.map(|(_, set)| *set) }
    }

    fn clause(&mut self, first: &'a str) -> Result<Clause<'a>, CqlError> {
        let relation = match self.peek()? {
            Token::Symbol(symbol) if is_comparison(symbol) => symbol,
            token @ Token::Word(word) if token.keyword().is_none() => word,
            _ => {
                let index = Index { name: "cql.serverChoice", context_set: None };
                return Ok(Clause { index, relation: "=", modifiers: Vec::new(), term: first });
            }
        };
        self.next()?;
        let modifiers = self.modifiers()?;
        Ok(Clause { index: self.index(first), relation, modifiers, term: self.text("a search term")? })
    }

    fn modifiers(&mut self) -> Result<Vec<Modifier<'a>>, CqlError> {
        let mut modifiers = Vec::new();
        while self.peek()? == Token::Symbol("/") {
            self.next()?;
            let mut modifier = Modifier { name: self.text("a modifier")?, comparison: "", value: "" };
            if let Token::Symbol(comparison) = self.peek()?
                && is_comparison(comparison)
            {
                self.next()?;
                modifier = Modifier { comparison, value: self.text("the modifier's value")?, ..modifier };
            }
            push(&mut modifiers, modifier, "modifiers")?;
        }
        Ok(modifiers)
    }

    fn sort_keys(&mut self) -> Result<Vec<SortKey<'a>>, CqlError> {
        let mut keys = Vec::new();
        while keys.is_empty() || self.peek()? != Token::End {
            let name = self.text("a sort key")?;
            push(&mut keys, SortKey { index: self.index(name), modifiers: self.modifiers()? }, "sort keys")?;
        }
        Ok(keys)
    }
}

fn push<T>(list: &mut Vec<T>, item: T, what: &str) -> Result<(), CqlError> {
    if list.len() == MAX_LIST {
        return Err(CqlError::new(CqlError::SYNTAX, format!("there are more than {MAX_LIST} {what}")));
    }
    list.push(item);
    Ok(())
}
