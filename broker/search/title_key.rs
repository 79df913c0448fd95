//! Keys for ranking a record first when its title equals the query's words.

use std::convert::Infallible;

use zunion_schema::marc::Field;
use zunion_schema::query::{AttributeType, Operator, Query, Step};

use super::fields::compact;
use crate::text::filing_key;
use crate::translation::uses;

/// Articles are removed from titles in queries, and from records whose non-filing indicator is not set.
const ARTICLES: [&str; 25] = [
    "a", "an", "the", "der", "die", "das", "ein", "eine", "l", "le", "la", "les", "un", "une", "el", "los",
    "las", "una", "il", "lo", "gli", "de", "het", "een", "al",
];

pub(super) const LONGEST_ARTICLE: usize = "eine".len();

/// Each OR in a query multiplies the titles that it may mean. Only this many are tried.
const MAX_TYPED_TITLES: usize = 8;

/// How closely a title matches the query. Later levels are closer, and a key starts with its level's number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TitleMatch {
    #[default]
    None,
    /// Equal apart from an article, or from what follows a colon.
    Loose,
    WithoutSubtitle,
    Whole,
}

impl TitleMatch {
    fn key(self, text: &str) -> String {
        format!("{}{text}", self as u8)
    }
}

fn exact_key(level: TitleMatch, text: &str) -> String {
    level.key(&compact(text))
}

/// Keys of the text without case, accents, punctuation or blanks: one with its leading article, and one without.
fn loose_keys(text: &str) -> impl Iterator<Item = String> + use<> {
    let key = if text.contains('&') { filing_key(&text.replace('&', " and ")) } else { filing_key(text) };
    let rest = key.split_once(' ').filter(|(first, _)| ARTICLES.contains(first)).map(|(_, rest)| rest);
    let keys = [Some(key.as_str()), rest].map(|key| Some(key?.replace(' ', "")));
    keys.into_iter().flatten().filter(|key| !key.is_empty()).map(|key| TitleMatch::Loose.key(&key))
}

/// The keys of a title proper (245) in any script, with and without its subtitle. Other fields have none.
pub(crate) fn of_field(field: &Field) -> Vec<String> {
    let mut keys = Vec::new();
    if field.linked_tag() != "245" {
        return keys;
    }
    let (proper, whole) = (field.join("anp"), field.join("abnp"));
    keys.push(exact_key(TitleMatch::Whole, &whole));
    let main = field.subfield('a').filter(|main| main.trim().len() < whole.len());
    keys.extend(main.map(|main| exact_key(TitleMatch::WithoutSubtitle, main)));
    let mut titles = vec![before_colon(&proper), proper.trim_end_matches([' ', ':', ';', '=']), &whole];
    titles.dedup_by_key(|title| title.trim_end());
    for title in titles {
        let filed = field.without_nonfiling(title);
        keys.extend(loose_keys(title));
        if filed.len() < title.len() {
            keys.extend(loose_keys(filed).next());
        }
    }
    keys
}

/// Older records keep the subtitle in $a.
pub(super) fn before_colon(title: &str) -> &str {
    title.split([':', ';', '=']).next().unwrap_or_default()
}

/// The keys of the words that a normalised query searches for in the title or in all fields.
pub(crate) fn of_query(query: &Query) -> Vec<(TitleMatch, String)> {
    let Ok(typed) = query.fold(|step: Step<Vec<String>>| {
        let mut titles = match step {
            Step::Term(term) if matches!(term.number(AttributeType::USE), Some(uses::TITLE | uses::ANY)) => {
                vec![term.text.clone()]
            }
            Step::Term(_) | Step::ResultSet(_) => Vec::new(),
            Step::Operator(Operator::AndNot, left, _) => left,
            Step::Operator(operator, left, right) => {
                if operator == Operator::Or || left.is_empty() || right.is_empty() {
                    [left, right].concat()
                } else {
                    left.iter()
                        .flat_map(|left| right.iter().map(move |right| format!("{left} {right}")))
                        .collect()
                }
            }
        };
        titles.truncate(MAX_TYPED_TITLES);
        Ok::<_, Infallible>(titles)
    });
    let keys = |text: &String| {
        let exact =
            [TitleMatch::Whole, TitleMatch::WithoutSubtitle].map(|level| (level, exact_key(level, text)));
        loose_keys(text).map(|key| (TitleMatch::Loose, key)).chain(exact)
    };
    typed.iter().filter(|text| text.chars().any(char::is_alphanumeric)).flat_map(keys).collect()
}
