//! The forms and carriers that readers choose between, which the leader does not tell apart.

use zunion_schema::marc::Record;

use super::carrier::{self, Carriers};
use super::form::Form;
use super::kind::{Issuance, Kind};
use super::material::Material;
use super::recording::Recording;
use crate::matching::fields::Fields;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Dvd,
    BluRay,
    Cd,
    Ebook,
    LargePrint,
}

impl Medium {
    /// A combo pack has several. A bonus disc of another kind, such as a DVD with an album, does not count.
    pub(crate) fn all_of(record: &Record) -> Vec<Self> {
        let fields = Fields::of(record);
        let Kind { form, material, issuance, .. } = Kind::of(&fields);
        let is_book =
            material == Some(Material::Text) && matches!(issuance, None | Some(Issuance::Monograph));
        let discs: &[(Self, &[&str])] = match form {
            Form::LargePrint => return vec![Self::LargePrint],
            Form::Online if is_book => return vec![Self::Ebook],
            Form::Video if material == Some(Material::Video) => &[
                (Self::Dvd, &[carrier::DVD]),
                (Self::BluRay, &[carrier::BLU_RAY, carrier::BLU_RAY_3D, carrier::ULTRA_HD]),
            ],
            Form::Audio if matches!(material, Some(Material::Music | Material::SpokenWord)) => {
                &[(Self::Cd, &[carrier::CD])]
            }
            _ => return Vec::new(),
        };
        let named = Carriers::of(&fields, form, Recording::of(&fields, form).all_pieces).named;
        let found = discs.iter().filter(|(_, labels)| labels.iter().any(|label| named.has(label)));
        found.map(|(medium, _)| *medium).collect()
    }
}
