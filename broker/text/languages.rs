//! What searching knows of each language, and sets of languages.

use std::ops::BitOr;

use frostem::Algorithm;
use itertools::Itertools;

pub(super) struct Language {
    /// MARC's codes.
    codes: &'static [&'static str],
    /// Its word for "&", folded.
    and: &'static str,
    /// Snowball's stemmer.
    pub stemmer: Option<Algorithm>,
    pub is_latin: bool,
    /// Endings that the stemmer knows only with their diacritics, each after its folded form.
    pub endings: &'static [(&'static str, &'static str)],
}

const fn latin(codes: &'static [&'static str], and: &'static str, stemmer: Option<Algorithm>) -> Language {
    Language { codes, and, stemmer, is_latin: true, endings: &[] }
}

const fn other(codes: &'static [&'static str], and: &'static str, stemmer: Option<Algorithm>) -> Language {
    Language { is_latin: false, ..latin(codes, and, stemmer) }
}

const SHORT_I: &[(&str, &str)] = &[("ыи", "ый"), ("ии", "ий"), ("ои", "ой"), ("еи", "ей")];

/// English comes first.
pub(super) const LANGUAGES: &[Language] = &[
    latin(&["eng"], "and", Some(Algorithm::English)),
    other(&["ara"], "و", Some(Algorithm::Arabic)),
    other(&["arm"], "եւ", Some(Algorithm::Armenian)),
    latin(&["baq"], "eta", Some(Algorithm::Basque)),
    latin(&["cat"], "i", Some(Algorithm::Catalan)),
    Language {
        endings: &[("ych", "ých"), ("eho", "ého"), ("ach", "ách"), ("ich", "ích"), ("ym", "ým")],
        ..latin(&["cze"], "a", Some(Algorithm::Czech))
    },
    latin(&["dan"], "og", Some(Algorithm::Danish)),
    latin(&["dut"], "en", Some(Algorithm::Dutch)),
    latin(&["est"], "ja", Some(Algorithm::Estonian)),
    latin(&["fin"], "ja", Some(Algorithm::Finnish)),
    Language {
        endings: &[("ees", "ées"), ("ee", "ée"), ("ites", "ités"), ("ite", "ité")],
        ..latin(&["fre"], "et", Some(Algorithm::French))
    },
    latin(&["ger"], "und", Some(Algorithm::German)),
    latin(&["gle"], "agus", Some(Algorithm::Irish)),
    other(&["gre"], "και", Some(Algorithm::Greek)),
    other(&["hin"], "और", Some(Algorithm::Hindi)),
    latin(&["hrv", "bos", "srp", "scr", "scc"], "i", Some(Algorithm::Serbian)),
    latin(&["hun"], "es", Some(Algorithm::Hungarian)),
    latin(&["ind", "may"], "dan", Some(Algorithm::Indonesian)),
    latin(&["ita"], "e", Some(Algorithm::Italian)),
    latin(&["lit"], "ir", Some(Algorithm::Lithuanian)),
    latin(&["nor", "nob", "nno"], "og", Some(Algorithm::Norwegian)),
    other(&["per"], "و", Some(Algorithm::Persian)),
    Language { endings: &[("ow", "ów")], ..latin(&["pol"], "i", Some(Algorithm::Polish)) },
    Language {
        endings: &[("oes", "ao"), ("aes", "ao")],
        ..latin(&["por"], "e", Some(Algorithm::Portuguese))
    },
    latin(&["rum"], "si", Some(Algorithm::Romanian)),
    Language { endings: SHORT_I, ..other(&["rus"], "и", Some(Algorithm::Russian)) },
    latin(&["spa"], "y", Some(Algorithm::Spanish)),
    latin(&["swe"], "och", Some(Algorithm::Swedish)),
    other(&["tam"], "", Some(Algorithm::Tamil)),
    latin(&["tur"], "ve", Some(Algorithm::Turkish)),
    Language { endings: SHORT_I, ..other(&["ukr"], "і", Some(Algorithm::Ukrainian)) },
    other(&["yid"], "און", Some(Algorithm::Yiddish)),
    latin(&["afr"], "en", None),
    other(&["bul"], "и", None),
    latin(&["ice"], "og", None),
    latin(&["lat"], "et", None),
    latin(&["lav"], "un", None),
    latin(&["slo"], "a", None),
    latin(&["slv"], "in", None),
    latin(&["wel"], "a", None),
];

pub(crate) const AMPERSAND: &str = "&";

/// For [`AMPERSAND`], each word for "and", and for one of those words the ampersand. Each counts only in records of its
/// languages, so that "vitamin e" does not find "vitamin &". English's counts everywhere.
pub(crate) fn ampersand_equivalents(word: &str) -> Vec<(&'static str, Languages)> {
    let languages = |and: &str| {
        let own = LANGUAGES.iter().positions(|language| language.and == and).map(Languages::nth);
        if and == "and" { Languages::ALL } else { own.fold(Languages::UNKNOWN, Languages::bitor) }
    };
    let mut words = LANGUAGES.iter().map(|language| language.and).filter(|and| !and.is_empty());
    match word {
        AMPERSAND => words.unique().map(|and| (and, languages(and))).collect(),
        _ if words.any(|and| and == word) => vec![(AMPERSAND, languages(word))],
        _ => Vec::new(),
    }
}

/// A set of languages, with a bit for each of [`LANGUAGES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Languages(u64);

impl Languages {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);
    pub const ENGLISH: Self = Self(1);
    /// Every language that is not in [`LANGUAGES`].
    const OTHER: Self = Self(1 << 63);
    /// The language of a record that names none.
    const UNKNOWN: Self = Self(1 << 62);

    pub(super) fn nth(index: usize) -> Self {
        Self(1 << index)
    }

    /// The language with this MARC code, in lower case. Codes such as `und` name none.
    pub fn of_code(code: &str) -> Self {
        if code.len() != 3 || matches!(code, "und" | "mul" | "zxx") {
            return Self::NONE;
        }
        LANGUAGES.iter().position(|language| language.codes.contains(&code)).map_or(Self::OTHER, Self::nth)
    }

    /// Whether a record in these languages is in one of the `wanted`. A record that names none counts as English.
    pub fn is_among(self, wanted: Self) -> bool {
        (if self == Self::NONE { Self::ENGLISH | Self::UNKNOWN } else { self }).0 & wanted.0 != 0
    }
}

impl BitOr for Languages {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
