//! The edition statement, reduced to a number, a revision and a name.

use std::fmt;

use itertools::Itertools;

use super::carrier::is_carrier_word;
use super::form::Form;
use super::imprint::Imprint;
use super::kind::Kind;
use super::material::Material;
use super::music;
use super::platform::{is_console_word, names_console};
use super::release::is_release_word;
use crate::matching::fields::Fields;
use crate::matching::lexicon::{self, Class, Term, as_digits, is_stop_word};
use crate::matching::words::{Words, has_substring, is_number};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Edition {
    /// "2" for the second edition; "3 1" for version 3.1.
    pub(crate) number: Words,
    pub(crate) is_revised: bool,
    /// Whether the edition is made for other readers, as an abridged or a teacher's edition is.
    pub(crate) is_adapted: bool,
    /// Only the title statement (245) says that the edition is adapted, and a brief record may leave those words out.
    pub(crate) is_adapted_by_title: bool,
    /// The statement's other words: "book club", "american", "1978".
    pub(crate) name: Words,
}

impl Edition {
    pub(crate) fn of(fields: &Fields, kind: &Kind, imprint: &Imprint) -> Self {
        let mut edition = Self::default();
        if let Some(statement) = fields.subfields(&[250, 251, 254], 'a').next() {
            edition.read(&without_format(statement, kind, imprint));
        } else {
            // Older records have the edition statement inside 245, as it stands on the title page.
            let in_title = fields.tagged(&[245]).flat_map(|field| field.subfields());
            let mut statements =
                in_title.filter(|(_, text)| text.contains(" ed.") || text.contains("dition"));
            if let Some(number) = statements.find_map(|(_, text)| numbered_edition(&Words::of(text))) {
                edition.number = number;
            }
        }
        if !edition.is_adapted && fields.texts(&[245], "abc").any(is_for_young_readers) {
            (edition.is_adapted, edition.is_adapted_by_title) = (true, true);
            edition.name.push_word("young");
        }
        edition
    }

    fn read(&mut self, statement: &Words) {
        let terms = in_figures(statement);
        let mut in_number = false;
        for (at, term) in terms.iter().enumerate() {
            let is_figure = |term: &&Term| is_number(term.text);
            // In "11.-20. Tausend" the numbers count copies printed, not editions.
            let next_word = terms.iter().skip(at).find(|term| !is_figure(term));
            match term.class {
                // "1st American ed., from the 3d London" is a first edition, so the words from "from" on are ignored.
                _ if term.text == "from" => break,
                _ if next_word.is_some_and(|next| next.class == Some(Class::Printing)) => continue,
                _ if is_figure(&term) && term.text.len() < 4 && (self.number.is_empty() || in_number) => {
                    self.number.push_word(term.text);
                    in_number = true;
                    continue;
                }
                Some(Class::Revised) => self.is_revised = true,
                Some(Class::Adapted) => {
                    self.is_adapted = true;
                    self.name.push_word(term.text);
                }
                None if term.text.chars().nth(1).is_some() || term.text.len() > 2 => {
                    self.name.push_word(term.text)
                }
                // Any word, such as "ed.", ends the edition number: "1st ed., 50,000 copies" is not version 1.50.
                _ => {}
            }
            in_number = false;
        }
    }

    /// Whether there is no edition statement, or only "1st ed.", which many cataloguers leave out.
    pub(crate) fn is_first_or_unstated(&self) -> bool {
        !self.is_revised && !self.is_adapted && (self.number.as_str() == "1" || self.is_unstated())
    }

    pub(crate) fn is_unstated(&self) -> bool {
        self.number.is_empty() && self.name.is_empty() && !self.is_revised
    }

    pub(crate) fn weight(&self) -> usize {
        self.number.weight() + self.name.weight()
    }
}

/// The terms of a statement, with each ordinal as a figure, and without endings such as the "nd" of "2nd".
fn in_figures(statement: &Words) -> Vec<Term<'_>> {
    const CLASSES: [Class; 9] = [
        Class::Ordinals,
        Class::Edition,
        Class::Printing,
        Class::EditionFiller,
        Class::Adapted,
        Class::Revised,
        Class::Ignored,
        Class::MinorWords,
        Class::Articles,
    ];
    let figure = |text| Term { text, class: None };
    let mut terms: Vec<Term> = Vec::new();
    // The value of the "twenty" in "twenty-first", and its index in `terms`.
    let mut tens: Option<(u8, usize)> = None;
    let mut rest = lexicon::terms(statement.as_str(), &CLASSES).peekable();
    while let Some(term) = rest.next() {
        let number = |classes: &[Class]| lexicon::number(term.text, classes, &[]);
        let follows_figure = terms.last().is_some_and(|last| is_number(last.text));
        let start = terms.len();
        match (number(&[Class::Ordinals]), tens) {
            (Some(units @ 1..=9), Some((tens, at))) => {
                terms.truncate(at);
                terms.push(figure(lexicon::digits(tens.saturating_add(units))));
            }
            (Some(ordinal), _) => terms.push(figure(lexicon::digits(ordinal))),
            _ if follows_figure && lexicon::is(term.text, Class::OrdinalEndings) => {}
            // Between words, "i" is "and" in Slavic languages or the Persian linking vowel.
            _ if term.text == "i" && start > 0 && rest.peek().is_some() => {}
            _ if is_number(as_digits(term.text)) => terms.push(figure(as_digits(term.text))),
            _ => terms.push(term),
        }
        let own_tens = number(&[Class::Ordinals, Class::Cardinals]).filter(|number| number % 10 == 0);
        tens = own_tens.map(|tens| (tens, start)).or(tens.filter(|_| is_stop_word(term.text)));
    }
    terms
}

/// The statement without the words for its format, which is compared separately and may be stated in another field.
fn without_format(statement: &str, kind: &Kind, imprint: &Imprint) -> Words {
    if kind.material == Some(Material::Score) {
        return without_terms(&Words::of(statement), &music::TERMS);
    }
    let is_console = kind.material == Some(Material::ComputerFile) && names_console(statement);
    if !is_console && !kind.is_recording() && kind.form != Form::LargePrint {
        return Words::of(statement);
    }
    let is_format = |&(previous, word, next): &(&str, &str, &str)| {
        if is_console {
            is_console_word(word)
        } else if kind.is_recording() {
            let is_in_name = matches!((previous, word, next), ("mp", "3", _) | (_, "4", "k") | (_, "3", "d"));
            (is_in_name && !statement.contains("3d ed"))
                || is_carrier_word(word)
                || is_release_word(word, kind.material)
        } else {
            // Drops the publisher's name, as in "Center Point large print edition".
            matches!(word, "center" | "press") || imprint.publisher.has(word)
        }
    };
    let words = Words::of(&statement.replace('+', " "));
    let rest = words.in_context().filter(|word| !is_format(word)).map(|(_, word, _)| word).collect();
    without_terms(&rest, &[Class::LargePrint])
}

fn without_terms(words: &Words, classes: &[Class]) -> Words {
    let terms = lexicon::terms(words.as_str(), classes);
    terms.filter(|term| term.class.is_none()).map(|term| term.text).collect()
}

/// Whether a title has words like "adapted for young readers" or "young adult edition".
fn is_for_young_readers(title: &str) -> bool {
    if !has_substring(title, "adapt") && !has_substring(title, "edition") {
        return false;
    }
    let words = Words::of(title);
    let is_young = |word| matches!(word, "young" | "younger" | "children" | "kids" | "teens");
    words.in_context().any(|context| match context {
        ("adapted" | "adaptation" | "edition", "for", readers) => is_young(readers),
        (young, "reader" | "readers" | "adult" | "adults" | "peoples", "edition" | "adaptation") => {
            is_young(young)
        }
        _ => false,
    })
}

/// The number in "… 2d ed. …" or "… second edition …".
fn numbered_edition(text: &Words) -> Option<Words> {
    let mut previous = "";
    for word in
        text.iter().filter(|word| !matches!(*word, "st" | "nd" | "rd" | "th" | "d" | "rev" | "revised"))
    {
        if matches!(word, "ed" | "edition") && is_number(previous) && previous.len() < 3 {
            return Some(Words::of(previous));
        }
        previous = as_digits(word);
    }
    None
}

impl fmt::Display for Edition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let revised = self.is_revised.then_some("revised");
        self.number.iter().chain(revised).chain(self.name.iter()).format(" ").fmt(f)
    }
}
