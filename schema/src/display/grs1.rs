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
    pub tag: i64,
    pub name: &'static str,
    pub repeatable: bool,
    texts: fn(Description<'_>) -> Vec<String>,
}

macro_rules! elements {
    ($($tag_type:ident $tag:literal $name:literal $repeatable:literal $source:ident;)+) => {
        &[$(Grs1Element {
            tag_type: $tag_type,
            tag: $tag,
            name: $name,
            repeatable: $repeatable,
            texts: |about| about.$source(),
        }),+]
    };
}

/// Every element that [`grs1`] writes, in its order.
pub const GRS1_ELEMENTS: &[Grs1Element] = elements! {
    TAG_SET_M 14 "localControlNumber" false control_number;
    TAG_SET_G 1 "title" false title;
    TAG_SET_G 2 "author" false author;
    TAG_SET_G 32 "contributor" true contributors;
    TAG_SET_G 3 "publicationPlace" false place;
    TAG_SET_G 31 "publisher" true publishers;
    TAG_SET_G 4 "publicationDate" false date;
    TAG_SET_G 6 "abstract" true abstracts;
    TAG_SET_G 17 "description" true notes;
    TAG_SET_G 20 "language" false language;
    TAG_SET_G 21 "subject" true subjects;
    TAG_SET_G 22 "resourceType" false resource_type;
    TAG_SET_G 27 "format" true extent;
    TAG_SET_G 28 "identifier" true identifiers;
    TAG_SET_G 29 "rights" true rights;
    TAG_SET_G 30 "relation" true series;
};

/// The standard's type, with the one alternative of each choice that is used here.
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
