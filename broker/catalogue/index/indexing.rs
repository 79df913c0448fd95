//! Makes the terms and columns of one publication from its records.

use std::ops::Range;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use tantivy::TantivyDocument;
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};
use zunion_schema::identifier::oclc_numbers;
use zunion_schema::marc::{Field, Record};

use super::document::{
    ALIAS, BLOCKING_KEY, FINGERPRINT, HEADING, IndexedOclcNumber, Part, Position, RESPELLING, RecordFacts,
    Start, TITLE_KEY, hash_term, weight_digit,
};
use crate::matching::Medium;
use crate::search::fields::{self, Class};
use crate::search::rank::{self, Standing};
use crate::search::{FacetCode, FacetField, SortField, facets, title_key};
use crate::text::{self, AMPERSAND, each_token, each_word, filing_key};

pub(in crate::catalogue) struct DocumentRecord {
    pub facts: RecordFacts,
    pub record: Record,
    pub local_number: Option<String>,
    /// Equal for records that matching cannot tell apart. Only one of those need have its `blocking_keys`.
    pub fingerprint: u64,
    pub blocking_keys: Vec<u64>,
}

/// Sets of a publication's records, each `width` values long, with a bit for each slot.
struct RecordSets {
    width: usize,
    bits: Vec<u64>,
}

impl RecordSets {
    fn len(&self) -> usize {
        self.bits.len() / self.width
    }

    fn range(&self, set: usize) -> Range<usize> {
        set * self.width..(set + 1) * self.width
    }

    fn get(&self, set: usize) -> &[u64] {
        self.bits.get(self.range(set)).unwrap_or_default()
    }

    fn push_empty(&mut self) -> usize {
        self.bits.resize(self.bits.len() + self.width, 0);
        self.len() - 1
    }

    fn insert(&mut self, set: usize, slot: usize) {
        if let Some(bits) = self.bits.get_mut(set * self.width + slot / 64) {
            *bits |= 1 << (slot % 64);
        }
    }

    fn insert_all(&mut self, set: usize, slots: &[u64]) {
        let range = self.range(set);
        self.bits.get_mut(range).into_iter().flatten().zip(slots).for_each(|(bits, more)| *bits |= more);
    }

    /// The number of an equal set, which is added if there is none.
    fn find_or_push(&mut self, slots: &[u64]) -> usize {
        self.bits.chunks(self.width).position(|set| set == slots).unwrap_or_else(|| {
            self.bits.extend(slots);
            self.len() - 1
        })
    }
}

/// Distinct values in the order of their first appearance, each with the records that have it.
struct Distinct<T> {
    numbers: FxHashMap<T, usize>,
    sets: RecordSets,
}

impl<T: Eq + std::hash::Hash> Distinct<T> {
    fn new(width: usize) -> Self {
        Self {
            numbers: FxHashMap::with_capacity_and_hasher(56, Default::default()),
            sets: RecordSets { width, bits: Vec::new() },
        }
    }

    fn set_of(&mut self, value: T) -> usize {
        *self.numbers.entry(value).or_insert_with(|| self.sets.push_empty())
    }

    fn add(&mut self, value: T, slot: usize) {
        let set = self.set_of(value);
        self.sets.insert(set, slot);
    }

    fn iter(&self) -> impl Iterator<Item = (&T, &[u64])> {
        let in_order = self.numbers.iter().sorted_unstable_by_key(|(_, set)| **set);
        in_order.map(|(value, set)| (value, self.sets.get(*set)))
    }
}

pub(super) fn document(number: u32, records: &[DocumentRecord]) -> TantivyDocument {
    let mut document = TantivyDocument::with_capacity(8192);
    let width = records.len().div_ceil(64).max(1);
    let (mut distinct_fields, mut keys) = (Distinct::new(width), Distinct::new(width));
    let mut facet_terms: Distinct<(FacetField, String)> = Distinct::new(width);
    document.add_u64(Part::Number.field(), number.into());
    let holders =
        records.iter().filter(|it| it.facts.is_holder).map(|it| it.facts.member).sorted_unstable().dedup();
    document.add_u64(Part::Holders.field(), holders.count() as u64);
    // Records with one fingerprint have the same media, which take long to read.
    let mut media = FxHashMap::default();
    for (slot, DocumentRecord { facts, record, local_number, fingerprint, .. }) in records.iter().enumerate()
    {
        document.add_u64(Part::Records.field(), facts.pack());
        for (part, field) in Part::SORT_VALUES.into_iter().zip(SortField::ALL) {
            document.add_text(part.field(), field.value(record));
        }
        let oclc = oclc_numbers(record);
        // Authority records have a separate series of OCLC numbers.
        for (numbers, is_former) in
            [(&oclc.own, false), (&oclc.former, true)].into_iter().filter(|_| record.leader.at(6) != 'z')
        {
            for number in
                numbers.iter().map(|it| it.get()).filter(|it| it >> IndexedOclcNumber::NUMBER_BITS == 0)
            {
                document
                    .add_u64(Part::OclcNumbers.field(), IndexedOclcNumber { slot, is_former, number }.pack());
            }
        }
        record
            .fields
            .iter()
            .filter(|field| field.value().is_none())
            .for_each(|field| distinct_fields.add(field, slot));
        fields::record_keys(record, &oclc, local_number.as_deref(), |class, key| {
            keys.add((class, key.to_owned()), slot)
        });
        let media = media.entry(fingerprint).or_insert_with(|| Medium::all_of(record));
        facets::coded_terms(record, media, |facet, term| facet_terms.add((facet, term.to_owned()), slot));
    }

    let (mut terms, mut blocks) =
        (Terms(String::with_capacity(8192)), RecordSets { width, bits: vec![u64::MAX; width] });
    terms.push(Position::whole(0), &[Class::Publication.prefix()], &number.to_string());
    for ((class, key), slots) in keys.iter() {
        terms.push(Position::whole(blocks.find_or_push(slots)), &[class.prefix()], key);
    }
    let mut first_spellings: FxHashMap<(FacetField, String), String> = FxHashMap::default();
    for (field, slots) in distinct_fields.iter() {
        for _ in 0..terms.push_field(field, blocks.len()) {
            blocks.bits.extend(slots);
        }
        facets::heading_term(field, |facet, term| {
            let spelling =
                first_spellings.entry((facet, filing_key(term))).or_insert_with(|| term.to_owned());
            let set = facet_terms.set_of((facet, spelling.clone()));
            facet_terms.sets.insert_all(set, slots);
        });
    }
    for ((facet, term), slots) in facet_terms.iter() {
        // tantivy's dictionary of a column takes no longer texts.
        let shown = term.get(..term.floor_char_boundary(u16::MAX.into())).unwrap_or_default();
        document.add_u64(Part::FacetCodes.field(), FacetCode::new(*facet, term).0);
        document.add_u64(Part::FacetBlocks.field(), blocks.find_or_push(slots) as u64);
        document.add_text(Part::FacetTerms.field(), shown);
    }
    terms.push_variants(records);
    add_standings(&mut document, records);
    blocks
        .bits
        .iter()
        .for_each(|bits| document.add_u64(Part::Blocks.field(), *bits & all_slots(records.len())));
    document.add_text(Part::Terms.field(), terms.0);
    document
}

fn add_standings(document: &mut TantivyDocument, records: &[DocumentRecord]) {
    let mut together = Standing::default();
    for standing in records.iter().map(|it| Standing::of(&it.record)) {
        document.add_u64(Part::RecordStandings.field(), standing.pack());
        together = together.merge(standing);
    }
    document.add_u64(Part::Standings.field(), together.pack());
}

/// Unused bits are cleared, since a column takes as many bits for each value as its largest needs.
fn all_slots(records: usize) -> u64 {
    1_u64.checked_shl(records as u32).map_or(u64::MAX, |beyond| beyond - 1)
}

/// The input of [`PositionedTerms`]: a line for each occurrence of a term.
struct Terms(String);

impl Terms {
    /// The line is the position as four seven-bit characters, and then the term. A term's positions must ascend.
    fn push(&mut self, position: Option<Position>, prefix: &[char], text: &str) {
        let Some(Position(position)) = position.filter(|_| !text.is_empty()) else { return };
        self.0.extend([21, 14, 7, 0].map(|shift| char::from((position >> shift) as u8 & 0x7f)));
        self.0.extend(prefix);
        self.0.push_str(text);
        self.0.push('\n');
    }

    /// Adds the field's terms from the start of `block`, and returns how many blocks they take.
    fn push_field(&mut self, field: &Field, block: usize) -> u32 {
        let Some(start) = Position::whole(block) else { return 0 };
        let (length, whole) = (self.0.len(), Some(start));
        fields::field_keys(field, |class, key| self.push(whole, &[class.prefix()], key));
        fields::headings(field, |class, text| {
            self.push(whole, &[HEADING, class.prefix()], &filing_key(text))
        });
        title_key::of_field(field).iter().for_each(|key| self.push(whole, &[TITLE_KEY], key));
        for (class, text) in fields::texts(field) {
            rank::each_respelling(class, text, |mark| {
                self.push(whole, &[RESPELLING, weight_digit(class)], mark)
            });
        }
        let words = self.push_words(field, start.word());
        // One word's number stays unused, so that no phrase runs on into the next field.
        if self.0.len() == length { 0 } else { (words + 1).div_ceil(Position::WORDS_PER_BLOCK) }
    }

    /// Returns the number of words.
    fn push_words(&mut self, field: &Field, first: u32) -> u32 {
        let mut number = first;
        let mut classes = 0_u128;
        // The subfield's words in one string, and for each word its end offset and whether it follows an apostrophe.
        let (mut letters, mut ends) = (String::new(), Vec::new());
        // The terms that stand beside a word, each after that word's index. An ampersand stands beside the next word,
        // so that a phrase runs on with or without it.
        let mut unlisted: Vec<(usize, String)> = Vec::new();
        for (class, text) in fields::texts(field) {
            letters.clear();
            ends.clear();
            each_token(text, &[], |text::Token { word, alias, after_apostrophe }| {
                if word == AMPERSAND {
                    return unlisted.push((ends.len(), word.into()));
                }
                unlisted.extend(alias.map(|alias| (ends.len(), format!("{alias}{ALIAS}"))));
                letters.push_str(word);
                ends.push((letters.len(), after_apostrophe));
            });
            let mut article_words = 0;
            if number == first {
                let article = text.strip_suffix(field.without_nonfiling(text));
                each_word(article.unwrap_or_default(), &[], |_, _| article_words += 1);
            }
            let is_first_of_class = classes & 1 << class as u8 == 0;
            let position = |at: usize, is_last| {
                let start = match at {
                    _ if number + at as u32 == first + article_words => Start::Field,
                    0 if number == first => Start::Field,
                    0 if is_first_of_class => Start::Class,
                    0 => Start::Subfield,
                    _ => Start::Nothing,
                };
                Position::new(number + at as u32, start, is_last)
            };
            let unlisted_prefix = class.unlisted_prefix();
            let (mut previous, mut from) = (0, 0);
            for (at, &(to, after_apostrophe)) in ends.iter().enumerate() {
                let (is_last, word) =
                    (at + 1 == ends.len(), |from| letters.get(from..to).unwrap_or_default());
                if after_apostrophe && at > 0 {
                    self.push(position(at - 1, is_last), unlisted_prefix.as_slice(), word(previous));
                }
                self.push(position(at, is_last), &[class.prefix()], word(from));
                (previous, from) = (from, to);
            }
            for (at, term) in unlisted.drain(..).filter(|_| !ends.is_empty()) {
                // An ampersand's place after the last word is the next subfield's first, whose bits must not be lower.
                let position = match at == ends.len() {
                    true => Position::new(number + at as u32, Start::Nothing, false),
                    false => position(at, term != AMPERSAND && at + 1 == ends.len()),
                };
                self.push(position, unlisted_prefix.as_slice(), &term);
            }
            number += ends.len() as u32;
            classes |= u128::from(!ends.is_empty()) << class as u8;
        }
        number - first
    }

    /// A blocking key's positions are parts of the fingerprints that have it, so that those can be counted.
    fn push_variants(&mut self, records: &[DocumentRecord]) {
        let position = |record: &DocumentRecord| Position((record.fingerprint >> 36) as u32);
        for record in records.iter().sorted_unstable_by_key(|record| position(record)) {
            self.push(Some(Position(0)), &[], &hash_term(FINGERPRINT, record.fingerprint));
            for key in &record.blocking_keys {
                self.push(Some(position(record)), &[], &hash_term(BLOCKING_KEY, *key));
            }
        }
    }
}

/// A tokenizer for the lines of [`Terms`]. tantivy's own pre-tokenised text costs an allocation per word.
#[derive(Clone, Default)]
pub(super) struct PositionedTerms(Token);

pub(super) struct Lines<'a> {
    rest: &'a str,
    token: &'a mut Token,
}

impl Tokenizer for PositionedTerms {
    type TokenStream<'a> = Lines<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Lines<'a> {
        Lines { rest: text, token: &mut self.0 }
    }
}

impl TokenStream for Lines<'_> {
    fn advance(&mut self) -> bool {
        let Some((position, rest)) = self.rest.split_at_checked(4) else { return false };
        let Some((term, rest)) = rest.split_once('\n') else { return false };
        self.token.position = position.bytes().fold(0, |high, low| high << 7 | usize::from(low));
        term.clone_into(&mut self.token.text);
        self.rest = rest;
        true
    }

    fn token(&self) -> &Token {
        self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        self.token
    }
}
