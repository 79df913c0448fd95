//! What else a live member is asked for, so that it finds much of what the search index would find for a term.

use zunion_schema::query::{AttributeType as Type, Term};

use super::attributes::relation;
use crate::text::likely_forms;

/// Other texts for a normalised term, the likeliest first.
pub(super) fn variants(term: &Term) -> Vec<String> {
    match term.number(Type::RELATION) {
        Some(relation::STEM) => with_other_forms(&term.text),
        _ => Vec::new(),
    }
}

/// The text with each likely form of its last word.
fn with_other_forms(text: &str) -> Vec<String> {
    let text = text.trim_end_matches(|c: char| c.is_ascii_punctuation());
    let head = text.trim_end_matches(char::is_alphanumeric);
    let word = text.strip_prefix(head).unwrap_or_default().to_lowercase();
    likely_forms(&word).iter().map(|form| format!("{head}{form}")).collect()
}
