//! The Summary record syntax (Appendix REC.4).

use rasn::prelude::*;

use super::description::Description;
use crate::apdu::{CodecError, External, InternationalString};
use crate::charset::Charset;
use crate::marc::Record;
use crate::oid;

/// The standard's BriefBib, with only the elements that a MARC record can fill.
#[derive(AsnType, Encode)]
struct BriefBib {
    #[rasn(tag(1))]
    title: InternationalString,
    #[rasn(tag(2))]
    author: Option<InternationalString>,
    #[rasn(tag(3))]
    call_number: Option<InternationalString>,
    #[rasn(tag(4))]
    record_type: Option<InternationalString>,
    #[rasn(tag(5))]
    bibliographic_level: Option<InternationalString>,
    #[rasn(tag(7))]
    publication_place: Option<InternationalString>,
    #[rasn(tag(8))]
    publication_date: Option<InternationalString>,
    #[rasn(tag(9))]
    target_system_key: Option<InternationalString>,
    #[rasn(tag(12))]
    document_id: Option<InternationalString>,
    #[rasn(tag(13))]
    abstract_text: Option<InternationalString>,
}

/// The record in the Summary syntax, with its text in `charset`.
pub fn summary(record: &Record, charset: Charset) -> Result<External, CodecError> {
    let description = Description(record);
    let first = |texts: Vec<String>| texts.first().map(|text| charset.encode(text).into_owned().into());
    let leader_code =
        |at| Some(record.leader.at(at)).filter(|code| *code != ' ').map(|c| c.to_string().into());
    let brief = BriefBib {
        title: first(description.title()).unwrap_or_default(),
        author: first(description.author()),
        call_number: first(description.call_number()),
        record_type: leader_code(6),
        bibliographic_level: leader_code(7),
        publication_place: first(description.place()),
        publication_date: first(description.date()),
        target_system_key: first(description.control_number()),
        document_id: first(description.identifiers()),
        abstract_text: first(description.abstracts()),
    };
    External::asn1(oid::SUMMARY, &brief)
}
