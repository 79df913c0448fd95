//! OtherInformation: every APDU's list of extensions. Also the small types that several services share.

use rasn::prelude::*;

use super::{External, InternationalString};

/// A list of extensions.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
#[rasn(delegate, tag(201))]
pub struct OtherInformation(pub Vec<InformationUnit>);

/// One extension.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct InformationUnit {
    /// What the information is about.
    #[rasn(tag(1))]
    pub category: Option<InfoCategory>,
    /// The extension's value.
    pub information: Information,
}

/// The category of an extension.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct InfoCategory {
    /// Who defines the category.
    #[rasn(tag(1))]
    pub category_type: Option<ObjectIdentifier>,
    /// The category's number.
    #[rasn(tag(2))]
    pub value: i64,
}

/// The value of an extension.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Information {
    /// Text.
    #[rasn(tag(2))]
    Character(InternationalString),
    /// Bytes.
    #[rasn(tag(3))]
    Binary(OctetString),
    /// A value of a type that an identifier names.
    #[rasn(tag(4))]
    External(External),
    /// An identifier alone.
    #[rasn(tag(5))]
    Oid(ObjectIdentifier),
}

impl OtherInformation {
    /// A list of extensions that have no category.
    pub fn new(units: impl IntoIterator<Item = Information>) -> Self {
        Self(units.into_iter().map(|information| InformationUnit { category: None, information }).collect())
    }

    /// The label of the text that a person typed, from which a Search's query was made. It is zunion's own.
    pub const TYPED: &str = "zunion-typed:";
    /// The label of another spelling for [`Self::TYPED`], in the Search's response.
    pub const SPELLING: &str = "zunion-spelling:";

    /// A list with one text, in UTF-8, that starts with a label.
    pub fn labelled(label: &str, text: &str) -> Self {
        Self::new([Information::Character(format!("{label}{text}").into())])
    }

    /// What follows the label, in the first text that starts with it.
    pub fn after_label(&self, label: &str) -> Option<String> {
        self.strings().find_map(|text| text.text().strip_prefix(label).map(str::to_owned))
    }

    /// The extensions whose values are EXTERNALs.
    pub fn externals(&self) -> impl Iterator<Item = &External> {
        self.0.iter().filter_map(|unit| match &unit.information {
            Information::External(external) => Some(external),
            _ => None,
        })
    }

    /// The extensions whose values are text.
    pub fn strings(&self) -> impl Iterator<Item = &InternationalString> {
        self.0.iter().filter_map(|unit| match &unit.information {
            Information::Character(text) => Some(text),
            _ => None,
        })
    }
}

/// A value that may be a name or a number.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum StringOrNumeric {
    /// A name.
    #[rasn(tag(1))]
    String(InternationalString),
    /// A number.
    #[rasn(tag(2))]
    Numeric(i64),
}

/// A quantity.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct IntUnit {
    /// The number of units.
    #[rasn(tag(1))]
    pub value: i64,
    /// The unit.
    #[rasn(tag(2))]
    pub unit: Unit,
}

/// A unit of measure.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct Unit {
    /// The system of units, such as `SI`.
    #[rasn(tag(explicit(1)))]
    pub system: Option<InternationalString>,
    /// What is measured, such as `time`.
    #[rasn(tag(explicit(2)))]
    pub unit_type: Option<StringOrNumeric>,
    /// The unit, such as `second`.
    #[rasn(tag(explicit(3)))]
    pub unit: Option<StringOrNumeric>,
    /// The power of ten by which the unit is multiplied.
    #[rasn(tag(4))]
    pub scale_factor: Option<i64>,
}

/// The name of a database.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(delegate, tag(105))]
pub struct DatabaseName(pub InternationalString);

impl From<&str> for DatabaseName {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

/// The name of a result set.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(delegate, tag(31))]
pub struct ResultSetId(pub InternationalString);

impl From<&str> for ResultSetId {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

/// What an origin attaches to a request, and the target repeats in its response (3.4).
pub type ReferenceId = Option<OctetString>;
