//! Diagnostics on the wire: the default format, and diag-1 (Appendix ERR).

use rasn::prelude::*;

use super::ber::Value;
use super::{External, InternationalString, VisibleText, decode};
use crate::diagnostic::{Condition, Diagnostic};
use crate::oid;

/// The version of Z39.50 that an association uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Z39.50-1992.
    V2,
    /// Z39.50-1995 and later.
    V3,
}

/// A diagnostic, in either of its forms on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum DiagRec {
    /// A condition number and a text.
    Default(DefaultDiagFormat),
    /// Another format, usually diag-1.
    External(External),
}

/// A condition number with its additional information.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct DefaultDiagFormat {
    /// The diagnostic set that defines `condition`, usually Bib-1.
    pub diagnostic_set: ObjectIdentifier,
    /// The condition's number.
    pub condition: i64,
    /// The additional information. The standard requires it, but some servers leave it out.
    pub addinfo: Option<Addinfo>,
}

/// A diagnostic's additional information.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Addinfo {
    /// The form of version 2, in ASCII only.
    V2(VisibleText),
    /// The form of version 3, in the association's character set.
    V3(InternationalString),
}

/// In bytes. The additional information is limited because old clients copy it into a buffer of fixed size.
const MAX_ADDINFO_LENGTH: usize = 400;

impl VisibleText {
    /// The text with `?` for each character that a VisibleString cannot hold.
    pub fn lossy(text: &str) -> Self {
        text.chars().map(|c| if (' '..='~').contains(&c) { c } else { '?' }).collect::<String>().into()
    }
}

impl DefaultDiagFormat {
    /// Cuts the additional information to 400 bytes and, for version 2, replaces all but printable ASCII with `?`.
    pub fn new(diagnostic: &Diagnostic, version: Version) -> Self {
        let text = &diagnostic.addinfo[..diagnostic.addinfo.floor_char_boundary(MAX_ADDINFO_LENGTH)];
        Self {
            diagnostic_set: oid::BIB1_DIAGNOSTICS.to_owned(),
            condition: diagnostic.condition.0.into(),
            addinfo: Some(match version {
                Version::V2 => Addinfo::V2(VisibleText::lossy(text)),
                Version::V3 => Addinfo::V3(text.into()),
            }),
        }
    }

    /// The diagnostic, with its condition read as Bib-1 whatever `diagnostic_set` says.
    pub fn diagnostic(&self) -> Diagnostic {
        let text = match &self.addinfo {
            Some(Addinfo::V2(text)) => text.text(),
            Some(Addinfo::V3(text)) => text.text(),
            None => "".into(),
        };
        u32::try_from(self.condition).map_or(Condition::UNSPECIFIED, Condition).with(text)
    }
}

impl DiagRec {
    /// The diagnostic in the default format.
    pub fn new(diagnostic: &Diagnostic, version: Version) -> Self {
        Self::Default(DefaultDiagFormat::new(diagnostic, version))
    }

    /// The nearest Bib-1 diagnostic.
    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Self::Default(default) => default.diagnostic(),
            Self::External(external) => from_diag1(external)
                .unwrap_or_else(|| Condition::UNSPECIFIED.with("a diagnostic in an unknown format")),
        }
    }
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct Diag1Item {
    #[rasn(tag(explicit(1)))]
    diagnostic: Option<Diag1Choice>,
    #[rasn(tag(2))]
    message: Option<InternationalString>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum Diag1Choice {
    #[rasn(tag(1))]
    Default(DefaultDiagFormat),
    #[rasn(tag(explicit(2)))]
    Explicit(Any),
}

/// The diagnostic in the diag-1 format, which is the format used in an Init response.
pub(super) fn to_diag1(diagnostic: &Diagnostic) -> Option<External> {
    let default = Diag1Choice::Default(DefaultDiagFormat::new(diagnostic, Version::V3));
    External::asn1(oid::DIAG1, &vec![Diag1Item { diagnostic: Some(default), message: None }]).ok()
}

pub(super) fn from_diag1(external: &External) -> Option<Diagnostic> {
    let items: Vec<Diag1Item> = external.value_if(oid::DIAG1)?;
    let item = items.first()?;
    let mut diagnostic = match &item.diagnostic {
        Some(Diag1Choice::Default(default)) => default.diagnostic(),
        Some(Diag1Choice::Explicit(format)) => from_diag_format(format.as_bytes())?,
        None => Condition::UNSPECIFIED.with(""),
    };
    if let Some(message) = &item.message {
        let separator = if diagnostic.addinfo.is_empty() { "" } else { ": " };
        diagnostic.addinfo = format!("{}{separator}{}", diagnostic.addinfo, message.text());
    }
    Some(diagnostic)
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(tag(1004))]
struct UnsupportedAttribute {
    #[rasn(tag(1))]
    set: ObjectIdentifier,
    #[rasn(tag(2))]
    kind: Option<i64>,
    #[rasn(tag(3))]
    value: Option<i64>,
    #[rasn(tag(explicit(4)))]
    term: Option<Any>,
}

/// Maps diag-1's DiagFormat CHOICE to Bib-1 by its tag. Only the `attribute` alternative is decoded further.
fn from_diag_format(format: &[u8]) -> Option<Diagnostic> {
    if let Ok(attribute) = decode::<UnsupportedAttribute>(format) {
        return Some(match (attribute.kind, attribute.value) {
            (None, _) => Condition::UNSUPPORTED_ATTRIBUTE_SET.with(oid::dotted(&attribute.set)),
            (Some(1), Some(value)) => Condition::UNSUPPORTED_USE.with(value),
            (Some(2), Some(value)) => Condition::UNSUPPORTED_RELATION.with(value),
            (Some(3), Some(value)) => Condition::UNSUPPORTED_POSITION.with(value),
            (Some(4), Some(value)) => Condition::UNSUPPORTED_STRUCTURE.with(value),
            (Some(5), Some(value)) => Condition::UNSUPPORTED_TRUNCATION.with(value),
            (Some(6), Some(value)) => Condition::UNSUPPORTED_COMPLETENESS.with(value),
            (Some(kind), _) => Condition::UNSUPPORTED_ATTRIBUTE_TYPE.with(kind),
        });
    }
    let condition = match Value::read(format)?.header.tag {
        1000 => Condition::RESOURCES_EXHAUSTED,
        1001 => Condition::UNSUPPORTED_ELEMENT_SET,
        1002 => Condition::DATABASE_UNAVAILABLE,
        1003 | 1007 => Condition::UNSUPPORTED_OPERATOR,
        1005 => Condition::UNSUPPORTED_COMBINATION,
        1006 => Condition::MALFORMED_TERM,
        1008 => Condition::UNSUPPORTED_TERM_LIST,
        1009 => Condition::CANNOT_SORT,
        1011 => Condition::EXECUTION_FAILED,
        1012 => Condition::ACCESS_CONTROL,
        1013 => Condition::UNSUPPORTED_SYNTAX,
        _ => Condition::UNSPECIFIED,
    };
    Some(condition.with(""))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diag1(format: &[u8], message: &str) -> Diagnostic {
        let diagnostic = Some(Diag1Choice::Explicit(Any::new(format.to_vec())));
        let items = vec![Diag1Item { diagnostic, message: Some(message.into()) }];
        DiagRec::External(External::asn1(oid::DIAG1, &items).unwrap()).diagnostic()
    }

    #[test]
    fn diag1_for_a_use_attribute_becomes_114() {
        let use_1016 = b"\xbf\x87\x6c\x10\x81\x07\x2a\x86\x48\xce\x13\x03\x01\x82\x01\x01\x83\x02\x03\xf8";
        assert_eq!(diag1(use_1016, "no such index"), Condition(114).with("1016: no such index"));
    }

    #[test]
    fn diag1_for_an_operator_becomes_110() {
        assert_eq!(diag1(b"\x9f\x87\x6b\x01\x03", "prox"), Condition(110).with("prox"));
    }

    #[test]
    fn version_2_gets_only_printable_ascii() {
        let sent = DefaultDiagFormat::new(&Condition(235).with("bücher\n"), Version::V2);
        assert_eq!(sent.addinfo, Some(Addinfo::V2("b?cher?".into())));
    }
}
