//! The syntax of the Common Command Language (ISO 8777) as YAZ reads it: `ti=hamlet and au=shakesp?`.
//! What a qualifier means is left to the caller.

use super::infix::{Infix, InfixError};
use super::rpn::{AT_MOST, WORD};
use super::{MAX_TERMS, Operator, Proximity, Query};
use crate::diagnostic::{Condition, Diagnostic};

/// One word, or the text between a pair of quotes. Inside quotes, masking characters such as `?` are literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Word<'a> {
    /// The word or phrase, without its quotes.
    pub text: &'a str,
    /// Whether it was in quotes.
    pub quoted: bool,
}

/// A search term, with its qualifiers (CCL's names for search indexes) and its relation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clause<'a> {
    /// The qualifiers, such as `ti`, separated by commas; empty if the clause has none.
    pub qualifiers: &'a str,
    /// The relation, such as `=`.
    pub relation: &'a str,
    /// The words of the term.
    pub words: Vec<Word<'a>>,
}

/// Reads a query, with `resolve` turning each clause into terms.
pub fn parse<'a>(
    text: &'a str,
    mut resolve: impl FnMut(Clause<'a>) -> Result<Query, Diagnostic>,
) -> Result<Query, Diagnostic> {
    let mut query = Infix::default();
    let mut rest = text;
    // The qualifiers and relation that apply inside each open parenthesis, as in `ti=(a or b)`.
    let mut scopes = Vec::new();
    let mut qualified = None;
    loop {
        let outer = scopes.last().copied().unwrap_or(("", "="));
        if let Some((found, after)) = qualifiers(rest) {
            (qualified, rest) = (Some(found), after);
        }
        let (qualifiers, relation) = qualified.unwrap_or(outer);
        let mut words = Vec::new();
        let mut token = next(&mut rest)?;
        while let Token::Word(word) = token {
            if words.len() == MAX_TERMS {
                return Err(Condition::TOO_MANY_WORDS.with(MAX_TERMS));
            }
            words.push(word);
            token = next(&mut rest)?;
        }
        match words.as_slice() {
            [] if token == Token::Open => {
                query.open()?;
                scopes.push(qualified.take().unwrap_or(outer));
                continue;
            }
            [] => return Err(malformed("a search term is missing")),
            [name] if qualifiers.eq_ignore_ascii_case("set") => {
                query.operand(&Query::result_set(name.text))?
            }
            _ => query.operand(&resolve(Clause { qualifiers, relation, words })?)?,
        }
        while token == Token::Close {
            query.close()?;
            scopes.pop();
            qualified = None;
            token = next(&mut rest)?;
        }
        match token {
            // Proximity binds tighter than a qualifier, so the qualifier covers both sides.
            Token::Operator(near @ Operator::Proximity(_)) => query.operator(near, 1),
            Token::Operator(boolean) => {
                query.operator(boolean, 0);
                qualified = None;
            }
            Token::End => return Ok(query.finish()?),
            _ => return Err(malformed("and, or or not is missing")),
        }
    }
}

impl From<InfixError> for Diagnostic {
    fn from(error: InfixError) -> Self {
        match error {
            InfixError::TooLarge => Condition::TOO_MANY_OPERATORS.with(MAX_TERMS),
            InfixError::Unbalanced => malformed("the parentheses do not match"),
        }
    }
}

fn malformed(why: &str) -> Diagnostic {
    Condition::MALFORMED_QUERY.with(why)
}

const RELATIONS: [&str; 6] = ["<=", ">=", "<>", "=", "<", ">"];

/// The qualifiers and relation that open `text`, if any do, and what follows them.
fn qualifiers(text: &str) -> Option<((&str, &str), &str)> {
    let (names, after) = text.split_at(text.find(|c| "<=>()\"%!".contains(c))?);
    let (relation, rest) = RELATIONS.iter().find_map(|name| Some((*name, after.strip_prefix(name)?)))?;
    let is_list = names.split(',').all(|name| name.split_whitespace().take(2).count() == 1);
    is_list.then_some(((names.trim(), relation), rest))
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(Word<'a>),
    Operator(Operator),
    Open,
    Close,
    Relation,
    End,
}

fn next<'a>(rest: &mut &'a str) -> Result<Token<'a>, Diagnostic> {
    let text = rest.trim_start();
    let mut chars = text.chars();
    let first = chars.next();
    let after = chars.as_str();
    let split = |text: &'a str, ends: fn(char) -> bool| text.split_at(text.find(ends).unwrap_or(text.len()));
    let token;
    (token, *rest) = match first {
        None => (Token::End, after),
        Some('(') => (Token::Open, after),
        Some(')') => (Token::Close, after),
        Some('<' | '=' | '>') => (Token::Relation, after),
        Some('"') => {
            let (text, after) =
                after.split_once('"').ok_or_else(|| malformed("a closing quote is missing"))?;
            (Token::Word(Word { text, quoted: true }), after)
        }
        Some(sign @ ('%' | '!')) => {
            let (digits, after) = split(after, |c| !c.is_ascii_digit());
            let distance = if digits.is_empty() { Ok(1) } else { digits.parse::<u16>() };
            let distance = distance.map_err(|_| malformed("the distance is too great"))?.into();
            let ordered = sign == '!';
            let near = Proximity { exclusion: false, distance, ordered, relation: AT_MOST, unit: WORD };
            (Token::Operator(Operator::Proximity(near)), after)
        }
        Some(_) => {
            let (text, after) = split(text, |c| c.is_whitespace() || "<=>()\"%!".contains(c));
            let token = match text.to_ascii_lowercase().as_str() {
                "and" => Token::Operator(Operator::And),
                "or" => Token::Operator(Operator::Or),
                "not" | "andnot" => Token::Operator(Operator::AndNot),
                _ => Token::Word(Word { text, quoted: false }),
            };
            (token, after)
        }
    };
    Ok(token)
}
