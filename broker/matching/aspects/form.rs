//! The form of item: print, online, microform, large print, a kit, sound or video.

use super::kit::is_kit;
use super::large_print;
use super::material::Material;
use super::title::{FORM_TERMS, medium_in};
use crate::matching::fields::Fields;
use crate::matching::lexicon::{self, Class};

/// A record that states no form is `Ordinary`, which for a book means print.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Form {
    Ordinary,
    // If a record states several of the forms below, the one that is later in this list wins.
    Software,
    Audio,
    Video,
    Microform,
    Microfilm,
    Microfiche,
    Online,
    ComputerDisc,
    LargePrint,
    Braille,
    /// Copies of a book that are lent together, as to a book club.
    Kit,
}

impl Form {
    /// Catalogues state the form in any of a dozen places, and often in only one.
    pub(crate) fn of(fields: &Fields, material: Option<Material>) -> Self {
        let by_type = match material {
            Some(Material::SpokenWord | Material::Music) => Self::Audio,
            Some(Material::Video) => Self::Video,
            Some(Material::ComputerFile) => Self::Software,
            _ => Self::Ordinary,
        };
        let is_visual =
            matches!(material, Some(Material::Map | Material::Video | Material::Picture | Material::Object));
        let form_of_item = fields.fixed(if is_visual { 29..30 } else { 23..24 });
        let form = match by_type.max(form_of_item_code(form_of_item)).max(stated_in_fields(fields, by_type)) {
            // A game is still software if it comes on DVD or Blu-ray.
            Self::Audio | Self::Video if by_type == Self::Software => by_type,
            form => form,
        };
        let size = || fields.subfields(&[300], 'c').next();
        let extent = fields.subfields(&[300], 'a').next().unwrap_or_default();
        let is_recording = matches!(by_type, Self::Audio | Self::Video);
        match form {
            _ if material == Some(Material::Text) && is_kit(fields) => Self::Kit,
            // Only some cataloguers code a preloaded player or a disc as electronic, so that coding is ignored.
            Self::Online | Self::ComputerDisc if is_recording && extent.contains("player") => by_type,
            Self::ComputerDisc if is_recording && named_form(extent) == by_type => by_type,
            // A CD's bonus DVD does not make it a video.
            Self::Video if by_type == Self::Audio => by_type,
            // Form of item "s" in 008 says only "electronic". If 300 $c gives a size, the item is a disc, not online.
            Self::Online
                if form_of_item == "s"
                    && size().is_some_and(|size| size.contains("in") || size.contains("12 cm")) =>
            {
                Self::ComputerDisc
            }
            // 338 and 856 are often left over from a record that was copied, so they are read last.
            Self::Ordinary | Self::Software | Self::Audio | Self::Video => {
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
}

fn stated_in_fields(fields: &Fields, by_type: Form) -> Form {
    let is_unmediated = || fields.subfields(&[337], 'a').any(|media| media.starts_with("unmediated"));
    // The 007 of a printed book may describe its online copy, or a disc in its pocket.
    let describes_another_form = || {
        is_unmediated()
            || fields.subfields(&[300], 'e').next().is_some()
            || fields.tagged(&[856]).any(|link| matches!(link.indicators()[1], '1' | '2'))
    };
    let is_book = by_type == Form::Ordinary;
    // In the record of a book, "LP" means large print.
    let is_lp = |medium: &str| medium.trim_matches(|c: char| !c.is_alphabetic()) == "LP";
    let is_large_in_title =
        |(code, text)| (code == 'h' && is_lp(text)) || large_print::appended_to(text).is_some();
    let is_large_in_details = |(code, text)| matches!(code, 'b' | 'c') && large_print::is_named_in(text);
    let mut form = Form::Ordinary;
    // An ISBN may belong to another form, so a qualifier such as "(ebook)" counts only if every ISBN has one.
    let mut by_every_isbn = None;
    for (tag, field) in fields.all() {
        let text = |code| field.subfield(code).unwrap_or_default();
        form = form.max(match tag {
            7 => match coded_form(field.value().unwrap_or_default()) {
                coded @ (Form::LargePrint | Form::Braille) => coded,
                coded @ (Form::Microform | Form::Microfilm | Form::Microfiche) if !fields.has(&[530]) => {
                    coded
                }
                _ if fields.has(&[530]) || describes_another_form() => continue,
                coded => coded,
            },
            20 if !text('a').is_empty() => {
                let qualifier = text('a').trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
                let named = named_form(qualifier).max(named_form(text('q')));
                by_every_isbn = Some(named.min(by_every_isbn.unwrap_or(named)));
                continue;
            }
            245 if is_book && field.subfields().any(is_large_in_title) => Form::LargePrint,
            245 => named_form(text('h')).max(named_form(medium_in(text('a')).unwrap_or_default())),
            250 => named_form(text('a')),
            260 | 264 if is_book && large_print::is_named_in(text('b')) => Form::LargePrint,
            300 if field.subfields().any(is_large_in_details) => Form::LargePrint,
            300 => named_form(text('a')),
            340 => named_form(text('n')),
            347 if by_type == Form::Video => named_form(text('b')),
            // In a printed serial's record, 533 $m means that only some issues are reproductions.
            533 if text('m').is_empty() || !is_unmediated() => named_form(text('a')),
            440 | 490 | 655 | 830 if is_book && large_print::is_named_in(text('a')) => Form::LargePrint,
            500 | 546 if is_book && large_print::is_stated_in_note(text('a')) => Form::LargePrint,
            650 if is_book && large_print::is_subject(field) => Form::LargePrint,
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
        [b'c', b'b' | b'o' | b'd' | b'j', ..] => Form::ComputerDisc,
        [b'h', b'e' | b'f', ..] => Form::Microfiche,
        [b'h', b'b' | b'c' | b'd', ..] => Form::Microfilm,
        [b'h', ..] => Form::Microform,
        [b'f', ..] | [b't', b'c', ..] => Form::Braille,
        [b't', b'b', ..] => Form::LargePrint,
        [b's', ..] => Form::Audio,
        [b'v', ..] => Form::Video,
        _ => Form::Ordinary,
    }
}

fn named_form(statement: &str) -> Form {
    if statement.is_empty() {
        return Form::Ordinary;
    }
    let form = |class| match class {
        Class::Online => Form::Online,
        Class::ComputerDisc => Form::ComputerDisc,
        Class::Microform => Form::Microform,
        Class::Microfilm => Form::Microfilm,
        Class::Microfiche => Form::Microfiche,
        Class::LargePrint => Form::LargePrint,
        Class::Braille => Form::Braille,
        Class::Audio | Class::Audiocassette => Form::Audio,
        _ => Form::Video,
    };
    lexicon::classes_in(statement, &FORM_TERMS).into_iter().map(form).max().unwrap_or(Form::Ordinary)
}
