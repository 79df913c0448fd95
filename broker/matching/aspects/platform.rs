//! The machine that a game is made for.

use super::labels::{Labels, Vocabulary};
use crate::matching::fields::Fields;

pub(crate) const COMPUTER: &str = "computer";

const PLATFORMS: Vocabulary = Vocabulary { terms: &[], names: platform };

/// Uses the first field or clause that names a platform, because 538 goes on to list accessories.
pub(crate) fn platforms(fields: &Fields) -> Labels {
    let requirements = fields.subfields(&[538], 'a');
    let first_required = requirements
        .flat_map(|note| note.split(';'))
        .take(16)
        .map(|clause| Labels::read(std::iter::once(clause), &PLATFORMS));
    [(753, "a"), (250, "a"), (245, "h"), (300, "a")]
        .into_iter()
        .map(|(tag, codes)| Labels::read(fields.texts(&[tag], codes), &PLATFORMS))
        .chain(first_required)
        .chain([Labels::read(fields.subfields(&[655], 'a').chain(fields.short_notes()), &PLATFORMS)])
        .find(|labels| !labels.is_empty())
        .unwrap_or_default()
}

pub(crate) fn names_console(statement: &str) -> bool {
    Labels::read(std::iter::once(statement), &PLATFORMS).iter().any(|label| label != COMPUTER)
}

/// Whether a word of an edition statement may be part of the console's name.
pub(crate) fn is_console_word(word: &str) -> bool {
    matches!(word, "sony" | "playstation" | "ps" | "psp" | "vita" | "portable" | "microsoft" | "xbox")
        || matches!(word, "one" | "series" | "nintendo" | "wii" | "switch" | "ds" | "gamecube")
        || matches!(word, "2" | "3" | "4" | "5" | "360")
}

fn platform(previous: &str, word: &str, next: &str) -> Option<&'static str> {
    Some(match (previous, word, next) {
        (_, "playstation" | "ps", "2") => "PlayStation 2",
        (_, "playstation" | "ps", "3") => "PlayStation 3",
        (_, "playstation" | "ps", "4") => "PlayStation 4",
        (_, "playstation" | "ps", "5") => "PlayStation 5",
        (_, "playstation" | "ps", "vita") => "PlayStation Vita",
        (_, "playstation", "portable") | (_, "psp", _) => "PlayStation Portable",
        (_, "playstation", "" | "1") => "PlayStation",
        (_, "xbox", "360") => "Xbox 360",
        (_, "xbox", "one") => "Xbox One",
        (_, "xbox", "series") => "Xbox Series",
        (_, "xbox", "") => "Xbox",
        (_, "wii", "u") | (_, "wiiu", _) => "Wii U",
        (_, "wii", next) if !matches!(next, "remote" | "remotes" | "nunchuk") => "Wii",
        (_, "switch", "2") => "Switch 2",
        ("" | "nintendo", "switch", _) => "Switch",
        ("3", "ds", _) => "3DS",
        ("" | "nintendo", "ds", _) => "DS",
        (_, "gamecube", _) => "GameCube",
        (_, "windows" | "pc" | "mac" | "macintosh", _) => COMPUTER,
        _ => return None,
    })
}
