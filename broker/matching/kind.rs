//! What sort of thing a record describes: its type, mode of issuance, form of item and language.

use super::fields::Fields;
use super::text::{Words, numbers};
use super::title::medium_in;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    /// `None` for an authority, holdings, classification or community information record.
    pub(super) material: Option<Material>,
    /// `None` where a brief record's leader is only a system's default.
    pub(super) issuance: Option<Issuance>,
    pub(super) form: Form,
    pub(super) language: Option<[u8; 3]>,
    /// The denominator of a map's scale.
    pub(super) scale: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Material {
    Text,
    Score,
    Map,
    Video,
    SpokenWord,
    Music,
    Picture,
    ComputerFile,
    Mixed,
    Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Issuance {
    Monograph,
    Serial,
    Integrating,
}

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

impl Kind {
    pub(super) fn of(fields: &Fields) -> Self {
        let material = match fields.leader(6).to_ascii_lowercase() {
            'z' | 'u' | 'v' | 'x' | 'y' | 'w' | 'q' => None,
            'c' | 'd' => Some(Material::Score),
            'e' | 'f' => Some(Material::Map),
            'g' => Some(Material::Video),
            'i' => Some(Material::SpokenWord),
            'j' => Some(Material::Music),
            'k' => Some(Material::Picture),
            'm' => Some(Material::ComputerFile),
            'o' | 'p' => Some(Material::Mixed),
            'r' => Some(Material::Object),
            _ => Some(Material::Text),
        };
        let issuance = match fields.leader(7) {
            's' => Some(Issuance::Serial),
            'i' => Some(Issuance::Integrating),
            _ => fields.has(&[8, 20, 260, 264, 300]).then_some(Issuance::Monograph),
        };
        let is_language = |code: &&str| {
            code.bytes().all(|byte| byte.is_ascii_lowercase())
                && !matches!(*code, "" | "und" | "mul" | "zxx" | "xxx")
        };
        let stated = fields.subfields(&[41], 'a').filter_map(|codes| codes.get(..3));
        let language = std::iter::once(fields.fixed(35..38)).chain(stated).find(is_language);
        Self {
            material,
            issuance,
            form: form(fields, material),
            language: language.and_then(|code| code.as_bytes().try_into().ok()),
            scale: fields.subfields(&[34], 'b').flat_map(numbers).map(|(_, scale, _)| scale).next(),
        }
    }

    pub(super) fn is_continuing(&self) -> bool {
        matches!(self.issuance, Some(Issuance::Serial | Issuance::Integrating))
    }
}

/// Catalogues state the form in any of a dozen places, and often in only one.
fn form(fields: &Fields, material: Option<Material>) -> Form {
    let is_visual =
        matches!(material, Some(Material::Map | Material::Video | Material::Picture | Material::Object));
    let mut form = match fields.fixed(if is_visual { 29..30 } else { 23..24 }) {
        "a" => Form::Microfilm,
        "b" => Form::Microfiche,
        "c" => Form::Microform,
        "d" => Form::LargePrint,
        "f" => Form::Braille,
        "o" | "s" => Form::Online,
        "q" => Form::ComputerDisc,
        _ => Form::Ordinary,
    };
    let by_type = match material {
        Some(Material::SpokenWord | Material::Music) => Form::Audio,
        Some(Material::Video) => Form::Video,
        _ => Form::Ordinary,
    };
    let says_unmediated = fields.subfields(&[337], 'a').any(|media| media.starts_with("unmediated"));
    // A print record may also describe a copy in another form, or a disc in a pocket.
    let has_companion = says_unmediated
        || fields.has(&[530])
        || fields.subfields(&[300], 'e').next().is_some()
        || fields.tagged(&[856]).any(|link| matches!(link.indicators()[1], '1' | '2'));
    for code in fields.tagged(&[7]).filter_map(|field| field.value()) {
        let coded = coded_form(code);
        if !has_companion || matches!(coded, Form::LargePrint | Form::Braille) {
            form = form.max(coded);
        }
    }
    let qualifiers = fields.tagged(&[20]).filter(|field| field.subfield('a').is_some());
    let by_isbn = qualifiers.map(|field| named_form(&field.join("aq"))).min();
    let is_large_type =
        |heading: &&str| heading.starts_with("Large type") || heading.starts_with("Large print");
    let statements = (fields.subfields(&[245], 'h'))
        .chain(fields.subfields(&[245], 'a').filter_map(medium_in))
        .chain(fields.subfields(&[250], 'a'))
        .chain(fields.subfields(&[300], 'a').take(1))
        .chain(fields.subfields(&[300], 'b').filter(|details| details.contains("large")))
        .chain(fields.subfields(&[338], 'a').take(1))
        .chain(fields.subfields(&[340], 'n'))
        .chain(fields.subfields(&[347], 'b').filter(|_| by_type == Form::Video))
        .chain(fields.subfields(&[533], 'a').filter(|_| !says_unmediated))
        .chain(
            fields
                .subfields(&[650], 'a')
                .filter(|heading| heading.trim_end_matches('.') == "Large type books"),
        )
        .chain(fields.subfields(&[500, 655], 'a').filter(is_large_type));
    let by_carrier = fields.subfields(&[338], 'b').take(1).map(coded_form);
    let form = statements.map(named_form).chain(by_carrier).chain(by_isbn).fold(form.max(by_type), Form::max);
    // A game or a film is on a disc, though its 008 says only "electronic".
    if form == Form::Online
        && fields.fixed(23..24) == "s"
        && fields.subfields(&[300], 'c').any(|size| size.contains("in"))
    {
        return Form::ComputerDisc;
    }
    form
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
