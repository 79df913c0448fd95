//! Answers Scan with the words of a use attribute or, for completeness 3, its headings.

use std::collections::BTreeSet;

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;
use zunion_schema::diagnostic::Condition;
use zunion_schema::marc::Record;
use zunion_schema::query::{AttributeType, Term};

use super::confirm::confirm;
use super::document::{HEADING, Start};
use super::reader::{Document, Segment};
use super::selection::Selection;
use super::term::{Dictionary, Expansion, Phrase, Sought};
use crate::catalogue::error::{CatalogueError, SearchError};
use crate::search::fields::{self, Class};
use crate::search::{Scan, ScanEntry, TermList};
use crate::text::{filing_key, folded, spelt};
use crate::translation::normalise_scan;
use crate::turns::Turn;

struct TermLists<'a> {
    selection: &'a Selection,
    classes: &'static [Class],
    of_headings: bool,
    turn: &'a Turn,
}

impl Selection {
    /// The entries around the start term, which need not be normalised. Each counts the publications that a search
    /// for it finds. `records` reads a publication's selected records, to show a term as they have it.
    pub(in crate::catalogue) fn scan(
        &self,
        wanted: Scan<'_>,
        records: impl Fn(Document) -> Result<Vec<Record>, CatalogueError>,
        turn: &Turn,
    ) -> Result<TermList, SearchError> {
        let start = normalise_scan(wanted.start.clone())?;
        let classes = fields::classes_for(&start)?;
        // Numbers are indexed whole and without punctuation, so a Scan for their headings reads the list of words.
        let has_only_keys = fields::has_only_keys(classes);
        let of_headings = !has_only_keys && start.number(AttributeType::COMPLETENESS).is_some();
        if of_headings && classes.contains(&Class::Summary) {
            return Err(Condition::UNSUPPORTED_COMBINATION.with("this index has no headings").into());
        }
        let key = if has_only_keys { fields::compact(&start.text) } else { filing_key(&start.text) };
        let lists = TermLists { selection: self, classes, of_headings, turn };
        let (before, from) =
            (lists.nearest(&key, wanted.before, true)?, lists.nearest(&key, wanted.from, false)?);
        let mut entries = Vec::new();
        for term in before.iter().chain(&from) {
            let publications = lists.publications(term)?;
            let display = match publications.first().filter(|_| of_headings || !term.is_ascii()) {
                Some(first) => lists.display(term, &records(*first)?),
                None => None,
            };
            entries.push(ScanEntry {
                term: term.nfc().collect(),
                display,
                records: Some(publications.len() as u64),
            });
        }
        Ok(TermList { entries })
    }
}

impl TermLists<'_> {
    fn prefix(&self, class: char) -> String {
        self.of_headings.then_some(HEADING).into_iter().chain([class]).collect()
    }

    /// The `count` terms of selected records that are nearest to `key`.
    fn nearest(&self, key: &str, count: usize, backward: bool) -> Result<BTreeSet<String>, SearchError> {
        let mut nearest: BTreeSet<String> = BTreeSet::new();
        for (segment, &class) in self.selection.reader.segments.iter().cartesian_product(self.classes) {
            let (range, prefix) = (segment.terms.terms().range(), self.prefix(class.prefix()));
            let range = match backward {
                true => range.ge(&prefix).lt(format!("{prefix}{key}")).backward(),
                false => range.ge(format!("{prefix}{key}")).lt(self.prefix(char::from(class as u8 + 1))),
            };
            let mut terms = range.into_stream()?;
            while let Some((term, postings)) = terms.next().filter(|_| count > 0) {
                let term = String::from_utf8_lossy(term.get(prefix.len()..).unwrap_or_default());
                let furthest = if backward { nearest.first() } else { nearest.last() };
                if nearest.len() == count
                    && furthest.is_some_and(|it| if backward { *term <= **it } else { *term >= **it })
                {
                    break;
                } else if !self.having(segment, vec![Expansion::new(postings.clone(), class)])?.is_empty() {
                    nearest.insert(term.into_owned());
                }
                if nearest.len() > count {
                    if backward {
                        nearest.pop_first()
                    } else {
                        nearest.pop_last()
                    };
                }
            }
        }
        Ok(nearest)
    }

    /// For a word they include those with its other spellings, since a search finds those too.
    fn publications(&self, term: &str) -> Result<Vec<Document>, SearchError> {
        let is_word = !self.of_headings && !fields::has_only_keys(self.classes);
        let mut publications = Vec::new();
        for segment in &self.selection.reader.segments {
            let mut terms = Vec::new();
            if is_word {
                let found = Dictionary::new(segment, self.turn)
                    .expand(&Sought::text(&Term::new(term), self.classes))?;
                let phrases = found.phrases.unwrap_or_default();
                publications
                    .extend(self.matching(segment, phrases)?.iter().map(|it| Document(segment.base + it)));
                continue;
            }
            for &class in self.classes {
                let postings = segment.terms.terms().get(self.prefix(class.prefix()) + term)?;
                terms.extend(postings.map(|postings| Expansion::new(postings, class)));
            }
            publications.extend(self.having(segment, terms)?.iter().map(|it| Document(segment.base + it)));
        }
        Ok(publications)
    }

    /// The documents in which a selected record has any of the terms.
    fn having(&self, segment: &Segment, terms: Vec<Expansion>) -> Result<Vec<u32>, SearchError> {
        self.matching(segment, vec![vec![terms].into()])
    }

    fn matching(
        &self,
        segment: &Segment,
        phrases: Vec<Phrase<Vec<Expansion>>>,
    ) -> Result<Vec<u32>, SearchError> {
        self.turn.check()?;
        let mut documents = Vec::new();
        for term in phrases.iter().filter_map(|phrase| phrase.words.first()).flatten() {
            term.each_document(segment, |document| {
                documents.extend(segment.is_alive(document).then_some(document))
            })?;
        }
        documents.sort();
        documents.dedup();
        let term = Sought { phrases: Some(phrases), start: Start::Nothing, must_end: false };
        if term.is_simple()
            && self.selection.has_all_where(segment, |it| documents.binary_search(&it).is_ok())
        {
            return Ok(documents);
        }
        confirm(self.selection, segment, &Term::new("").into(), &[term], documents.into_iter(), self.turn)
    }

    fn display(&self, term: &str, records: &[Record]) -> Option<String> {
        let mut all = records.iter().flat_map(|record| &record.fields);
        if !self.of_headings {
            let texts = all
                .flat_map(fields::texts)
                .filter(|(class, text)| self.classes.contains(class) && !text.is_ascii());
            let word_in = |text| spelt(text).split(' ').find(|word| folded(word) == term).map(str::to_owned);
            return texts
                .filter_map(|(_, text)| word_in(text))
                .next()
                .filter(|word| word.chars().ne(term.nfc()));
        }
        let mut display = None;
        for field in &mut all {
            fields::headings(field, |class, heading| {
                if display.is_none() && self.classes.contains(&class) && filing_key(heading) == term {
                    display = Some(heading.to_owned());
                }
            });
        }
        display
    }
}
