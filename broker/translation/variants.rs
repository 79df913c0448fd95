//! What else a live member is asked for, so that it finds much of what the search index would find for a term.

use itertools::Itertools;
use zunion_schema::query::{AttributeType as Type, Term};

use super::attributes::{is_personal_name, is_word_index, relation, structure, truncation, uses};
use crate::text::{folded, likely_forms, likely_spellings, with_sign_named};

/// A member pays for each variant, and the later ones seldom find anything.
const MAX_VARIANTS: usize = 5;

/// Other texts for a normalised term, the likeliest first.
pub(super) fn variants(term: &Term) -> Vec<String> {
    let (text, relation) = (term.text.as_str(), term.number(Type::RELATION));
    if !matches!(relation, None | Some(relation::STEM)) || !term.number(Type::USE).is_some_and(is_word_index)
    {
        return Vec::new();
    }
    let mut texts = vec![text.to_owned()];
    if is_personal_name(term) && term.number(Type::TRUNCATION).is_none() {
        texts.extend(inverted(text));
    }
    texts.extend(texts.iter().flat_map(|text| likely_spellings(text)).collect_vec());
    if relation.is_some() {
        texts.extend(with_other_forms(text));
    }
    // A server that ignores signs would find every "C" for "C#", so a sign is never sent for its name.
    if term.number(Type::TRUNCATION) != Some(truncation::Z39_58) {
        let name = |word: &str| {
            with_sign_named(&folded(word).replace('♯', "#")).map_or(word.into(), |it| it.join(" "))
        };
        texts.push(text.split(' ').map(name).join(" "));
    }
    // Most servers skip an ampersand, and so would find a subject's subdivision for the word after it.
    if term.number(Type::STRUCTURE) != Some(structure::WORD_LIST)
        && term.number(Type::USE) != Some(uses::SUBJECT)
    {
        texts.extend([text.replace(" & ", " and "), text.replace(" and ", " & ")]);
    }
    texts.into_iter().unique().skip(1).take(MAX_VARIANTS).collect()
}

/// A name in direct order as headings have it: after a surname of one word, or of two.
fn inverted(name: &str) -> Vec<String> {
    const MAX_WORDS: usize = 4;
    let mut words = name.split(' ').collect_vec();
    let rotations = if name.contains(',') || words.len() > MAX_WORDS { 0 } else { (words.len() - 1).min(2) };
    let rotate = |_| {
        words.rotate_right(1);
        words.join(" ")
    };
    (0..rotations).map(rotate).collect()
}

/// The text with each likely form of its last word.
fn with_other_forms(text: &str) -> Vec<String> {
    let text = text.trim_end_matches(|c: char| c.is_ascii_punctuation());
    let head = text.trim_end_matches(char::is_alphanumeric);
    let word = text.strip_prefix(head).unwrap_or_default().to_lowercase();
    likely_forms(&word).iter().map(|form| format!("{head}{form}")).collect()
}
