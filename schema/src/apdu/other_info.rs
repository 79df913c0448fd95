//! OtherInformation: the place in every APDU for what the standard did not foresee.

use rasn::prelude::*;

use super::{External, InternationalString};

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
#[rasn(delegate, tag(201))]
pub struct OtherInformation(pub Vec<InformationUnit>);

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct InformationUnit {
    #[rasn(tag(1))]
    pub category: Option<InfoCategory>,
    pub information: Information,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct InfoCategory {
    #[rasn(tag(1))]
    pub category_type: Option<ObjectIdentifier>,
    #[rasn(tag(2))]
    pub value: i64,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Information {
    #[rasn(tag(2))]
    Character(InternationalString),
    #[rasn(tag(3))]
    Binary(OctetString),
    #[rasn(tag(4))]
    External(External),
    #[rasn(tag(5))]
    Oid(ObjectIdentifier),
}

impl OtherInformation {
    pub fn new(units: impl IntoIterator<Item = Information>) -> Self {
        Self(units.into_iter().map(|information| InformationUnit { category: None, information }).collect())
    }

    pub fn externals(&self) -> impl Iterator<Item = &External> {
        self.0.iter().filter_map(|unit| match &unit.information {
            Information::External(external) => Some(external),
            _ => None,
        })
    }

    pub fn strings(&self) -> impl Iterator<Item = &InternationalString> {
        self.0.iter().filter_map(|unit| match &unit.information {
            Information::Character(text) => Some(text),
            _ => None,
        })
    }
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum StringOrNumeric {
    #[rasn(tag(1))]
    String(InternationalString),
    #[rasn(tag(2))]
    Numeric(i64),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct IntUnit {
    #[rasn(tag(1))]
    pub value: i64,
    #[rasn(tag(2))]
    pub unit: Unit,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Unit {
    #[rasn(tag(explicit(1)))]
    pub system: Option<InternationalString>,
    #[rasn(tag(explicit(2)))]
    pub unit_type: Option<StringOrNumeric>,
    #[rasn(tag(explicit(3)))]
    pub unit: Option<StringOrNumeric>,
    #[rasn(tag(4))]
    pub scale_factor: Option<i64>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(delegate, tag(105))]
pub struct DatabaseName(pub InternationalString);

impl From<&str> for DatabaseName {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(delegate, tag(31))]
pub struct ResultSetId(pub InternationalString);

impl From<&str> for ResultSetId {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}
