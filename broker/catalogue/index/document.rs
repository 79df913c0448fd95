//! How a publication is laid out in the search index: the tantivy schema, and how terms and columns are written.

use serde::{Deserialize, Serialize};
use tantivy::schema::{self, FAST, INDEXED, IndexRecordOption, Schema, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::RAW_TOKENIZER_NAME;

use crate::search::fields::Class;

/// The schema's fields, in its order. All but the first are columns.
#[derive(Clone, Copy, Debug)]
pub(super) enum Part {
    /// Every term, with its [`Position`]s. A term's first character says what it is: see [`Class::prefix`].
    Terms,
    Number,
    /// How many members hold the publication.
    Holders,
    /// The [`RecordFacts`] of each record. A record's place in this column is its *slot*.
    Records,
    /// For each [`Position::block`], a bit for each slot whose record has it, in as many values as that takes.
    Blocks,
    /// Each OCLC number, as [`IndexedOclcNumber`].
    OclcNumbers,
    /// The code, the block and the text of each facet term, in three parallel columns.
    FacetCodes,
    FacetBlocks,
    FacetTerms,
    /// Each record's [`SortField::value`], by slot.
    SortTitles,
    SortAuthors,
    SortDates,
    /// The [`Standing`] of all the records together, and that of each by slot.
    Standings,
    RecordStandings,
}

pub(super) const TOKENIZER: &str = "positioned";
/// The first characters of the terms that are not a [`Class`]'s. A heading's class follows as the second.
pub(super) const HEADING: char = '!';
pub(super) const TITLE_KEY: char = '=';
/// Its second character is a class's weight, and the rest is a mark of [`rank::each_respelling`].
pub(super) const RESPELLING: char = '$';
pub(super) const BLOCKING_KEY: char = '#';
pub(super) const FINGERPRINT: char = '%';
/// Ends a term that is a word's alias, which tells it from two words joined across an apostrophe.
pub(super) const ALIAS: char = '*';

impl Part {
    const NUMBERS: [Self; 6] =
        [Self::Holders, Self::Records, Self::Blocks, Self::OclcNumbers, Self::FacetCodes, Self::FacetBlocks];
    /// In the order of [`SortField::ALL`].
    pub const SORT_VALUES: [Self; 3] = [Self::SortTitles, Self::SortAuthors, Self::SortDates];

    pub fn field(self) -> schema::Field {
        schema::Field::from_field_id(self as u32)
    }

    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

pub(super) fn schema() -> Schema {
    let indexing = TextFieldIndexing::default().set_tokenizer(TOKENIZER).set_fieldnorms(false);
    let indexing = indexing.set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let mut schema = Schema::builder();
    schema.add_text_field(&Part::Terms.name(), TextOptions::default().set_indexing_options(indexing));
    schema.add_u64_field(&Part::Number.name(), INDEXED | FAST);
    for part in Part::NUMBERS {
        schema.add_u64_field(&part.name(), FAST);
    }
    for part in [Part::FacetTerms].into_iter().chain(Part::SORT_VALUES) {
        schema.add_text_field(&part.name(), TextOptions::default().set_fast(RAW_TOKENIZER_NAME));
    }
    for part in [Part::Standings, Part::RecordStandings] {
        schema.add_u64_field(&part.name(), FAST);
    }
    schema.build()
}

/// What searches need to know of a record without reading it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RecordFacts {
    /// The member's id in the store.
    pub member: u16,
    pub is_holder: bool,
    /// See [`crate::matching::Description::fullness`].
    pub fullness: u16,
    /// Orders a member's records as they first came in its export or feed.
    pub position: u64,
}

impl RecordFacts {
    pub fn pack(self) -> u64 {
        self.position << 28
            | u64::from(self.fullness & 0x7ff) << 17
            | u64::from(self.is_holder) << 16
            | u64::from(self.member)
    }

    pub(super) fn unpack(value: u64) -> Self {
        Self {
            member: value as u16,
            is_holder: value >> 16 & 1 == 1,
            fullness: (value >> 17) as u16 & 0x7ff,
            position: value >> 28,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct IndexedOclcNumber {
    pub slot: usize,
    pub is_former: bool,
    pub number: u64,
}

impl IndexedOclcNumber {
    pub const NUMBER_BITS: u32 = 44;

    pub fn pack(self) -> u64 {
        ((self.slot as u64) << 1 | u64::from(self.is_former)) << Self::NUMBER_BITS | self.number
    }

    pub fn unpack(value: u64) -> Self {
        let high = value >> Self::NUMBER_BITS;
        Self {
            slot: (high >> 1) as usize,
            is_former: high & 1 == 1,
            number: value ^ high << Self::NUMBER_BITS,
        }
    }
}

/// What begins at a word. Each variant implies those before it: a field's start is also a subfield's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Start {
    Nothing,
    Subfield,
    /// The first subfield of its class in the field.
    Class,
    /// The field, or the part of it after an article.
    Field,
}

/// A word's number in its document, followed by three bits: its [`Start`], and whether it ends a subfield.
/// Searches by position or completeness need these bits, and tantivy stores nothing else for an occurrence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position(pub u32);

impl Position {
    /// Each field starts a new block of this many words.
    pub const WORDS_PER_BLOCK: u32 = 1024;
    /// Keeps a position within the 28 bits that [`Terms::push`] writes. Later words are not indexed.
    const MAX_WORD: u32 = (1 << 25) - 1;

    pub fn new(word: u32, start: Start, ends_subfield: bool) -> Option<Self> {
        (word <= Self::MAX_WORD).then(|| Self(word << 3 | (start as u32) << 1 | u32::from(ends_subfield)))
    }

    /// The position of a term that is a whole field, such as a number.
    pub fn whole(block: usize) -> Option<Self> {
        Self::new(u32::try_from(block).ok()?.checked_mul(Self::WORDS_PER_BLOCK)?, Start::Field, true)
    }

    pub fn word(self) -> u32 {
        self.0 >> 3
    }

    pub fn block(self) -> u32 {
        self.word() / Self::WORDS_PER_BLOCK
    }

    pub fn starts(self, start: Start) -> bool {
        self.0 >> 1 & 3 >= start as u32
    }

    pub fn ends_subfield(self) -> bool {
        self.0 & 1 == 1
    }

    /// The last position of a term that starts here and covers this many words.
    pub fn covering(self, words: u32) -> Self {
        Self(self.0.saturating_add(words << 3).saturating_sub(1 << 3))
    }
}

pub(super) fn weight_digit(class: Class) -> char {
    char::from(b'0' + class.weight())
}

/// The term for a [`BLOCKING_KEY`] or a [`FINGERPRINT`]. It has 48 bits of the hash, since these terms are most of
/// the dictionary, and a collision only brings more publications to be compared.
pub(super) fn hash_term(prefix: char, hash: u64) -> String {
    // Some keys are plain numbers, which differ only in their low bits.
    let hash = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let digits = (0..8).map(|digit| char::from(b'0' + (hash >> (16 + 6 * digit)) as u8 % 64));
    std::iter::once(prefix).chain(digits).collect()
}
