//! Which fields and subfields each use attribute searches. Item and local fields are not indexed, because
//! they carry staff notes.

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::identifier::{Isbn, Lccn, OclcNumber, OclcNumbers};
use zunion_schema::marc::{Field, Record};
use zunion_schema::query::{AttributeType, AttributeValue, Term};

use super::facets::{languages, year};
use crate::text::filing_key;
use crate::translation::{EXACT_LOCAL_NUMBER, PUBLICATION_NUMBER, other_uses, uses};

/// The kind of text that a word or a number came from. Each indexed term starts with its class, as one character.
/// The characters do not change, so that an index made by an earlier release can serve until it is rebuilt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub(crate) enum Class {
    // These are set apart from the classes of words below, since a use attribute searches only them.
    UniformTitle = b'M',
    KeyTitle,
    ParallelTitle,
    /// A person who is named as an editor, or in an added entry that gives no role.
    Editor,
    Topic,
    GeographicName,
    Genre,
    PlaceOfPublication,
    OtherClassification,
    Note,
    Summary,
    Title = b'a',
    OtherTitle,
    Series,
    Person,
    Corporation,
    Conference,
    Responsibility,
    Subject,
    Publisher,
    Dewey,
    CallNumber,
    OtherText,
    // Terms of the classes below are *keys*: each is a number or code that is not split into words.
    Isbn,
    Issn,
    Lccn,
    Oclc,
    MusicNumber,
    CancelledIsbn,
    RelatedIssn,
    CancelledLccn,
    FormerOclc,
    OtherNumber,
    Date,
    Language,
    /// The member's own number for the record, as it is written.
    LocalNumber,
    /// The 001 and the local number in lower case, if that is not how the local number is written.
    ControlNumber,
    /// The catalogue's number for the publication.
    Publication,
}

impl Class {
    pub fn prefix(self) -> char {
        char::from(self as u8)
    }

    /// The prefix of terms that Scan does not list: two words joined across an apostrophe, as `angelas` for "Angela's",
    /// a word's alias, and the ampersand.
    pub fn unlisted_prefix(self) -> Option<char> {
        self.has_words().then(|| char::from(self as u8 - 0x20))
    }

    /// The class that this one is a kind of, or else itself.
    pub fn broader(self) -> Self {
        match self {
            Self::UniformTitle | Self::KeyTitle | Self::ParallelTitle => Self::OtherTitle,
            Self::Editor => Self::Person,
            Self::Topic | Self::GeographicName | Self::Genre => Self::Subject,
            Self::PlaceOfPublication | Self::OtherClassification | Self::Note | Self::Summary => {
                Self::OtherText
            }
            other => other,
        }
    }

    pub fn has_words(self) -> bool {
        (self as u8) < Self::Isbn as u8
    }

    pub fn has_headings(self) -> bool {
        self.has_words()
            && !matches!(self, Self::Responsibility | Self::OtherText | Self::Note | Self::Summary)
    }

    /// Whether the number identifies the record itself, unlike a cancelled or related one.
    pub fn is_own_number(self) -> bool {
        matches!(self, Self::Isbn | Self::Issn | Self::Lccn | Self::Oclc | Self::MusicNumber)
    }

    /// How much a match counts in ranking.
    pub fn weight(self) -> u8 {
        match self.broader() {
            Self::Title => 8,
            Self::OtherTitle => 6,
            Self::Series => 5,
            Self::Person | Self::Corporation | Self::Conference | Self::Responsibility => 4,
            Self::Subject => 2,
            _ => 1,
        }
    }
}

/// The classes that the term's use attribute searches.
pub(crate) fn classes_for(term: &Term) -> Result<&'static [Class], Diagnostic> {
    use Class::*;
    let attribute = term.attributes.iter().find(|attribute| attribute.kind == AttributeType::USE);
    let number = match attribute.map_or(&AttributeValue::Number(uses::ANY), |found| &found.value) {
        AttributeValue::Name(name) if name == EXACT_LOCAL_NUMBER => return Ok(&[LocalNumber]),
        AttributeValue::Name(name) if name == PUBLICATION_NUMBER => return Ok(&[Publication]),
        AttributeValue::Name(name) => return Err(Condition::UNSUPPORTED_USE.with(name)),
        AttributeValue::Number(number) => *number,
    };
    Ok(match number {
        #[rustfmt::skip]
        uses::ANY => &[
            Title, OtherTitle, UniformTitle, KeyTitle, ParallelTitle, Series, Person, Editor, Corporation, Conference,
            Responsibility, Subject, Topic, GeographicName, Genre, Publisher, PlaceOfPublication, Dewey, CallNumber,
            OtherClassification, Note, Summary, OtherText, Isbn, Issn, Lccn, Oclc, MusicNumber, CancelledIsbn,
            RelatedIssn, CancelledLccn, FormerOclc,
        ],
        uses::TITLE => &[Title, OtherTitle, UniformTitle, KeyTitle, ParallelTitle, Series],
        uses::SERIES => &[Series],
        uses::AUTHOR => &[Person, Editor, Corporation, Conference, Responsibility],
        uses::PERSONAL_NAME | other_uses::PERSONAL_AUTHOR => &[Person, Editor],
        uses::CORPORATE_NAME | other_uses::CORPORATE_AUTHOR => &[Corporation],
        uses::CONFERENCE_NAME | other_uses::CONFERENCE_AUTHOR => &[Conference],
        uses::SUBJECT => &[Subject, Topic, GeographicName, Genre],
        other_uses::UNIFORM_TITLE => &[UniformTitle],
        other_uses::KEY_TITLE => &[KeyTitle],
        other_uses::PARALLEL_TITLE => &[ParallelTitle],
        other_uses::NAME => &[Person, Editor, Corporation, Conference],
        other_uses::EDITOR => &[Editor],
        other_uses::TOPICAL_SUBJECT => &[Topic],
        other_uses::GEOGRAPHIC_NAME => &[GeographicName],
        other_uses::GENRE => &[Genre],
        other_uses::PLACE_OF_PUBLICATION => &[PlaceOfPublication],
        other_uses::LOCAL_CLASSIFICATION => &[Dewey, CallNumber, OtherClassification],
        other_uses::NOTE => &[Note, Summary],
        other_uses::ABSTRACT => &[Summary],
        #[rustfmt::skip]
        other_uses::AUTHOR_TITLE_SUBJECT => &[
            Title, OtherTitle, UniformTitle, KeyTitle, ParallelTitle, Series, Person, Editor, Corporation, Conference,
            Responsibility, Subject, Topic, GeographicName, Genre,
        ],
        // Bib-1's name and title, and author and title.
        #[rustfmt::skip]
        57 | 1000 => &[
            Title, OtherTitle, UniformTitle, KeyTitle, ParallelTitle, Series, Person, Editor, Corporation, Conference,
            Responsibility,
        ],
        // The rest get the nearest wider index. These are other schemes of classification.
        14 | 15 | 17..=19 => &[OtherClassification],
        // Particular lists of subject headings, and subdivisions.
        22..=29 | 45..=47 => &[Subject, Topic, GeographicName, Genre],
        // A personal name as a subject.
        1009 => &[Subject],
        // Collective, cover, running, former and other titles.
        34 | 36..=44 => &[OtherTitle, UniformTitle, ParallelTitle],
        // The numbers of national bibliographies, government publications and reports, and CODEN.
        48 | 50 | 60 | 1027 => &[OtherNumber],
        uses::PUBLISHER => &[Publisher],
        uses::DEWEY => &[Dewey],
        uses::LC_CALL_NUMBER => &[CallNumber],
        uses::ISBN => &[Isbn, CancelledIsbn],
        uses::ISSN => &[Issn, RelatedIssn],
        uses::LCCN => &[Lccn, CancelledLccn],
        uses::OCLC_NUMBER => &[Oclc, FormerOclc],
        uses::MUSIC_NUMBER => &[MusicNumber],
        #[rustfmt::skip]
        uses::STANDARD_NUMBER => &[
            Isbn, Issn, Lccn, Oclc, MusicNumber, CancelledIsbn, RelatedIssn, CancelledLccn, FormerOclc,
            OtherNumber,
        ],
        uses::LOCAL_NUMBER => &[LocalNumber, ControlNumber],
        uses::DATE => &[Date],
        uses::LANGUAGE => &[Language],
        _ => return Err(Condition::UNSUPPORTED_USE.with(number)),
    })
}

/// Whether the classes hold only numbers and codes, and no words.
pub(crate) fn has_only_keys(classes: &[Class]) -> bool {
    !classes.iter().any(|class| class.has_words())
}

/// The subfields whose words are indexed, each with its class.
pub(crate) fn texts(field: &Field) -> impl Iterator<Item = (Class, &str)> {
    let tag = field.linked_tag().number().unwrap_or(0);
    let mut in_title = false;
    field.subfields().filter_map(move |(code, text)| {
        in_title |= code == 't';
        let public = code.is_ascii_lowercase() && is_public(tag) && (tag, code) != (245, 'h');
        public.then(|| (class_of(field, tag, code, in_title), text))
    })
}

/// Notes on acquisition, ownership and actions are often private, and 59X and 84X are local.
fn is_public(tag: u16) -> bool {
    matches!(tag, 10..=830) && !matches!(tag, 541 | 542 | 561 | 583 | 590..=599)
}

fn class_of(field: &Field, tag: u16, code: char, in_title: bool) -> Class {
    let title = || match tag {
        245 => Class::Title,
        440 | 490 | 800..=830 => Class::Series,
        130 | 240 | 243 | 730 | 700..=711 => Class::UniformTitle,
        222 => Class::KeyTitle,
        242 => Class::ParallelTitle,
        246 if field.indicators()[1] == '1' => Class::ParallelTitle,
        _ => Class::OtherTitle,
    };
    match (tag, code) {
        (50 | 90, 'a' | 'b') => Class::CallNumber,
        (82 | 92, 'a') => Class::Dewey,
        (55 | 60 | 70 | 80 | 84 | 91 | 93..=99, 'a' | 'b') => Class::OtherClassification,
        (260 | 264, 'a') => Class::PlaceOfPublication,
        (260 | 264, 'b') => Class::Publisher,
        (520, _) => Class::Summary,
        (500..=599, _) => Class::Note,
        (150 | 450 | 650, _) => Class::Topic,
        (151 | 451 | 651 | 662, _) => Class::GeographicName,
        (155 | 455 | 655, _) => Class::Genre,
        (148..=155 | 448..=455 | 600..=699, _) => Class::Subject,
        (245, 'c') => Class::Responsibility,
        (_, 'i' | 'v' | 'w' | 'x') => Class::OtherText,
        (130 | 210 | 222 | 240..=247 | 440 | 490 | 730 | 740 | 830, _) => title(),
        (100..=111 | 400..=411 | 700..=711 | 800..=811, _) => match (tag % 100, code) {
            _ if in_title => title(),
            (0 | 10, 'e') | (11, 'j') => Class::OtherText,
            (0, _) if may_name_editor(field, tag) => Class::Editor,
            (0, _) => Class::Person,
            (10, _) => Class::Corporation,
            (11, _) => Class::Conference,
            _ => Class::OtherText,
        },
        _ => Class::OtherText,
    }
}

/// Older records give an editor an added entry with no role.
fn may_name_editor(field: &Field, tag: u16) -> bool {
    let mut roles = field.subfields().filter(|(code, _)| matches!(code, 'e' | '4')).peekable();
    if roles.peek().is_none() {
        return tag == 700 && field.subfield('t').is_none();
    }
    roles.map(|(_, role)| filing_key(role)).any(|role| {
        role.ends_with("edt") || ["ed", "hrsg", "herausg", "red"].iter().any(|start| role.starts_with(start))
    })
}

/// Calls `add` with each heading by which an exact search finds the field: the text from the field's start to
/// the end of each subfield, with and without a leading article.
pub(crate) fn headings(field: &Field, mut add: impl FnMut(Class, &str)) {
    const MAX_SUBFIELDS: usize = 8;
    const MAX_BYTES: usize = 1_000;
    let mut begun: Vec<(Class, String)> = Vec::new();
    for (class, text) in texts(field).filter(|(class, _)| class.has_headings()).take(MAX_SUBFIELDS) {
        let earlier = begun.iter().position(|(other, _)| *other == class).map(|at| begun.swap_remove(at).1);
        let heading = earlier.map_or(String::new(), |earlier| earlier + " ") + text.trim();
        let shown = heading.trim_end_matches([' ', ',', ':', ';', '/', '=']);
        if shown.len() <= MAX_BYTES {
            add(class, shown);
            let filed = field.without_nonfiling(shown);
            if filed.len() < shown.len() {
                add(class, filed);
            }
        }
        begun.push((class, heading));
    }
}

/// A number without its punctuation, in lower case.
pub(crate) fn compact(text: &str) -> String {
    filing_key(text).replace(' ', "")
}

/// Passes each number or code of the field to `add`, with its class.
pub(crate) fn field_keys(field: &Field, mut add: impl FnMut(Class, &str)) {
    let Some(tag @ 10..=88) = field.tag().number() else { return };
    for (code, text) in field.subfields() {
        let unqualified = || compact(text.split(" (").next().unwrap_or(text));
        let own_or = |own, other| if code == 'a' { own } else { other };
        match (tag, code) {
            (10, 'a' | 'z') => add(
                own_or(Class::Lccn, Class::CancelledLccn),
                &Lccn::parse(text).map_or_else(unqualified, |lccn| lccn.to_string()),
            ),
            (20, 'a' | 'z') => {
                let class = own_or(Class::Isbn, Class::CancelledIsbn);
                match Isbn::parse(text) {
                    Some(isbn) => {
                        for form in isbn.isbn10().into_iter().chain([isbn.isbn13()]) {
                            add(class, &compact(&form));
                        }
                    }
                    None => add(class, &compact(text.split_whitespace().next().unwrap_or(text))),
                }
            }
            (22, 'a' | 'l' | 'y' | 'z') => add(own_or(Class::Issn, Class::RelatedIssn), &unqualified()),
            (28, 'a') => add(Class::MusicNumber, &unqualified()),
            (15 | 16 | 24 | 27 | 30 | 35 | 86 | 88, 'a') => add(Class::OtherNumber, &unqualified()),
            _ => {}
        }
    }
}

/// Passes the numbers and codes that depend on more than one field to `add`, each with its class.
pub(crate) fn record_keys(
    record: &Record,
    oclc: &OclcNumbers,
    local_number: Option<&str>,
    mut add: impl FnMut(Class, &str),
) {
    oclc.own.iter().for_each(|number| add(Class::Oclc, &number.to_string()));
    oclc.former.iter().for_each(|number| add(Class::FormerOclc, &number.to_string()));
    let as_written = local_number.unwrap_or_default().split_whitespace().join(" ");
    add(Class::LocalNumber, &as_written);
    for key in record.control("001").into_iter().chain(local_number).dedup().map(local_key) {
        if key != as_written {
            add(Class::ControlNumber, &key);
        }
    }
    languages(record).for_each(|code| add(Class::Language, &code.to_ascii_lowercase()));
    if let Some(year) = year(record) {
        add(Class::Date, year);
    }
}

/// Normalises a local number's case and spaces. Punctuation stays, since it can tell two numbers apart.
pub(crate) fn local_key(number: &str) -> String {
    number.split_whitespace().join(" ").to_lowercase()
}

/// The keys under which a number or code in a query may be indexed.
pub(crate) fn keys_for(classes: &[Class], text: &str) -> Vec<String> {
    if classes.contains(&Class::ControlNumber) {
        return vec![local_key(text)];
    } else if classes == [Class::LocalNumber] {
        return vec![text.to_owned()];
    }
    let mut keys = vec![compact(text)];
    let may_be = |class| classes.contains(&class);
    keys.extend(Isbn::parse(text).filter(|_| may_be(Class::Isbn)).map(|isbn| isbn.isbn13()));
    keys.extend(Lccn::parse(text).filter(|_| may_be(Class::Lccn)).map(|lccn| lccn.to_string()));
    keys.extend(OclcNumber::parse(text).filter(|_| may_be(Class::Oclc)).map(|n| n.to_string()));
    keys.dedup();
    keys
}
