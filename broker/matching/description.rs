//! A [`Description`] holds a record's title, names, extent and so on, read once to be compared many times.

use std::hash::Hash;

use itertools::Itertools;
use zunion_schema::identifier::Identifier;
use zunion_schema::marc::Record;

use super::aspects::carrier::Carriers;
use super::aspects::credits::Credits;
use super::aspects::date::Dates;
use super::aspects::edition::Edition;
use super::aspects::extent::{Extent, dimensions};
use super::aspects::imprint::Imprint;
use super::aspects::kind::Kind;
use super::aspects::labels::Labels;
use super::aspects::material::Material;
use super::aspects::music::Music;
use super::aspects::musical_key::Keys;
use super::aspects::names::Names;
use super::aspects::numbers::{Numbers, is_isbn};
use super::aspects::platform::platforms;
use super::aspects::recording::Recording;
use super::aspects::release::Release;
use super::aspects::series::Series;
use super::aspects::title::Title;
use super::aspects::uniform_title::UniformTitle;
use super::damage::{is_damaged, repaired};
use super::fields::Fields;
use super::hash::hash_of_value;
use super::lexicon::is_stop_word;
use super::words::Words;

const MAX_TITLES: usize = 3;
const MAX_VARIANT_TITLES: usize = 4;
const MAX_TITLE_PROPER_BYTES: usize = 500;

/// Added to the [`fullness`] score of a record without garbled text. It outweighs the rest of the score.
const UNDAMAGED: u32 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// The title in each script.
    pub(super) titles: Box<[Title]>,
    /// The words of the variant titles (246).
    pub(super) variant_titles: Words,
    pub(super) uniform_title: UniformTitle,
    pub(super) names: Names,
    pub(super) credits: Credits,
    pub(super) edition: Edition,
    pub(super) dates: Dates,
    pub(super) imprint: Imprint,
    pub(super) extent: Extent,
    pub(super) kind: Kind,
    pub(super) numbers: Numbers,
    pub(super) series: Series,
    pub(super) recording: Recording,
    pub(super) music: Music,
    pub(super) keys: Keys,
    /// The shorter and the longer side of a picture, in centimetres.
    pub(super) size: Option<[u16; 2]>,
    pub(super) carriers: Carriers,
    pub(super) release: Release,
    pub(super) platforms: Labels,
    /// The start of 245 $a as it was written. Only look-ups need its words, so they are picked later.
    title_proper: Box<str>,
    fullness: u32,
}

impl Description {
    pub(crate) fn of(record: &Record) -> Self {
        let fields = Fields::of(record);
        let kind = Kind::of(&fields);
        let imprint = Imprint::of(&fields);
        let has_pages = !kind.is_continuing() && !kind.is_recording();
        let has_discs = !kind.is_continuing() && kind.is_recording();
        let recording = if has_discs { Recording::of(&fields, kind.form) } else { Recording::default() };
        let is = |material| kind.material == Some(material);
        let extent = if has_pages { Extent::of(&fields, is(Material::Text)) } else { Extent::default() };
        let mut variant_titles = Words::default();
        // A serial's variant titles are skipped, because they include its earlier and later titles.
        if !kind.is_continuing() {
            fields.texts(&[246], "ab").take(MAX_VARIANT_TITLES).for_each(|text| variant_titles.push(text));
        }
        let titles = fields.tagged(&[245]).filter_map(|field| Title::of(field, kind.material));
        Self {
            titles: titles.take(MAX_TITLES).collect(),
            uniform_title: UniformTitle::of(&fields, kind.is_continuing()),
            names: Names::of(&fields),
            credits: Credits::of(&fields, kind.material),
            edition: Edition::of(&fields, &kind, &imprint),
            dates: Dates::of(&fields, kind.is_continuing()),
            music: if is(Material::Score) { Music::of(&fields) } else { Music::default() },
            keys: if kind.material.is_some_and(Material::is_music) {
                Keys::of(&fields)
            } else {
                Keys::default()
            },
            size: if is(Material::Picture) { dimensions(&fields) } else { None },
            numbers: Numbers::of(record, &fields, kind.material),
            series: Series::of(&fields, extent.is_multipart()),
            carriers: Carriers::of(&fields, kind.form, recording.all_pieces),
            release: Release::of(&fields, kind.material),
            platforms: if is(Material::ComputerFile) { platforms(&fields) } else { Labels::default() },
            title_proper: opening_words(fields.subfields(&[245], 'a').next().unwrap_or_default()).into(),
            fullness: fullness(&fields),
            variant_titles,
            extent,
            recording,
            imprint,
            kind,
        }
    }

    /// About how many bytes of memory the description takes.
    pub(crate) fn weight(&self) -> usize {
        let titles: usize = self.titles.iter().map(Title::weight).sum();
        let text = self.uniform_title.weight() + self.variant_titles.weight() + self.title_proper.len();
        let parts =
            self.names.weight() + self.edition.weight() + self.imprint.weight() + self.numbers.weight();
        let media = self.carriers.weight() + self.release.weight() + self.platforms.weight();
        size_of::<Self>() + titles + text + parts + self.credits.weight() + self.series.weight() + media
    }

    /// The record's own standard numbers, the most distinctive first.
    pub(crate) fn identifiers(&self) -> &[Identifier] {
        &self.numbers.own
    }

    /// A score of completeness. A cluster shows its fullest record; a damaged record ranks below every undamaged one.
    pub(crate) fn fullness(&self) -> u32 {
        self.fullness
    }

    /// A few title words with which to search a member's catalogue for the publication.
    pub(crate) fn lookup_words(&self) -> Option<String> {
        Some(lookup_words(&repaired(&self.title_proper))).filter(|words| !words.is_empty())
    }

    /// A hash that is equal for records that matching cannot tell apart.
    pub(crate) fn fingerprint(&self) -> u64 {
        hash_of_value(self.compared_values())
    }

    /// Every value that comparisons read, in an order that sorts similar records together. Changing the order
    /// changes the stored fingerprints. The tuples are nested because `Ord` and `Hash` stop at twelve elements.
    pub(super) fn compared_values(&self) -> impl Ord + Hash {
        let main = (&self.titles, &self.names, &self.dates, &self.kind);
        let media = (
            &self.carriers,
            &self.platforms,
            &self.release,
            &self.recording,
            self.music,
            self.keys,
            self.size,
        );
        let publication = (&self.extent, &self.imprint, &self.edition, &self.uniform_title, &self.numbers);
        (main, media, publication, &self.series, &self.credits, &self.variant_titles)
    }

    /// Whether this looks like an order or circulation record, which omits the edition even if the item states one.
    pub(super) fn is_brief(&self) -> bool {
        self.dates.year.is_none()
            && self.extent.is_unknown()
            && !self.recording.is_multipart()
            && self.imprint.publisher.is_empty()
    }

    /// Whether both records describe [old](Self::is_old) books of one year and similar extent, so very likely the same
    /// printing. Such records were typed from catalogue cards, and often omit what a newer record states.
    pub(super) fn is_same_old_printing(&self, other: &Self) -> bool {
        let old_or_undated =
            |record: &Self| record.is_old() || (record.dates.year.is_none() && !record.has_isbn());
        self.dates.year.zip(other.dates.year).is_none_or(|(a, b)| a == b)
            && (self.is_old() || other.is_old())
            && [self, other].into_iter().all(old_or_undated)
            && self.extent.is_similar(&other.extent)
    }

    /// Whether the book dates from the time of card catalogues (before 1981) and has no ISBN.
    pub(super) fn is_old(&self) -> bool {
        self.dates.is_old() && !self.has_isbn()
    }

    pub(super) fn is_music(&self) -> bool {
        self.kind.material.is_some_and(Material::is_music)
    }

    /// Whether the records have a title with exactly the same words.
    pub(super) fn has_title_of(&self, other: &Self) -> bool {
        self.titles.iter().any(|own| other.titles.iter().any(|theirs| own.words == theirs.words))
    }

    fn has_isbn(&self) -> bool {
        self.identifiers().iter().any(is_isbn)
    }
}

fn opening_words(title: &str) -> &str {
    match title.get(..title.floor_char_boundary(MAX_TITLE_PROPER_BYTES)) {
        Some(start) if start.len() < title.len() => start.rsplit_once(' ').map_or(start, |(words, _)| words),
        _ => title,
    }
}

/// Whether a record with this [`Description::fullness`] has garbled text.
pub(crate) fn is_garbled(fullness: u32) -> bool {
    fullness < UNDAMAGED
}

/// Picks words without accents, apostrophes or hyphens if it can, because servers index those characters differently.
fn lookup_words(title: &str) -> String {
    let words = title.split_whitespace().map(|word| word.trim_matches(|c: char| c.is_ascii_punctuation()));
    let is_plain = |word: &&str| word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let plain = first_search_words(words.clone().filter(is_plain));
    if plain.is_empty() { first_search_words(words) } else { plain }
}

fn first_search_words<'a>(words: impl Iterator<Item = &'a str>) -> String {
    words
        .filter(|word| !word.is_empty() && word.len() < 100 && !is_damaged(word))
        .map(str::to_ascii_lowercase)
        .filter(|word| !is_stop_word(word) && word != "not")
        .take(4)
        .join(" ")
}

/// Scores a record by its descriptive fields and access points, counting at most 8 in each block (1XX, 2XX and so on).
/// Item and local fields are not counted, so a library's record does not rank higher for having many copies.
fn fullness(fields: &Fields) -> u32 {
    let mut counts = [0_u32; 9];
    // One bit for each essential field that the record has.
    let mut core = 0;
    let mut is_clean = true;
    for (tag, field) in fields.all().filter(|(tag, _)| *tag < 840 && tag / 10 % 10 != 9) {
        is_clean &= field.is_ascii() || !field.subfields().any(|(_, text)| is_damaged(text));
        if let Some(count) = counts.get_mut(usize::from(tag / 100)) {
            *count = (*count + 1).min(8);
        }
        core |= match tag {
            8 => 1,
            245 => 2,
            260 | 264 => 4,
            300 => 8,
            600..=659 => 16,
            _ => 0_u32,
        };
    }
    // Leader/17: preliminary, prepublication and abbreviated records.
    let is_finished = !matches!(fields.leader(17), '3' | '5' | '8');
    u32::from(is_clean) * UNDAMAGED
        + core.count_ones() * 10
        + u32::from(is_finished) * 5
        + counts.iter().sum::<u32>()
}
