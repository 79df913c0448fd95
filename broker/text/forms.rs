//! A word's other forms, such as "gardens" and "gardening" for "garden": the words with its stem in some language.
//!
//! No stems are stored. A search reads the indexed words that start as a form may, and stems those.

use std::borrow::Cow;

use frostem::{Algorithm, Stemmer};
use itertools::Itertools;

use super::folding::folded;
use super::languages::{LANGUAGES, Language, Languages};
use super::scripts::is_unspaced;

/// Shorter words have no other forms, and forms share at least this many letters.
const MIN_LETTERS: usize = 3;
/// Longer words are not stemmed, and so cost nothing.
const MAX_BYTES: usize = 80;

/// English plurals that Snowball does not know. They also end compounds, as in "fishermen".
const IRREGULAR: [(&str, &str); 25] = [
    ("men", "man"),
    ("children", "child"),
    ("mice", "mouse"),
    ("geese", "goose"),
    ("feet", "foot"),
    ("teeth", "tooth"),
    ("lives", "life"),
    ("wives", "wife"),
    ("knives", "knife"),
    ("wolves", "wolf"),
    ("thieves", "thief"),
    ("leaves", "leaf"),
    ("selves", "self"),
    ("shelves", "shelf"),
    ("crises", "crisis"),
    ("analyses", "analysis"),
    ("theses", "thesis"),
    ("halves", "half"),
    ("elves", "elf"),
    ("gases", "gas"),
    ("buses", "bus"),
    ("menus", "menu"),
    ("hindus", "hindu"),
    ("bureaus", "bureau"),
    ("phenomena", "phenomenon"),
];

/// The forms of one folded word.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Forms {
    word: String,
    stems: Vec<Stem>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Stem {
    /// An index into [`LANGUAGES`].
    language: usize,
    text: String,
    /// Each word with this stem starts with one of these.
    starts: Vec<String>,
}

impl Forms {
    /// `None` for a word that has no other forms, such as a short one or a number.
    pub fn of(word: &str) -> Option<Self> {
        if !has_forms(word) {
            return None;
        }
        let mut stems = Vec::new();
        for (index, language) in LANGUAGES
            .iter()
            .enumerate()
            .filter(|(_, it)| it.stemmer.is_some() && it.is_latin == word.is_ascii())
        {
            let mut own = vec![stem(word, language)];
            // "Lives" is also a form of "live".
            if language.stemmer == Some(Algorithm::English) {
                own.extend(other_irregular_number(word).map(|other| stem(&other, language)));
            }
            stems.extend(own.into_iter().map(|text| Stem {
                language: index,
                starts: starts(word, &text),
                text,
            }));
        }
        Some(Self { word: word.to_owned(), stems })
    }

    pub fn word(&self) -> &str {
        &self.word
    }

    /// Each form starts with exactly one of these.
    pub fn starts(&self) -> Vec<&str> {
        let all = self.stems.iter().flat_map(|stem| &stem.starts).map(String::as_str);
        let mut starts = all.chain([self.word()]).sorted_unstable().collect_vec();
        starts.dedup_by(|later, earlier| later.starts_with(*earlier));
        starts
    }

    /// What every form starts with.
    pub fn common_start(&self) -> &str {
        let starts = self.stems.iter().flat_map(|stem| &stem.starts);
        starts.fold(self.word(), |common, start| common_start(common, start))
    }

    /// The languages in which the folded word `other` is one of the forms.
    pub fn languages_of(&self, other: &str) -> Languages {
        self.languages_among(other, Languages::ALL)
    }

    /// As [`Self::languages_of`], but only the stemmers of the languages in `tried` are run.
    pub fn languages_among(&self, other: &str, tried: Languages) -> Languages {
        if other == self.word {
            return Languages::ALL;
        } else if !has_forms(other) {
            return Languages::NONE;
        }
        let is_form = |own: &&Stem| {
            Languages::nth(own.language).is_among(tried)
                && own.starts.iter().any(|start| other.starts_with(start))
                && LANGUAGES.get(own.language).is_some_and(|language| stem(other, language) == own.text)
        };
        self.stems.iter().filter(is_form).fold(Languages::NONE, |all, own| all | Languages::nth(own.language))
    }
}

/// Whether a folded word can have other forms.
pub(crate) fn has_forms(word: &str) -> bool {
    word.len() <= MAX_BYTES
        && word.chars().count() >= MIN_LETTERS
        && word.chars().all(|c| c.is_alphabetic() && !is_unspaced(c))
}

fn stem(word: &str, language: &Language) -> String {
    let restore = |(folded, ending): &(&str, &str)| Some(format!("{}{ending}", word.strip_suffix(folded)?));
    let word = language.endings.iter().find_map(restore).map_or(Cow::Borrowed(word), Cow::Owned);
    folded(&language.stemmer.map_or(Cow::Borrowed(&*word), |stemmer| Stemmer::new(stemmer).stem(&word)))
}

/// What the words with this stem start with. A stem may end in a letter that they lack, as "stori" does for "story".
fn starts(word: &str, stem: &str) -> Vec<String> {
    let shortened = |text: &str, letters: usize| -> String {
        text.chars().take(letters.saturating_sub(1).max(MIN_LETTERS)).collect()
    };
    let mut starts = vec![shortened(word, common_start(word, stem).chars().count())];
    if stem.chars().count() >= MIN_LETTERS && stem.chars().next() == word.chars().next() {
        starts.push(shortened(stem, stem.chars().count()));
        // The three letters of "fli", "sky" and "use" are not all in "fly", "skies" and "using".
        if let [first, second, last @ (b'i' | b'y' | b'e')] = *stem.as_bytes() {
            starts.push(
                [first, second, if last == b'i' { b'y' } else { b'i' }].map(char::from).iter().collect(),
            );
        }
    }
    starts.dedup();
    starts
}

fn common_start<'a>(text: &'a str, other: &str) -> &'a str {
    let shared = text.chars().zip(other.chars()).take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8());
    text.get(..shared.sum()).unwrap_or_default()
}

/// The plural of an irregular English singular, or the other way round.
fn other_irregular_number(word: &str) -> Option<String> {
    let swap = |from: &str, to: &str| {
        // "Roman", "omen" and "olives" are no compounds.
        let is_compound = |head: &&str| head.is_empty() || *head == "wo" || head.len() > MIN_LETTERS;
        Some(format!("{}{to}", word.strip_suffix(from).filter(is_compound)?))
    };
    IRREGULAR.iter().find_map(|(plural, singular)| swap(plural, singular).or_else(|| swap(singular, plural)))
}

/// The likeliest other forms of an English word in lower case, for a server that cannot stem: its other number, and
/// what it is with or without "ing".
pub(crate) fn likely_forms(word: &str) -> Vec<String> {
    let Some(forms) = Forms::of(word).filter(|_| word.is_ascii()) else { return Vec::new() };
    let is_form = |other: &String| other != word && Languages::ENGLISH.is_among(forms.languages_of(other));
    let swapped = |endings: &[(&str, &str)], word: &str| -> Vec<String> {
        let swap = |(from, to): &(&str, &str)| Some(format!("{}{to}", word.strip_suffix(from)?));
        endings.iter().filter_map(swap).filter(is_form).collect()
    };
    #[rustfmt::skip]
    let to_base = [
        ("ies", "y"), ("sses", "ss"), ("ches", "ch"), ("shes", "sh"), ("xes", "x"), ("oes", "o"), ("s", ""),
        ("ing", ""), ("ing", "e"), ("ed", ""), ("ed", "e"),
    ];
    let irregular = other_irregular_number(word);
    let base = swapped(&to_base, word).into_iter().next();
    let plain = base.as_deref().unwrap_or(word);
    let plural = match plain.as_bytes() {
        [.., b'a' | b'e' | b'o' | b'u', b'y'] => ("", "s"),
        [.., b'y'] => ("y", "ies"),
        [.., b's' | b'x'] | [.., b'c' | b's', b'h'] => ("", "es"),
        _ => ("", "s"),
    };
    let gerund = (if plain.ends_with('e') { "e" } else { "" }, "ing");
    let regular = if irregular.is_some() { Vec::new() } else { swapped(&[plural, gerund], plain) };
    irregular.into_iter().chain(base.clone()).chain(regular).unique().collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn is_form(code: &str, word: &str, other: &str) -> bool {
        let (forms, other) = (Forms::of(&folded(word)).unwrap(), folded(other));
        forms.starts().iter().any(|start| other.starts_with(start))
            && other.starts_with(forms.common_start())
            && Languages::of_code(code).is_among(forms.languages_of(&other))
    }

    #[test]
    fn forms_find_each_other() {
        for (code, words) in [
            ("eng", "garden gardens gardening gardened"),
            ("eng", "story stories"),
            ("eng", "fly flies flying"),
            ("eng", "sky skies"),
            ("eng", "run running runs"),
            ("eng", "woman women"),
            ("eng", "man men"),
            ("eng", "life lives"),
            ("eng", "gas gases"),
            ("eng", "menu menus"),
            ("eng", "child children"),
            ("und", "library libraries"),
            ("ger", "Haus Häuser Hauses"),
            ("fre", "cheval chevaux"),
            ("fre", "société sociétés"),
            ("fre", "marée marées"),
            ("spa", "canción canciones"),
            ("ita", "libro libri"),
            ("por", "nação nações"),
            ("swe", "flicka flickor"),
            ("pol", "kwiat kwiatów"),
            ("rus", "красный красная красного"),
            ("rus", "война войной войны"),
            ("gre", "άνθρωπος άνθρωποι"),
        ] {
            for (word, other) in words.split(' ').cartesian_product(words.split(' ')) {
                assert!(is_form(code, word, other), "{word} {other}");
            }
        }
    }

    #[test]
    fn other_words_and_other_languages_forms_are_not_found() {
        for (code, word, other) in [
            ("eng", "cat", "catalog"),
            ("eng", "garden", "gardenia"),
            ("eng", "roman", "romen"),
            ("eng", "cheval", "chevaux"),
            ("ger", "garden", "gardening"),
            ("lat", "garden", "gardens"),
        ] {
            assert!(!is_form(code, word, other), "{word} {other}");
        }
    }

    #[test]
    fn the_likeliest_english_forms_are_guessed() {
        assert_eq!(likely_forms("garden"), ["gardens", "gardening"]);
        assert_eq!(likely_forms("gardening"), ["garden", "gardens"]);
        assert_eq!(likely_forms("stories"), ["story", "storying"]);
        assert_eq!(likely_forms("churches"), ["church", "churching"]);
        assert_eq!(likely_forms("women"), ["woman"]);
        assert_eq!(likely_forms("1984"), [""; 0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_word_can_be_stemmed(word in "[a-z]{3,9}|[α-ω]{3,9}|[а-я]{3,9}|[ا-ي]{3,9}|[א-ת]{3,9}|[அ-ஹ]{3,9}|[a-zα-ωא-ת]{3,9}") {
            if let Some(forms) = Forms::of(&word) {
                prop_assert!(word.starts_with(forms.common_start()) && !forms.common_start().is_empty());
            }
        }
    }
}
