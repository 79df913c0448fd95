//! The format of printed music, such as a score or its parts, and the voice range of songs.

use crate::matching::fields::Fields;
use crate::matching::lexicon::{self, Class};
use crate::matching::words::Words;

/// Formats and voice ranges are looked up together, because "hohe Stimme" is a range but "Stimme" is a player's part.
pub(crate) const TERMS: [Class; 9] = [
    Class::Score,
    Class::StudyScore,
    Class::VocalScore,
    Class::ChorusScore,
    Class::MusicParts,
    Class::PerformanceMaterial,
    Class::HighVoice,
    Class::MediumVoice,
    Class::LowVoice,
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Music {
    /// The first format that the record names, so "1 score + 4 parts" is a score.
    pub(crate) format: Option<Class>,
    pub(crate) voice: Option<Class>,
}

impl Music {
    pub(crate) fn of(fields: &Fields) -> Self {
        let coded = match fields.fixed(20..21) {
            "a" | "l" => Some(Class::Score),
            "b" => Some(Class::StudyScore),
            "c" | "k" => Some(Class::VocalScore),
            "d" | "h" => Some(Class::ChorusScore),
            _ => None,
        };
        let statements = fields.subfields(&[300], 'a').chain(fields.subfields(&[250, 254, 348], 'a'));
        let first_format =
            |text| lexicon::classes_in(text, &TERMS).into_iter().find(|class| !is_voice(*class));
        let mut formats = statements.filter_map(first_format).chain(coded);
        // "Score" is also the general word for any score, so a more specific kind in another field wins.
        let format = formats.next().map(|first| match first {
            Class::Score => formats.find(|other| is_kind_of_score(*other)).unwrap_or(first),
            _ => first,
        });
        let stated = fields.texts(&[250, 254, 348], "a").find_map(|text| voice_in(text, false));
        let mentioned = || {
            let mut texts = fields.texts(&[245, 300, 382], "abpv").chain(fields.short_notes());
            texts.find_map(|text| voice_in(text, true))
        };
        Self { format, voice: stated.or_else(mentioned) }
    }
}

/// The voice range that `text` names. `needs_phrase` ignores single words: in a title, "hoch" is seldom a voice range.
fn voice_in(text: &str, needs_phrase: bool) -> Option<Class> {
    let words = Words::of(text);
    let terms =
        lexicon::terms(words.as_str(), &TERMS).filter(|term| !needs_phrase || term.text.contains(' '));
    terms.filter_map(|term| term.class).find(|class| is_voice(*class))
}

fn is_voice(class: Class) -> bool {
    matches!(class, Class::HighVoice | Class::MediumVoice | Class::LowVoice)
}

fn is_kind_of_score(class: Class) -> bool {
    matches!(class, Class::StudyScore | Class::VocalScore | Class::ChorusScore)
}
