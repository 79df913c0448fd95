//! What sort of thing a record describes: its type, mode of issuance, form of item and language.

use super::form::Form;
use super::languages::Languages;
use super::material::Material;
use super::title::scale_in;
use crate::matching::fields::Fields;
use crate::matching::words::numbers_in;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Kind {
    /// `None` for an authority, holdings, classification or community information record.
    pub(crate) material: Option<Material>,
    /// `None` for a record so brief that its leader/07 is probably just the library system's default.
    pub(crate) issuance: Option<Issuance>,
    pub(crate) form: Form,
    pub(crate) languages: Languages,
    /// The country of a film's release, from 008.
    pub(crate) country: Option<[u8; 2]>,
    /// The denominator of a map's scale.
    pub(crate) scale: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Issuance {
    Monograph,
    /// An article or a chapter, which is not the same thing as its offprint.
    ComponentPart,
    Serial,
    Integrating,
}

impl Kind {
    pub(crate) fn of(fields: &Fields) -> Self {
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
            'a' | 'b' | 'd' if material == Some(Material::Text) && fields.has(&[773]) => {
                Some(Issuance::ComponentPart)
            }
            _ => fields.has(&[8, 20, 260, 264, 300]).then_some(Issuance::Monograph),
        };
        let coded_scale = fields.subfields(&[34], 'b').flat_map(numbers_in).map(|(_, scale, _)| scale).next();
        let stated_scale = || {
            let statements = fields.subfields(&[255], 'a').chain(fields.texts(&[245], "ab"));
            statements.filter(|_| material == Some(Material::Map)).find_map(scale_in).map(|(_, scale)| scale)
        };
        Self {
            material,
            issuance,
            form: Form::of(fields, material),
            languages: Languages::of(fields, material == Some(Material::Video)),
            country: country(fields.fixed(15..18)).filter(|_| material == Some(Material::Video)),
            scale: coded_scale.or_else(stated_scale),
        }
    }

    /// Sound or video, which is measured in discs and minutes.
    pub(crate) fn is_recording(&self) -> bool {
        matches!(self.material, Some(Material::Video | Material::SpokenWord | Material::Music))
    }

    pub(crate) fn is_continuing(&self) -> bool {
        matches!(self.issuance, Some(Issuance::Serial | Issuance::Integrating))
    }
}

/// The country of a MARC place code. In the code of a state or province, such as `nyu`, it is the third letter.
fn country(code: &str) -> Option<[u8; 2]> {
    match *code.as_bytes() {
        [_, _, country @ b'a'..=b'z'] => Some([country, 0]),
        [b'x', b'x', _] => None,
        [first @ b'a'..=b'z', second @ b'a'..=b'z', _] => Some([first, second]),
        _ => None,
    }
}
