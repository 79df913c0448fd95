//! Who made this version of a work: its translators, illustrators, narrators, performers or directors.

use std::fmt;

use itertools::Itertools;
use zunion_schema::marc::Field;

use super::material::Material;
use crate::matching::fields::Fields;
use crate::matching::lexicon::{self, Class, is_stop_word};
use crate::matching::words::Words;

/// The surnames credited in each role, such as [`Class::Translator`].
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Credits(pub(crate) Vec<(Class, Words)>);

impl Credits {
    pub(crate) fn of(fields: &Fields, material: Option<Material>) -> Self {
        let roles: &[Class] = match material {
            Some(Material::Text) => &[Class::Translator, Class::Illustrator],
            Some(Material::SpokenWord) => &[Class::Translator, Class::Narrator, Class::Performer],
            Some(Material::Music) => &[Class::Conductor, Class::Performer],
            Some(Material::Video) => &[Class::Director],
            _ => &[],
        };
        // Most books credit nobody but their author.
        let may_credit = || {
            fields.has(&[700]) || fields.subfields(&[245], 'c').any(|text| ends_of_by(text).next().is_some())
        };
        if material == Some(Material::Text) && !may_credit() {
            return Self::default();
        }
        let credited = roles.iter().map(|role| (*role, surnames(*role, fields)));
        Self(credited.filter(|(_, surnames)| !surnames.is_empty()).collect())
    }

    pub(crate) fn has_translator(&self) -> bool {
        self.0.iter().any(|(role, _)| *role == Class::Translator)
    }

    /// Whether these credits name someone in every role that both of the others fill.
    pub(crate) fn has_roles_of(&self, a: &Self, b: &Self) -> bool {
        let has = |credits: &Self, role| credits.0.iter().any(|(own, _)| *own == role);
        a.0.iter().all(|(role, _)| !has(b, *role) || has(self, *role))
    }

    pub(crate) fn weight(&self) -> usize {
        self.0.capacity() * size_of::<(Class, Words)>()
            + self.0.iter().map(|(_, surnames)| surnames.weight()).sum::<usize>()
    }
}

fn surnames(role: Class, fields: &Fields) -> Words {
    let mut surnames = Words::default();
    for field in fields.tagged(&[700]).filter(|field| has_role(field, role)) {
        push_heading(&mut surnames, field);
    }
    let notes = || fields.subfields(&[511], 'a');
    let statements = fields.subfields(&[245], 'c').chain(notes().filter(|_| role != Class::Director));
    for clause in statements.flat_map(|text| text.split(';')).take(32) {
        let Some(names) = credited_names(clause, role) else { continue };
        if role == Class::Narrator && names.contains("author") {
            fields.tagged(&[100]).for_each(|field| push_heading(&mut surnames, field));
        }
        push_surnames(&mut surnames, names);
    }
    if role == Class::Performer || (role == Class::Narrator && surnames.is_empty()) {
        notes().for_each(|note| push_surnames(&mut surnames, note));
    }
    surnames
}

/// Whether a heading's relator code or term gives it this role.
fn has_role(heading: &Field, role: Class) -> bool {
    let (codes, terms): (&[&str], &[Class]) = match role {
        Class::Translator => (&["trl"], &[role]),
        Class::Illustrator => (&["ill"], &[role]),
        Class::Narrator => (&["nrt"], &[role]),
        Class::Conductor => (&["cnd"], &[role]),
        Class::Director => (&["drt", "fmd"], &[role]),
        // Performer, the only other role.
        _ => (&["prf", "nrt", "cnd", "sng"], &[Class::Performer, Class::Narrator, Class::Conductor]),
    };
    let mut relators = heading.subfields().filter(|(code, _)| matches!(code, 'e' | '4')).peekable();
    // Older catalogue records of sound recordings give no role, and nearly all their added entries are performers.
    if role == Class::Performer && relators.peek().is_none() {
        return heading.subfield('t').is_none();
    }
    relators.any(|(_, term)| {
        codes.contains(&term.trim_end_matches('.')) || lexicon::is_any(Words::of(term).as_str(), terms)
    })
}

/// The names in "translated from the Greek by A. Ash" or "A. Ash, conductor".
fn credited_names(clause: &str, role: Class) -> Option<&str> {
    let verb = match role {
        Class::Translator => Class::Translated,
        Class::Illustrator => Class::Illustrated,
        Class::Conductor => Class::Conducted,
        Class::Director => Class::Directed,
        _ => Class::Narrated,
    };
    if role == Class::Conductor
        && let Some((before, _)) = clause.split_once(", conductor")
    {
        return before.rsplit(',').next();
    }
    // "Translated from the Greek. Preface by A. Ash" names no translator.
    let (_, end) = std::iter::once(0).chain(ends_of_by(clause)).tuple_windows().find(|&(start, end)| {
        clause.get(start..end).is_some_and(|phrase| lexicon::mentions(last_sentence(phrase), verb))
    })?;
    clause.get(end..)
}

fn last_sentence(text: &str) -> &str {
    let mut endings = text.rmatch_indices(". ").filter_map(|(at, _)| text.get(at + 2..));
    endings.find(|rest| rest.starts_with(char::is_uppercase)).unwrap_or(text)
}

/// The position after each "by", in any language.
fn ends_of_by(text: &str) -> impl Iterator<Item = usize> {
    let mut end = 0;
    text.as_bytes().split_inclusive(|byte| *byte == b' ').filter_map(move |token| {
        end += token.len();
        let may_be_by = token.len() <= 5 && token.first().is_some_and(u8::is_ascii_lowercase);
        (may_be_by && lexicon::is(text.get(end - token.len()..end)?.trim_end(), Class::By)).then_some(end)
    })
}

fn push_heading(surnames: &mut Words, heading: &Field) {
    let surname = heading.subfield('a').and_then(|name| name.split(',').next()).unwrap_or_default();
    surnames.push_with(surname, |word| is_distinctive(word).then_some(word));
}

/// Appends the last word of each run of capitalised words.
fn push_surnames(surnames: &mut Words, text: &str) {
    let mut last = Words::default();
    for token in text.split_whitespace().take(200).chain([""]) {
        let is_name = token.chars().any(char::is_uppercase);
        let mut words = Words::default();
        words.push_with(token, |word| (is_name && is_distinctive(word)).then_some(word));
        if !words.is_empty() {
            last = words;
        }
        let ends_sentence = token.ends_with('.') && token.len() > 4;
        if !is_name || ends_sentence || token.ends_with([',', ';', ':', ']', ')']) {
            surnames.extend(std::mem::take(&mut last).iter());
        }
    }
}

/// Whether a word may be a surname: it is not an initial, a particle, or a word that is common in credits.
fn is_distinctive(word: &str) -> bool {
    const STEMS: [&str; 8] =
        ["narrat", "perform", "orchest", "philharmoni", "symphon", "ensemble", "quartet", "variou"];
    word.len() > 1
        && !is_stop_word(word)
        && !matches!(word, "read" | "reader" | "readers" | "full" | "cast" | "author" | "choir" | "chorus")
        && !matches!(word, "jr" | "sr" | "ii" | "iii" | "iv" | "ma" | "ph" | "esq" | "cbe" | "obe" | "mbe")
        && !matches!(word, "van" | "von" | "multiple" | "tba" | "tbd" | "unknown")
        && !STEMS.iter().any(|stem| word.starts_with(stem))
}

impl fmt::Display for Credits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut credits = self.0.iter().map(|(role, surnames)| format!("{role:?} {}", surnames.as_str()));
        f.write_str(&credits.join(", ").to_lowercase())
    }
}
