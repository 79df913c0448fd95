//! GRS-1, the generic record syntax (Appendix REC.5), as a flat list from tag sets M and G.

use rasn::prelude::*;

use super::description::Description;
use crate::apdu::{CodecError, External, InternationalString};
use crate::charset::Charset;
use crate::marc::Record;
use crate::oid;

const TAG_SET_M: i64 = 1;
const TAG_SET_G: i64 = 2;

/// An element that a GRS-1 record may have. Its content is always a string.
#[derive(Clone, Copy, Debug)]
pub struct Grs1Element {
    /// 1 for tag set M, 2 for tag set G.
    pub tag_type: i64,
    /// The element's number in its tag set.
    pub tag: i64,
    /// The element's name in its tag set.
    pub name: &'static str,
    /// Whether a record may have the element more than once.
    pub repeatable: bool,
    /// Whether the element is included in a brief record.
    pub in_brief: bool,
    texts: fn(Description<'_>) -> Vec<String>,
}

macro_rules! elements {
    ($($tag_type:ident $tag:literal $name:literal $repeatable:literal $in_brief:literal $source:ident;)+) => {
        &[$(Grs1Element {
            tag_type: $tag_type,
            tag: $tag,
            name: $name,
            repeatable: $repeatable,
            in_brief: $in_brief,
            texts: |description| description.$source(),
        }),+]
    };
}

/// Every element that [`grs1`] writes, in the order written. The two booleans are `repeatable` and `in_brief`.
pub const GRS1_ELEMENTS: &[Grs1Element] = elements! {
    TAG_SET_M 14 "localControlNumber" false true control_number;
    TAG_SET_G 1 "title" false true title;
    TAG_SET_G 2 "author" false true author;
    TAG_SET_G 32 "contributor" true false contributors;
    TAG_SET_G 3 "publicationPlace" false true place;
    TAG_SET_G 31 "publisher" true true publishers;
    TAG_SET_G 4 "publicationDate" false true date;
    TAG_SET_G 6 "abstract" true false abstracts;
    TAG_SET_G 17 "description" true false notes;
    TAG_SET_G 20 "language" false true language;
    TAG_SET_G 21 "subject" true false subjects;
    TAG_SET_G 22 "resourceType" false true resource_type;
    TAG_SET_G 27 "format" true false extent;
    TAG_SET_G 28 "identifier" true true identifiers;
    TAG_SET_G 29 "rights" true false rights;
    TAG_SET_G 30 "relation" true false series;
};

/// The standard's TaggedElement, reduced to a numeric tag and string content.
#[derive(AsnType, Encode)]
struct TaggedElement {
    #[rasn(tag(1))]
    tag_type: i64,
    #[rasn(tag(explicit(2)))]
    tag_value: TagValue,
    #[rasn(tag(explicit(4)))]
    content: InternationalString,
}

#[derive(AsnType, Encode)]
#[rasn(choice)]
enum TagValue {
    #[rasn(tag(2))]
    Numeric(i64),
}

/// The record in GRS-1, with its text in `charset`.
pub fn grs1(record: &Record, charset: Charset) -> Result<External, CodecError> {
    let tagged = GRS1_ELEMENTS.iter().flat_map(|element| {
        (element.texts)(Description(record)).into_iter().map(|text| TaggedElement {
            tag_type: element.tag_type,
            tag_value: TagValue::Numeric(element.tag),
            content: charset.encode(&text).into_owned().into(),
        })
    });
    External::asn1(oid::GRS1, &tagged.collect::<Vec<_>>())
}
