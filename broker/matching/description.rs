//! What matching keeps of a record.

use zunion_schema::identifier::Identifier;
use zunion_schema::marc::Record;

use super::date::Dates;
use super::edition::Edition;
use super::extent::Extent;
use super::fields::Fields;
use super::imprint::Imprint;
use super::kind::Kind;
use super::names::Names;
use super::numbers::{Numbers, is_isbn};
use super::text::{Words, is_stop_word};
use super::title::Title;

/// Everything that matching needs to know of one record.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// The title in each script.
    pub(super) titles: Box<[Title]>,
    /// The uniform title of a serial, whose qualifier tells it from others of its name.
    pub(super) uniform_title: Words,
    pub(super) names: Names,
    pub(super) edition: Edition,
    pub(super) dates: Dates,
    pub(super) imprint: Imprint,
    pub(super) extent: Extent,
    pub(super) kind: Kind,
    pub(super) numbers: Numbers,
    lookup_words: String,
    fullness: u32,
}

impl Description {
    pub(crate) fn of(record: &Record) -> Self {
        let fields = Fields::of(record);
        let kind = Kind::of(&fields);
        let uniform_title = fields.subfields(&[130], 'a').next().filter(|_| kind.is_continuing());
        Self {
            titles: fields.tagged(&[245]).filter_map(Title::of).take(3).collect(),
            uniform_title: uniform_title.map(Words::of).unwrap_or_default(),
            names: Names::of(&fields),
            edition: Edition::of(&fields),
            dates: Dates::of(&fields, kind.is_continuing()),
            imprint: Imprint::of(&fields),
            extent: if kind.is_continuing() { Extent::default() } else { Extent::of(&fields) },
            numbers: Numbers::of(record, &fields),
            lookup_words: fields.subfields(&[245], 'a').next().map(lookup_words).unwrap_or_default(),
            fullness: fullness(&fields),
            kind,
        }
    }

    /// About how many bytes of memory the description takes.
    pub(crate) fn weight(&self) -> usize {
        let titles: usize = self.titles.iter().map(Title::weight).sum();
        let text = self.uniform_title.weight() + self.lookup_words.capacity();
        let parts =
            self.names.weight() + self.edition.weight() + self.imprint.weight() + self.numbers.weight();
        size_of::<Self>() + titles + text + parts
    }

    /// The numbers that the record bears as its own, the most telling first.
    pub(crate) fn identifiers(&self) -> &[Identifier] {
        &self.numbers.own
    }

    /// How complete the record is. A cluster shows its fullest.
    pub(crate) fn fullness(&self) -> u32 {
        self.fullness
    }

    /// A few plain title words by which to look for the publication at a member.
    pub(crate) fn lookup_words(&self) -> Option<String> {
        (!self.lookup_words.is_empty()).then(|| self.lookup_words.clone())
    }

    /// All that comparisons read, in an order that sorts like records together.
    pub(super) fn facts(&self) -> impl Ord {
        let Self { titles, uniform_title, names, edition, dates, imprint, extent, kind, numbers, .. } = self;
        (titles, names, dates, kind, extent, imprint, edition, uniform_title, numbers)
    }

    /// An order or circulation record, whose silence about the edition means nothing.
    pub(super) fn is_bare(&self) -> bool {
        self.dates.year.is_none() && self.extent.is_unknown() && self.imprint.publisher.is_empty()
    }

    /// Whether both are old books of one year and extent, and so very likely from one setting of type.
    /// Their records were typed from cards, and lost on the way what a newer record would not.
    pub(super) fn is_old_setting_of(&self, other: &Self) -> bool {
        let old_or_undated =
            |record: &Self| record.is_old() || (record.dates.year.is_none() && !record.has_isbn());
        self.dates.year.zip(other.dates.year).is_none_or(|(a, b)| a == b)
            && (self.is_old() || other.is_old())
            && [self, other].into_iter().all(old_or_undated)
            && self.extent.is_like(&other.extent)
    }

    /// A book from the time of card catalogues, without an ISBN.
    pub(super) fn is_old(&self) -> bool {
        self.dates.is_old() && !self.has_isbn()
    }

    fn has_isbn(&self) -> bool {
        self.identifiers().iter().any(is_isbn)
    }
}

/// Servers index accents, apostrophes and hyphens each in its own way, so words without them are preferred.
fn lookup_words(title: &str) -> String {
    let choose = |is_usable: fn(&str) -> bool| {
        let words =
            title.split_whitespace().map(|word| word.trim_matches(|c: char| c.is_ascii_punctuation()));
        let mut chosen = String::with_capacity(title.len().min(40));
        let mut count = 0;
        for word in words.filter(|word| !word.is_empty() && word.len() < 100 && is_usable(word)) {
            let start = chosen.len();
            chosen.push_str(word);
            chosen.make_ascii_lowercase();
            if chosen.get(start..).is_some_and(|word| is_stop_word(word) || word == "not") {
                chosen.truncate(start);
                continue;
            }
            count += 1;
            if count == 4 {
                break;
            }
            chosen.push(' ');
        }
        chosen.truncate(chosen.trim_end().len());
        Some(chosen).filter(|chosen| !chosen.is_empty())
    };
    let is_plain = |word: &str| word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_alphanumeric());
    choose(is_plain).or_else(|| choose(|_| true)).unwrap_or_default()
}

/// Counts description and access points, each sort up to a limit. Item and local fields count for
/// nothing, so a library with many copies does not win by them.
fn fullness(fields: &Fields) -> u32 {
    let mut counts = [0_u32; 9];
    let mut core = 0;
    for tag in fields.all().map(|(tag, _)| tag).filter(|tag| *tag < 840 && tag / 10 % 10 != 9) {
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
    core.count_ones() * 10 + u32::from(is_finished) * 5 + counts.iter().sum::<u32>()
}
