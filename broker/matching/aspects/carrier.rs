//! The carrier of sound or video: DVD, Blu-ray, CD, vinyl and so on. A combo pack has several carriers.

use std::fmt;

use zunion_schema::marc::Field;

use super::form::Form;
use super::labels::{Labels, Vocabulary};
use crate::matching::fields::Fields;
use crate::matching::lexicon::Class;
use crate::matching::words::has_substring;

pub(crate) const ULTRA_HD: &str = "4K Ultra HD";
pub(crate) const BLU_RAY_3D: &str = "Blu-ray 3D";
pub(crate) const BLU_RAY: &str = "Blu-ray";
const HD_DVD: &str = "HD DVD";
pub(crate) const DVD: &str = "DVD";
const LASERDISC: &str = "laserdisc";
const PLAYER: &str = "player";
const MP3: &str = "MP3";
pub(crate) const CD: &str = "CD";
pub(crate) const VINYL: &str = "vinyl";
pub(crate) const CASSETTE: &str = "cassette";

const VIDEO: Vocabulary = Vocabulary { terms: &[(Class::Videocassette, CASSETTE)], names: video_carrier };
const AUDIO: Vocabulary = Vocabulary {
    terms: &[
        (Class::Cd, CD),
        (Class::Vinyl, VINYL),
        (Class::Audiocassette, CASSETTE),
        (Class::Videocassette, CASSETTE),
    ],
    names: audio_carrier,
};

/// Most specific first, since a statement often names a more general carrier too: "4K Ultra HD Blu-ray".
const VIDEO_DISCS: [&str; 6] = [ULTRA_HD, BLU_RAY_3D, BLU_RAY, HD_DVD, DVD, LASERDISC];

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Carriers {
    pub(crate) named: Labels,
    /// The carrier is known only from 007, which has one code for every kind of Blu-ray.
    is_only_coded: bool,
    /// Field 300 says "disc", whether or not it says which kind.
    is_disc: bool,
}

impl Carriers {
    pub(crate) fn of(fields: &Fields, form: Form, pieces: u32) -> Self {
        if !matches!(form, Form::Audio | Form::Video) {
            return Self::default();
        }
        let vocabulary = if form == Form::Video { &VIDEO } else { &AUDIO };
        let mut of_item = Labels::read(fields.texts(&[300, 338, 344, 347, 538], "abc"), vocabulary);
        let of_package = (fields.texts(&[20, 24, 250, 655], "aq").chain(fields.subfields(&[245], 'h')))
            .chain(fields.short_notes());
        let of_package = Labels::read(of_package, vocabulary);
        let coded: Labels = fields.tagged(&[7]).filter_map(Field::value).filter_map(coded_carrier).collect();
        let is_cd_size = |text: &str| text.contains("4 3/4") || text.contains("12 cm");
        if form == Form::Audio && of_item.is_empty() && fields.texts(&[300], "bc").any(is_cd_size) {
            of_item.extend([CD]);
        }
        let is_only_coded = of_item.is_empty() && of_package.is_empty();
        let sources = [of_item, of_package, coded];
        let mut named: Labels = sources.iter().flat_map(Labels::iter).collect();
        if named.has(PLAYER) {
            named = Labels::from_iter([PLAYER]);
        } else if named.has(MP3) {
            named.extend([CD]);
        } else if form == Form::Video && pieces == 1 {
            // A library that lends a combo pack's discs singly leaves the pack's wording in the record.
            let disc = |labels: &Labels| VIDEO_DISCS.into_iter().find(|disc| labels.has(disc));
            named = sources.iter().find_map(disc).map_or(named, |disc| Labels::from_iter([disc]));
        }
        let is_disc = fields
            .subfields(&[300], 'a')
            .any(|extent| ["disc", "disq", "disk"].iter().any(|disc| has_substring(extent, disc)));
        Self { named, is_only_coded, is_disc }
    }

    pub(crate) fn weight(&self) -> usize {
        self.named.weight()
    }

    /// Whether the record names one carrier, and so describes no combo pack.
    pub(crate) fn is_single(&self) -> bool {
        self.named.iter().count() == 1
    }

    pub(crate) fn excludes(&self, other: &Self) -> bool {
        if self.named.is_empty() {
            return self.is_disc && !other.is_disc && (other.named.has(CASSETTE) || other.named.has(PLAYER));
        }
        let may_agree = |coded: &Self, named: &Self| {
            coded.is_only_coded
                && coded.named.has(BLU_RAY)
                && (named.named.has(ULTRA_HD) || named.named.has(BLU_RAY_3D))
        };
        self.named.contradicts(&other.named) && !may_agree(self, other) && !may_agree(other, self)
    }
}

/// Whether a word of an edition statement only names a carrier.
pub(crate) fn is_carrier_word(word: &str) -> bool {
    matches!(word, "dvd" | "blu" | "ray" | "bluray" | "ultra" | "hd" | "uhd" | "combo" | "pack")
        || matches!(word, "vhs" | "cd" | "mp" | "vinyl" | "playaway")
}

fn video_carrier(previous: &str, word: &str, next: &str) -> Option<&'static str> {
    Some(match (previous, word, next) {
        // "4K" alone is not enough: it may describe the film scan from which a disc of any kind was made.
        (_, "uhd", _) | ("ultra", "hd" | "high", _) | ("4", "k", "" | "blu" | "disc" | "videodisc") => {
            ULTRA_HD
        }
        ("ray", "3", "d") | ("3", "d", "blu") => BLU_RAY_3D,
        ("blu" | "blue", "ray" | "rays", _) | (_, "bluray", _) => BLU_RAY,
        ("hd", "dvd", _) => HD_DVD,
        (_, "dvd" | "dvds", next) if next != "rom" => DVD,
        (_, "laserdisc" | "laserdiscs", _) => LASERDISC,
        (_, "playaway", _) | ("video", "media", "player") => PLAYER,
        _ => return None,
    })
}

fn audio_carrier(previous: &str, word: &str, next: &str) -> Option<&'static str> {
    Some(match (previous, word, next) {
        (_, "playaway", _) | ("audio" | "sound", "media", "player") => PLAYER,
        (_, "mp", "3") => MP3,
        ("10" | "12", "in", "") => VINYL,
        _ => return video_carrier(previous, word, next),
    })
}

fn coded_carrier(code: &str) -> Option<&'static str> {
    Some(match code.as_bytes() {
        [b's', b's', ..] | [b'v', b'f', ..] => CASSETTE,
        [b's', b'd', _, b'f', ..] => CD,
        [b's', b'd', _, b'a'..=b'e', ..] => VINYL,
        [b'v', b'd', _, _, b'v', ..] => DVD,
        [b'v', b'd', _, _, b's', ..] => BLU_RAY,
        _ => return None,
    })
}

impl fmt::Display for Carriers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.named.is_empty() && self.is_disc { f.write_str("disc") } else { self.named.fmt(f) }
    }
}
