//! The classes of words that a language file lists. `docs/languages.md` explains each.

/// A variant's name in snake case is its key in the `[words]` table of a language file.
///
/// Stored hashes of records include the discriminants of the roles and of the classes for printed music. So add a
/// new class at the end, or else raise `RULES_VERSION`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Class {
    // Roles in a heading. A performer is anyone heard on a sound recording.
    Translator,
    Illustrator,
    Narrator,
    Conductor,
    Director,
    Performer,

    // Numbers. A language file has the tables `[ordinals]` and `[cardinals]` for the first two.
    #[serde(skip_deserializing)]
    Ordinals,
    #[serde(skip_deserializing)]
    Cardinals,
    OrdinalEndings,

    // Titles
    Ignored,
    Articles,
    MinorWords,
    PluralEndings,
    Part,
    Season,
    Companion,
    GenericTitle,

    // Edition statements
    Edition,
    Printing,
    Revised,
    Adapted,
    EditionFiller,

    // Extents, dates and ISBNs
    Pages,
    Volumes,
    Pieces,
    OtherUnits,
    Hours,
    Minutes,
    Approximate,
    Set,

    // Publishers and places
    Unknown,
    Trade,
    Printer,
    Institution,
    CommonInNames,

    // Forms of item
    LargePrint,
    NoteOpenings,
    Online,
    ComputerDisc,
    Microform,
    Microfilm,
    Microfiche,
    Braille,
    Audio,
    Video,

    // Printed music
    Score,
    StudyScore,
    VocalScore,
    ChorusScore,
    MusicParts,
    PerformanceMaterial,
    HighVoice,
    MediumVoice,
    LowVoice,

    // Recordings
    Cd,
    Vinyl,
    Audiocassette,
    Videocassette,
    Abridged,
    Unabridged,

    // Credits in a statement of responsibility
    By,
    Translated,
    Illustrated,
    Narrated,
    Conducted,
    Directed,

    // Titles that many authors use
    CollectiveTitle,

    // Words that open other title information, even without punctuation
    Event,
    MusicDetails,

    // A playing time that is given for each part
    Each,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Classes(u128);

impl Classes {
    #[inline]
    pub(super) fn of(classes: &[Class]) -> Self {
        Self(classes.iter().fold(0, |bits, class| bits | 1 << *class as u8))
    }

    pub(super) fn insert(&mut self, class: Class) {
        self.0 |= Self::of(&[class]).0;
    }

    pub(super) fn has(self, class: Class) -> bool {
        self.intersects(Self::of(&[class]))
    }

    pub(super) fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}
