//! Labels are the technical terms that a record applies to its item, such as "Blu-ray" or "NTSC".

use std::fmt;

use crate::matching::lexicon::{self, Class};
use crate::matching::words::Words;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Labels(Vec<&'static str>);

/// How to recognise the labels of one topic, such as carriers or platforms.
pub(crate) struct Vocabulary {
    /// The label for each class of terms in the language files.
    pub(crate) terms: &'static [(Class, &'static str)],
    /// Returns the label for a trade name. The arguments are the previous word, the word and the next word.
    pub(crate) names: fn(&str, &str, &str) -> Option<&'static str>,
}

impl Labels {
    /// Skips what a clause says of other items: "will not play on DVD players", "also issued on DVD".
    pub(crate) fn read<'a>(statements: impl Iterator<Item = &'a str>, vocabulary: &Vocabulary) -> Self {
        let mut labels = Self::default();
        let classes: Vec<Class> = vocabulary.terms.iter().map(|(class, _)| *class).collect();
        let clauses = statements.flat_map(|text| text.split(';')).flat_map(|text| text.split(". "));
        for clause in clauses.take(64) {
            let words = Words::of(&clause.replace('+', " "));
            // Skips all of "Blu-ray compatible" or "DVD players will not play it", whose first words would be labels.
            let is_about_players = |context| {
                matches!(
                    context,
                    (_, "compatible", "") | ("player" | "players", "will" | "do" | "may" | "cannot", _)
                )
            };
            if words.in_context().any(is_about_players) {
                continue;
            }
            let own = words.in_context().take_while(|(_, word, _)| !introduces_another_item(word));
            labels.extend(own.filter_map(|(previous, word, next)| (vocabulary.names)(previous, word, next)));
            let own = lexicon::terms(words.as_str(), &classes)
                .take_while(|term| !introduces_another_item(term.text));
            let label =
                |found| vocabulary.terms.iter().find(|(class, _)| *class == found).map(|(_, label)| *label);
            labels.extend(own.filter_map(|term| label(term.class?)));
        }
        labels
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().copied()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn has(&self, label: &str) -> bool {
        self.0.contains(&label)
    }

    /// Whether both have labels, and none in common.
    pub(crate) fn contradicts(&self, other: &Self) -> bool {
        !self.is_empty() && !other.is_empty() && !self.iter().any(|label| other.has(label))
    }

    pub(crate) fn weight(&self) -> usize {
        self.0.capacity() * size_of::<&str>()
    }
}

fn introduces_another_item(word: &str) -> bool {
    let denies = matches!(word, "not" | "cannot" | "wont" | "incompatible");
    let is_elsewhere =
        matches!(word, "also" | "plays" | "playable" | "played" | "compatible" | "upgrade" | "or");
    let is_source = matches!(word, "originally" | "previously" | "from" | "mastered" | "remastered");
    denies || is_elsewhere || is_source
}

impl Extend<&'static str> for Labels {
    fn extend<I: IntoIterator<Item = &'static str>>(&mut self, labels: I) {
        for label in labels {
            if let Err(place) = self.0.binary_search(&label) {
                self.0.insert(place, label);
            }
        }
    }
}

impl FromIterator<&'static str> for Labels {
    fn from_iter<I: IntoIterator<Item = &'static str>>(labels: I) -> Self {
        let mut all = Self::default();
        all.extend(labels);
        all
    }
}

impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(", "))
    }
}
