//! Publisher and place, from 260 and 264.

use crate::matching::fields::{Fields, subfields};
use crate::matching::hash::hash;
use crate::matching::lexicon::{self, Class, is_stop_word};
use crate::matching::words::{Words, is_number};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Imprint {
    /// The words that tell one publisher from another; empty for "s.n.", "The Society" or a state printer.
    pub(crate) publisher: Words,
    /// The publisher's initials, to match an acronym such as "MIT". Those that an acronym may skip are in upper case.
    initials: String,
    pub(crate) place: Words,
    /// Whether the publisher is an agency, a university or a society. Such a body often goes by several names.
    pub(crate) is_institution: bool,
    /// Whether the name has "printed by", "Druck", "imprimerie" or the like, or "press", which may mean a printer.
    pub(crate) is_printer: bool,
}

impl Imprint {
    pub(crate) fn of(fields: &Fields) -> Self {
        let mut imprint = Self::default();
        for field in fields.imprints() {
            subfields(field, 'a').for_each(|text| imprint.add_place(&Words::of(text)));
            subfields(field, 'b').for_each(|text| imprint.add_publisher(&Words::of(text)));
        }
        imprint
    }

    fn add_place(&mut self, name: &Words) {
        let terms = lexicon::terms(name.as_str(), &[Class::Unknown, Class::CommonInNames]);
        let words = terms.filter(|term| term.class.is_none()).map(|term| term.text);
        self.place.extend(words.filter(|word| word.len() > 2 && !is_stop_word(word)));
    }

    fn add_publisher(&mut self, name: &Words) {
        self.publisher.reserve(name.as_str().len());
        let mut letters = String::new();
        const CLASSES: [Class; 6] = [
            Class::Unknown,
            Class::Ignored,
            Class::Institution,
            Class::Printer,
            Class::Trade,
            Class::MinorWords,
        ];
        for term in lexicon::terms(name.as_str(), &CLASSES).filter(|term| !is_number(term.text)) {
            if self.initials.len() < 32 && term.class != Some(Class::Unknown) {
                let is_optional = !matches!(term.class, None | Some(Class::Institution));
                let initial = term.text.chars().next();
                self.initials.extend(initial.map(|c| if is_optional { c.to_ascii_uppercase() } else { c }));
            }
            match term.class {
                Some(Class::Ignored) => {}
                _ if term.text.len() == 1 => letters.push_str(term.text),
                Some(Class::Institution) => self.is_institution |= !name.has("press"),
                Some(Class::Printer) => self.is_printer = true,
                None => self.publisher.push_word(term.text),
                Some(_) => {}
            }
        }
        self.is_printer |= name.has("press");
        // A name like "M.I.T. Press" has no distinctive word, so its letters are used, unless they are GPO or HMSO.
        let is_state_printer = letters.contains("gpo") || letters.contains("hmso");
        if self.publisher.is_empty() && letters.len() > 2 && !is_state_printer {
            self.publisher.push_word(&letters);
        }
    }

    /// A hash of the last word of the publisher's name, which is the same with or without forenames and initials.
    pub(crate) fn key(&self) -> Option<u64> {
        self.publisher.iter().next_back().map(|word| hash(word.bytes()))
    }

    pub(crate) fn weight(&self) -> usize {
        self.publisher.weight() + self.initials.capacity() + self.place.weight()
    }

    /// Whether every word of this publisher's name is also in the other publisher's name.
    pub(crate) fn is_within(&self, other: &Self) -> bool {
        let comparable = |word: &&str| word.is_ascii() || !other.publisher.as_str().is_ascii();
        let mut words = self.publisher.iter().filter(comparable).peekable();
        words.peek().is_some() && words.all(|word| other.publisher.has_similar(word))
    }

    /// Whether `word` is an acronym of the publisher's name, as "vdf" is of "Verlag der Fachvereine".
    fn has_acronym(&self, word: &str) -> bool {
        let fits_from = |start: usize| {
            let mut initials = self.initials.chars().skip(start);
            word.chars().all(|letter| {
                let next = initials
                    .find(|initial| !initial.is_ascii_uppercase() || initial.eq_ignore_ascii_case(&letter));
                next.is_some_and(|initial| initial.eq_ignore_ascii_case(&letter))
            })
        };
        (0..(self.initials.len() + 1).saturating_sub(word.len())).any(fits_from)
    }

    /// Whether a word of this publisher's name is in `other`'s publisher or place name, or is that publisher's acronym.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.publisher.iter().any(|word| {
            let is_compound = word.len() > 4 && other.publisher.as_str().contains(word);
            let is_acronym = word.len() > 2 && other.has_acronym(word);
            let is_misplaced = other.place.has(word) && !self.place.has(word);
            // One ideograph in common means nothing.
            let is_distinctive = word.chars().nth(1).is_some()
                && lexicon::terms(word, &[Class::CommonInNames]).all(|term| term.class.is_none());
            is_distinctive && (other.publisher.has_similar(word) || is_compound || is_acronym || is_misplaced)
        })
    }
}
