//! The form of item: print, online, microform, large print, or a carrier of sound or video.

use super::fields::Fields;
use super::kind::Material;
use super::text::Words;
use super::title::medium_in;

/// A record that states no form is taken for the ordinary one, which for a book is print.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Ordinary,
    // From here on, a later form overrules an earlier one that the same record states.
    Audio,
    Video,
    Microform,
    Microfilm,
    Microfiche,
    Cassette,
    Vinyl,
    CompactDisc,
    Dvd,
    BluRay,
    Online,
    ComputerDisc,
    LargePrint,
    Braille,
}

impl Form {
    /// Catalogues state the form in any of a dozen places, and often in only one.
    pub(super) fn of(fields: &Fields, material: Option<Material>) -> Self {
        let by_type = match material {
            Some(Material::SpokenWord | Material::Music) => Self::Audio,
            Some(Material::Video) => Self::Video,
            _ => Self::Ordinary,
        };
        let is_visual =
            matches!(material, Some(Material::Map | Material::Video | Material::Picture | Material::Object));
        let form_of_item = fields.fixed(if is_visual { 29..30 } else { 23..24 });
        let form = by_type.max(form_of_item_code(form_of_item)).max(stated_in_fields(fields, by_type));
        let size = || fields.subfields(&[300], 'c').next();
        match form {
            // Code s says only "electronic"; a disc has a size.
            Self::Online if form_of_item == "s" && size().is_some_and(|size| size.contains("in")) => {
                Self::ComputerDisc
            }
            // These two are often left over from the record that was copied, so they come last.
            Self::Ordinary | Self::Audio | Self::Video => {
                let carrier = fields.tagged(&[338]).next().and_then(|field| {
                    field.subfield('a').map(named_form).or_else(|| field.subfield('b').map(coded_form))
                });
                let is_only_a_link = || {
                    fields.tagged(&[856]).any(|link| link.indicators() == ['4', '0']) && !fields.has(&[300])
                };
                form.max(carrier.unwrap_or(if is_only_a_link() { Self::Online } else { form }))
            }
            _ => form,
        }
    }

    /// "Microform" agrees with either of its kinds, and so on.
    pub(super) fn agrees_with(self, other: Self) -> bool {
        use Form::*;
        let (vague, exact) = (self.min(other), self.max(other));
        vague == exact
            || matches!(
                (vague, exact),
                (Microform, Microfilm | Microfiche)
                    | (Audio, Cassette | Vinyl | CompactDisc)
                    | (Video, Cassette | Dvd | BluRay)
            )
    }
}

fn stated_in_fields(fields: &Fields, by_type: Form) -> Form {
    let says_unmediated = || fields.subfields(&[337], 'a').any(|media| media.starts_with("unmediated"));
    // A print record may also code a copy online, or a disc in a pocket.
    let has_companion = || {
        says_unmediated()
            || fields.subfields(&[300], 'e').next().is_some()
            || fields.tagged(&[856]).any(|link| matches!(link.indicators()[1], '1' | '2'))
    };
    let is_large_type = |text: &str| text.starts_with("Large type") || text.starts_with("Large print");
    let mut form = Form::Ordinary;
    let mut by_every_isbn = None;
    for (tag, field) in fields.all() {
        let text = |code| field.subfield(code).unwrap_or_default();
        form = form.max(match tag {
            7 => match coded_form(field.value().unwrap_or_default()) {
                coded @ (Form::LargePrint | Form::Braille) => coded,
                coded @ (Form::Microform | Form::Microfilm | Form::Microfiche) if !fields.has(&[530]) => {
                    coded
                }
                _ if fields.has(&[530]) || has_companion() => continue,
                coded => coded,
            },
            20 if !text('a').is_empty() => {
                let qualifier = text('a').trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
                let named = named_form(qualifier).max(named_form(text('q')));
                by_every_isbn = Some(named.min(by_every_isbn.unwrap_or(named)));
                continue;
            }
            245 => named_form(text('h')).max(named_form(medium_in(text('a')).unwrap_or_default())),
            250 => named_form(text('a')),
            300 if text('b').contains("large") => named_form(text('a')).max(named_form(text('b'))),
            300 => named_form(text('a')),
            340 => named_form(text('n')),
            347 if by_type == Form::Video => named_form(text('b')),
            // With $m, only some issues of a printed serial are reproduced.
            533 if text('m').is_empty() || !says_unmediated() => named_form(text('a')),
            500 | 655 if is_large_type(text('a')) && !text('a').contains("avail") => Form::LargePrint,
            // With subdivisions, it is a book about large type.
            650 if text('a').trim_end_matches('.') == "Large type books"
                && field.subfields().count() == 1 =>
            {
                Form::LargePrint
            }
            _ => continue,
        });
    }
    form.max(by_every_isbn.unwrap_or(form))
}

/// The form that 008/23, or 008/29 for visual materials, gives.
fn form_of_item_code(code: &str) -> Form {
    match code {
        "a" => Form::Microfilm,
        "b" => Form::Microfiche,
        "c" => Form::Microform,
        "d" => Form::LargePrint,
        "f" => Form::Braille,
        "o" | "s" => Form::Online,
        "q" => Form::ComputerDisc,
        _ => Form::Ordinary,
    }
}

/// The form that a 007, or a carrier code in 338, gives.
fn coded_form(code: &str) -> Form {
    match code.as_bytes() {
        [b'c', b'r', ..] => Form::Online,
        [b'c', b'o' | b'd' | b'j', ..] => Form::ComputerDisc,
        [b'h', b'e' | b'f', ..] => Form::Microfiche,
        [b'h', b'b' | b'c' | b'd', ..] => Form::Microfilm,
        [b'h', ..] => Form::Microform,
        [b'f', ..] | [b't', b'c', ..] => Form::Braille,
        [b't', b'b', ..] => Form::LargePrint,
        [b's', b's', ..] | [b'v', b'f', ..] => Form::Cassette,
        [b's', b'd', _, b'f', ..] => Form::CompactDisc,
        [b's', b'd', _, b'a'..=b'e', ..] => Form::Vinyl,
        [b's', ..] => Form::Audio,
        [b'v', b'd', _, _, b'v', ..] => Form::Dvd,
        [b'v', b'd', _, _, b's', ..] => Form::BluRay,
        [b'v', ..] => Form::Video,
        _ => Form::Ordinary,
    }
}

fn named_form(statement: &str) -> Form {
    if statement.is_empty() {
        return Form::Ordinary;
    }
    let mut previous = "";
    let mut form = Form::Ordinary;
    for word in Words::of(statement).iter() {
        form = form.max(match (previous, word) {
            (_, "online" | "electronic" | "ebook" | "ebk" | "epub" | "pdf" | "kindle" | "streaming") => {
                Form::Online
            }
            ("e", "book") | (_, "elektronische" | "electronique") | ("en", "ligne") => Form::Online,
            ("computer", "disc" | "discs" | "disk" | "disks" | "optical" | "laser") | (_, "rom") => {
                Form::ComputerDisc
            }
            (_, "microform" | "microopaque" | "microopaques" | "mikroform") => Form::Microform,
            (_, "microfilm" | "microfilms") => Form::Microfilm,
            (_, "microfiche" | "microfiches") => Form::Microfiche,
            ("large" | "larger" | "lg" | "giant", "print" | "type") | (_, "largeprint" | "grossdruck") => {
                Form::LargePrint
            }
            ("gros" | "grands", "caracteres") | ("letra", "grande") => Form::LargePrint,
            (_, "braille") => Form::Braille,
            (_, "cassette" | "cassettes" | "audiocassette" | "audiocassettes") => Form::Cassette,
            (_, "videocassette" | "videocassettes" | "vhs") => Form::Cassette,
            (_, "audio" | "audiobook" | "sound") => Form::Audio,
            (_, "dvd") => Form::Dvd,
            ("blu", "ray") => Form::BluRay,
            (_, "videorecording" | "videodisc" | "videodiscs") => Form::Video,
            _ => Form::Ordinary,
        });
        previous = word;
    }
    form
}
