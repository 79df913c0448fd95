//! The parts of the uniform title (130, 240) that distinguish works or versions with the same title.

use std::fmt;

use itertools::Itertools;

use crate::matching::fields::Fields;
use crate::matching::finding::Finding;
use crate::matching::lexicon::is_stop_word;
use crate::matching::words::{Words, numbers_in};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct UniformTitle {
    /// For a serial, all of 130 $a. For a monograph, only the year in "Dune (Motion picture : 1984)",
    /// because the cataloguing codes word the rest differently.
    work: Words,
    /// The version from $s, such as "New International" for a Bible.
    version: Words,
}

impl UniformTitle {
    pub(crate) fn of(fields: &Fields, is_continuing: bool) -> Self {
        let title = fields.subfields(&[130], 'a').next().unwrap_or_default();
        let year = || {
            let (_, year, _) = numbers_in(title.split_once('(')?.1).find(|(_, year, _)| *year > 1800)?;
            Some(Words::of(&year.to_string()))
        };
        let mut version = Words::default();
        if let Some(text) = fields.subfields(&[130, 240], 's').next() {
            version.push_with(text, |word| (word != "version" && !is_stop_word(word)).then_some(word));
        }
        if matches!(version.as_str(), "king james" | "authorised") {
            version = Words::of("authorized");
        }
        Self { work: if is_continuing { Words::of(title) } else { year().unwrap_or_default() }, version }
    }

    pub(crate) fn weight(&self) -> usize {
        self.work.weight() + self.version.weight()
    }

    pub(crate) fn compare(&self, other: &Self) -> Option<Finding> {
        let differ = |a: &Words, b: &Words| {
            !a.is_empty() && !b.is_empty() && a != b && a.as_str().is_ascii() == b.as_str().is_ascii()
        };
        (differ(&self.work, &other.work) || differ(&self.version, &other.version))
            .then_some(Finding::OtherUniformTitle)
    }
}

impl fmt::Display for UniformTitle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.work.iter().chain(self.version.iter()).format(" ").fmt(f)
    }
}
