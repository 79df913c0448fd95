//! The languages whose words have forms, and sets of them.

use std::ops::BitOr;

use frostem::Algorithm;

pub(super) struct Language {
    /// MARC's codes.
    codes: &'static [&'static str],
    /// Snowball's stemmer.
    pub stemmer: Algorithm,
    pub is_latin: bool,
    /// Endings that the stemmer knows only with their diacritics, each after its folded form.
    pub endings: &'static [(&'static str, &'static str)],
}

const fn latin(codes: &'static [&'static str], stemmer: Algorithm) -> Language {
    Language { codes, stemmer, is_latin: true, endings: &[] }
}

const fn other(codes: &'static [&'static str], stemmer: Algorithm) -> Language {
    Language { is_latin: false, ..latin(codes, stemmer) }
}

const SHORT_I: &[(&str, &str)] = &[("ыи", "ый"), ("ии", "ий"), ("ои", "ой"), ("еи", "ей")];

/// English comes first.
pub(super) const LANGUAGES: &[Language] = &[
    latin(&["eng"], Algorithm::English),
    other(&["ara"], Algorithm::Arabic),
    other(&["arm"], Algorithm::Armenian),
    latin(&["baq"], Algorithm::Basque),
    latin(&["cat"], Algorithm::Catalan),
    Language {
        endings: &[("ych", "ých"), ("eho", "ého"), ("ach", "ách"), ("ich", "ích"), ("ym", "ým")],
        ..latin(&["cze"], Algorithm::Czech)
    },
    latin(&["dan"], Algorithm::Danish),
    latin(&["dut"], Algorithm::Dutch),
    latin(&["est"], Algorithm::Estonian),
    latin(&["fin"], Algorithm::Finnish),
    Language {
        endings: &[("ees", "ées"), ("ee", "ée"), ("ites", "ités"), ("ite", "ité")],
        ..latin(&["fre"], Algorithm::French)
    },
    latin(&["ger"], Algorithm::German),
    latin(&["gle"], Algorithm::Irish),
    other(&["gre"], Algorithm::Greek),
    other(&["hin"], Algorithm::Hindi),
    latin(&["hrv", "bos", "srp", "scr", "scc"], Algorithm::Serbian),
    latin(&["hun"], Algorithm::Hungarian),
    latin(&["ind", "may"], Algorithm::Indonesian),
    latin(&["ita"], Algorithm::Italian),
    latin(&["lit"], Algorithm::Lithuanian),
    latin(&["nor", "nob", "nno"], Algorithm::Norwegian),
    other(&["per"], Algorithm::Persian),
    Language { endings: &[("ow", "ów")], ..latin(&["pol"], Algorithm::Polish) },
    Language { endings: &[("oes", "ao"), ("aes", "ao")], ..latin(&["por"], Algorithm::Portuguese) },
    latin(&["rum"], Algorithm::Romanian),
    Language { endings: SHORT_I, ..other(&["rus"], Algorithm::Russian) },
    latin(&["spa"], Algorithm::Spanish),
    latin(&["swe"], Algorithm::Swedish),
    other(&["tam"], Algorithm::Tamil),
    latin(&["tur"], Algorithm::Turkish),
    Language { endings: SHORT_I, ..other(&["ukr"], Algorithm::Ukrainian) },
    other(&["yid"], Algorithm::Yiddish),
];

/// A set of languages, with a bit for each of [`LANGUAGES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Languages(u64);

impl Languages {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);
    pub const ENGLISH: Self = Self(1);
    /// Every language that is not in [`LANGUAGES`].
    const OTHER: Self = Self(1 << 63);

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
        (if self == Self::NONE { Self::ENGLISH } else { self }).0 & wanted.0 != 0
    }
}

impl BitOr for Languages {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
