//! Publisher and place, from 260 and 264.

use super::description::Description;
use super::fields::{Fields, subfields};
use super::finding::Finding;
use super::text::{Words, hash, is_number, is_stop_word};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Imprint {
    /// The words that tell one publisher from another; empty for "s.n.", "The Society" or a state printer.
    pub(super) publisher: Words,
    /// The first letters of all the publisher's words, by which "MIT" finds its full name.
    initials: String,
    pub(super) place: Words,
    /// Whether the publisher is an agency, a university or a society, which have many names at once.
    is_institution: bool,
}

impl Imprint {
    pub(super) fn of(fields: &Fields) -> Self {
        let mut imprint = Self::default();
        for field in fields.imprints() {
            subfields(field, 'a').for_each(|text| imprint.place.push_with(text, place_word));
            subfields(field, 'b').for_each(|text| imprint.add_publisher(&Words::of(text)));
        }
        imprint
    }

    fn add_publisher(&mut self, name: &Words) {
        self.publisher.reserve(name.as_str().len());
        let mut letters = String::new();
        for word in name.iter().filter(|word| !is_stop_word(word) && !is_number(word)) {
            if self.initials.len() < 32 {
                self.initials.extend(word.chars().next());
            }
            if word.len() == 1 {
                letters.push_str(word);
            } else if is_institutional(word) {
                self.is_institution |= !name.has("press");
            } else if !is_trade_word(word) {
                self.publisher.push_word(word);
            }
        }
        // "M.I.T. Press" has nothing but its letters.
        if self.publisher.is_empty()
            && letters.len() > 2
            && !letters.contains("gpo")
            && !letters.contains("hmso")
        {
            self.publisher.push_word(&letters);
        }
    }

    /// A hash of the last word of the publisher's name, which forenames and initials do not change.
    pub(super) fn key(&self) -> Option<u64> {
        self.publisher.iter().next_back().map(|word| hash(word.bytes()))
    }

    pub(super) fn weight(&self) -> usize {
        self.publisher.weight() + self.initials.capacity() + self.place.weight()
    }

    pub(super) fn compare_publishers(a: &Description, b: &Description) -> Option<Finding> {
        let (x, y) = (&a.imprint, &b.imprint);
        if !x.publisher.shares_script(&y.publisher) {
            return None;
        }
        if x.publisher == y.publisher || x.is_within(y) || y.is_within(x) {
            return Some(Finding::SamePublisher);
        }
        if x.publisher.letters().eq(y.publisher.letters()) {
            return Some(Finding::SamePublisher);
        }
        if x.overlaps(y) || y.overlaps(x) {
            return Some(Finding::SimilarPublisher);
        }
        // One cataloguer names the body behind a report, and another its printer or parent body.
        let names_author = |d: &Description| {
            d.names.has_body() && d.imprint.publisher.iter().any(|word| d.names.mentions(word))
        };
        let is_official = (x.is_institution && y.is_institution) || names_author(a) || names_author(b);
        let one_place = !x.place.is_empty() && !y.place.is_empty() && Self::compare_places(a, b).is_none();
        let is_printer = a.is_old_setting_of(b) && a.extent.has_same_pages(&b.extent);
        Some(if (is_official || is_printer) && one_place {
            Finding::OtherIssuingBody
        } else {
            Finding::OtherPublisher
        })
    }

    pub(super) fn compare_places(a: &Description, b: &Description) -> Option<Finding> {
        let (a, b) = (&a.imprint.place, &b.imprint.place);
        let agree = a == b || a.iter().any(|word| b.has_like(word)) || a.letters().eq(b.letters());
        (!agree && a.shares_script(b)).then_some(Finding::OtherPlace)
    }

    fn is_within(&self, other: &Self) -> bool {
        let comparable = |word: &&str| word.is_ascii() || !other.publisher.as_str().is_ascii();
        let mut words = self.publisher.iter().filter(comparable).peekable();
        words.peek().is_some() && words.all(|word| other.publisher.has_like(word))
    }

    /// A shared word, an acronym, or a name that the other record has put with the place.
    fn overlaps(&self, other: &Self) -> bool {
        self.publisher.iter().any(|word| {
            let is_compound = word.len() > 4 && other.publisher.as_str().contains(word);
            let is_acronym = word.len() > 2 && other.initials.contains(word);
            let is_misplaced = other.place.has(word) && !self.place.has(word);
            // One ideograph in common means nothing.
            let is_telling =
                word.chars().nth(1).is_some() && !matches!(word, "new" | "american" | "international");
            is_telling && (other.publisher.has_like(word) || is_compound || is_acronym || is_misplaced)
        })
    }
}

fn place_word(word: &str) -> Option<&str> {
    let is_noise =
        matches!(word, "place" | "publication" | "not" | "identified" | "new" | "san" | "st" | "saint");
    (word.len() > 2 && !is_noise && !is_stop_word(word)).then_some(word)
}

fn is_institutional(word: &str) -> bool {
    matches!(
        word,
        "university"
            | "univ"
            | "college"
            | "institute"
            | "institution"
            | "society"
            | "association"
            | "museum"
            | "library"
            | "department"
            | "dept"
            | "division"
            | "bureau"
            | "office"
            | "off"
            | "service"
            | "services"
            | "committee"
            | "commission"
            | "council"
            | "board"
            | "center"
            | "centre"
            | "agency"
            | "administration"
            | "ministry"
            | "foundation"
            | "school"
            | "survey"
            | "laboratory"
            | "station"
            | "national"
            | "state"
            | "government"
            | "govt"
            | "gov"
            | "gpo"
            | "hmso"
            | "stationery"
            | "superintendent"
            | "supt"
            | "documents"
            | "docs"
            | "doc"
            | "united"
            | "states"
            | "us"
            | "usgpo"
            | "academy"
            | "club"
    )
}

/// Words that any publisher's name may have, and those that say that it is unknown.
fn is_trade_word(word: &str) -> bool {
    matches!(
        word,
        "press"
            | "pr"
            | "publisher"
            | "publishers"
            | "publishing"
            | "published"
            | "publications"
            | "publication"
            | "pub"
            | "publ"
            | "pubs"
            | "books"
            | "book"
            | "company"
            | "co"
            | "inc"
            | "incorporated"
            | "ltd"
            | "limited"
            | "corp"
            | "corporation"
            | "llc"
            | "group"
            | "house"
            | "son"
            | "sons"
            | "brothers"
            | "bros"
            | "print"
            | "printed"
            | "printer"
            | "printers"
            | "printing"
            | "sold"
            | "sale"
            | "distributed"
            | "distributor"
            | "available"
            | "author"
            | "priv"
            | "privately"
            | "not"
            | "identified"
            | "unknown"
            | "sn"
            | "verlag"
            | "verl"
            | "gmbh"
            | "editions"
            | "edition"
            | "ed"
            | "editorial"
            | "ediciones"
            | "editora"
            | "editore"
            | "edizioni"
            | "librairie"
            | "cie"
            | "presses"
            | "izd"
            | "vo"
            | "izdatelstvo"
            | "изд"
            | "во"
            | "издательство"
            | "chu"
            | "ban"
            | "she"
            | "chubanshe"
            | "shuppan"
            | "dar"
            | "al"
            | "出"
            | "版"
            | "社"
            | "john"
            | "william"
            | "wm"
            | "george"
            | "charles"
            | "james"
            | "henry"
    )
}
