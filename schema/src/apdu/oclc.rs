//! OCLC-UserInformation: the greeting, or the reason for refusal, in an Init response.
//!
//! Two encodings are published. In OCLC's configuration guide the reason is a SEQUENCE, and in YAZ it is a flag
//! followed by a code and a text. This module reads both, and writes YAZ's.

use rasn::prelude::*;

use super::{CodecError, External, VisibleText};
use crate::diagnostic::{Condition, Diagnostic};
use crate::oid;

/// What an OCLC server puts in the user information of an Init response.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OclcUserInformation {
    /// A message for people.
    pub message_of_the_day: Option<String>,
    /// The databases that the client may search.
    pub databases: Vec<String>,
    /// Why the Init was refused.
    pub refusal: Option<Diagnostic>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(delegate, tag(2))]
struct Name(VisibleText);

/// The encoding in OCLC's guide. It differs from [`YazForm`] only in the reason for refusal.
#[derive(AsnType, Decode, Encode)]
struct GuideForm {
    #[rasn(tag(1))]
    message: Option<VisibleText>,
    databases: Option<Vec<Name>>,
    #[rasn(tag(3))]
    reason: Option<GuideReason>,
}

#[derive(AsnType, Decode, Encode)]
struct GuideReason {
    diagnostic_set: Option<ObjectIdentifier>,
    #[rasn(tag(1))]
    code: i64,
    #[rasn(tag(2))]
    text: Option<VisibleText>,
}

#[derive(AsnType, Decode, Encode)]
struct YazForm {
    #[rasn(tag(1))]
    message: Option<VisibleText>,
    databases: Option<Vec<Name>>,
    #[rasn(tag(3))]
    failed: bool,
    #[rasn(tag(1))]
    code: Option<i64>,
    #[rasn(tag(2))]
    text: Option<VisibleText>,
}

impl OclcUserInformation {
    /// The value for [`InitResponse::user_information`](super::InitResponse::user_information).
    pub fn to_external(&self) -> Result<External, CodecError> {
        let message = self.message_of_the_day.as_deref().map(VisibleText::lossy);
        let names = self.databases.iter().map(|name| Name(VisibleText::lossy(name)));
        let databases = (!self.databases.is_empty()).then(|| names.collect());
        let Some(refusal) = &self.refusal else {
            let greeting = GuideForm { message, databases, reason: None };
            return External::asn1(oid::OCLC_USER_INFORMATION, &greeting);
        };
        let (code, text) = (Some(refusal.condition.0.into()), Some(VisibleText::lossy(&refusal.addinfo)));
        External::asn1(oid::OCLC_USER_INFORMATION, &YazForm { message, databases, failed: true, code, text })
    }

    /// Decodes the user information; `None` if the EXTERNAL is of another type, or malformed.
    pub fn from_external(external: &External) -> Option<Self> {
        if !external.is(oid::OCLC_USER_INFORMATION) {
            return None;
        }
        let (message, databases, reason) = match external.value::<GuideForm>() {
            Ok(form) => (form.message, form.databases, form.reason.map(|why| (Some(why.code), why.text))),
            Err(_) => {
                let form: YazForm = external.value().ok()?;
                let failed = form.failed || form.text.is_some();
                (form.message, form.databases, failed.then_some((form.code, form.text)))
            }
        };
        let refusal = reason.map(|(code, text)| {
            let condition =
                code.and_then(|code| u32::try_from(code).ok()).map_or(Condition::UNSPECIFIED, Condition);
            condition.with(text.unwrap_or_default().text())
        });
        Some(Self {
            message_of_the_day: message.map(|text| text.text().into_owned()),
            databases: databases.iter().flatten().map(|name| name.0.text().into_owned()).collect(),
            refusal,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_a_refusal_are_read() {
        let guide = &b"\x30\x12\x81\x02hi\x30\x03\x82\x01A\xa3\x07\x81\x01\x65\x82\x02no"[..];
        let yaz = b"\x30\x13\x81\x02hi\x30\x03\x82\x01A\x83\x01\x01\x81\x01\x65\x82\x02no";
        let expected = OclcUserInformation {
            message_of_the_day: Some("hi".into()),
            databases: vec!["A".into()],
            refusal: Some(Condition(101).with("no")),
        };
        for form in [guide, yaz] {
            let external = External::octets(oid::OCLC_USER_INFORMATION, form.to_vec());
            assert_eq!(OclcUserInformation::from_external(&external).as_ref(), Some(&expected));
        }
    }
}
