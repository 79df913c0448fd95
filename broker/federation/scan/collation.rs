//! The sort orders of members' term lists, and how to infer a member's order from its response.

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::search::ScanEntry;
use crate::text::filing_key;

/// What a server shows for a byte that is not in its sort alphabet. Such a byte sorts before all others.
pub(super) const UNKNOWN: char = '@';

/// Both collations sort word by word, digits first, and ignore case and punctuation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Collation {
    /// A letter with a diacritic files as the plain letter.
    Folded,
    /// A letter with a diacritic is a letter of its own, after the plain ones.
    Literal,
}

impl Collation {
    /// Infers the collation of each response, which is paired with its start term. The request was for
    /// `before` terms ahead of the start and `from` terms from it on. A response gets the collation that best
    /// fits all responses together, unless the other collation fits that response better.
    pub fn of_each(responses: &[(&[ScanEntry], &str)], before: usize, from: usize) -> Vec<Self> {
        let violations = |collation: Self, (entries, start): &(&[ScanEntry], &str)| {
            let keys: Vec<_> = entries.iter().map(|entry| collation.key(&entry.term)).collect();
            let descents = keys.iter().tuple_windows().filter(|(key, next)| key > next).count();
            let start = collation.key(start);
            let earlier = keys.iter().filter(|key| **key < start).count();
            descents + usize::from(earlier > before || keys.len() - earlier > from)
        };
        // A server that ignores diacritics usually omits them, so on a tie any diacritic means `Literal`.
        let mut terms = responses.iter().flat_map(|(entries, _)| *entries).map(|entry| &entry.term);
        let shows_unfolded = terms.any(|term| Self::Literal.key(term) != filing_key(term));
        let mut both =
            if shows_unfolded { [Self::Literal, Self::Folded] } else { [Self::Folded, Self::Literal] };
        both.sort_by_cached_key(|collation| {
            responses.iter().map(|response| violations(*collation, response)).sum::<usize>()
        });
        let [usual, other] = both;
        let best =
            |response| if violations(other, response) < violations(usual, response) { other } else { usual };
        responses.iter().map(best).collect()
    }

    /// The term's sort key. Terms with the same sort key become one entry.
    pub fn key(self, term: &str) -> String {
        if self == Self::Folded {
            return filing_key(term);
        }
        // "C++" is another entry than "C".
        const SIGNS: [char; 3] = ['+', '#', '♭'];
        let has_signs = term.contains(SIGNS) && filing_key(term).contains(SIGNS);
        let term: String = term.to_lowercase().nfc().collect();
        let words = term.split(|c: char| {
            !(c.is_alphanumeric() || is_combining_mark(c) || c == UNKNOWN || has_signs && SIGNS.contains(&c))
        });
        let mut key = String::with_capacity(term.len());
        for c in words.filter(|word| !word.is_empty()).join(" ").chars() {
            // The Nordic alphabet, which is also Zebra's default, ends in y ü z æ ä ø ö å.
            match c {
                UNKNOWN => key.push('\u{1}'),
                'ü' => key.extend(['y', char::MAX]),
                'æ' => key.push_str("{1"),
                'ä' => key.push_str("{2"),
                'ø' => key.push_str("{3"),
                'ö' => key.push_str("{4"),
                'å' => key.push_str("{5"),
                _ => key.push(c),
            }
        }
        key
    }
}

/// Turns a term from a server's list into the start term of a further Scan. A server would read [`UNKNOWN`]
/// as punctuation, so that character is sent as DEL, a byte that is in no sort alphabet.
pub(super) fn as_start(term: &str) -> String {
    term.replace(UNKNOWN, "\u{7f}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn collation(terms: &[&str], start: &str, before: usize) -> Collation {
        let entry = |term: &&str| ScanEntry { term: (*term).into(), display: None, records: None };
        let entries: Vec<_> = terms.iter().map(entry).collect();
        Collation::of_each(&[(&entries, start)], before, terms.len() - before)[0]
    }

    #[test]
    fn accented_terms_show_the_collation() {
        assert_eq!(collation(&["eagle", "École", "eden"], "e", 0), Collation::Folded);
        assert_eq!(collation(&["fuzz", "für", "gab"], "f", 0), Collation::Literal);
        assert_eq!(collation(&["eagle", "ecole", "eden"], "école", 1), Collation::Folded);
        assert_eq!(collation(&["yu", "zinberg"], "åström", 2), Collation::Literal);
    }
}
