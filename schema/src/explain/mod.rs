//! The Explain record syntax (Appendix REC.1), in which a target describes itself.
//!
//! A [`Record`] holds only the values that differ between servers. The rest are fixed: for example, there are no fees.
//! `layout` turns a record into the standard's elements, and `tree` writes those elements as BER, XML or text.

mod layout;
mod model;
mod tree;

pub use model::*;

use crate::apdu::{CodecError, External};
use crate::charset::Charset;
use crate::{oid, xml};

/// The elements of a record that one element set selects.
#[derive(Clone, Debug)]
pub struct Excerpt(tree::Element);

impl Record {
    /// The elements that `extent` selects. `made` is the creation time as a GeneralizedTime, such as `19950731120000Z`.
    pub fn excerpt(&self, extent: Extent, made: &str) -> Excerpt {
        Excerpt(layout::record(self, extent, made))
    }
}

impl Excerpt {
    /// The record in the Explain syntax.
    pub fn to_external(&self, charset: Charset) -> Result<External, CodecError> {
        External::asn1(oid::EXPLAIN, &tree::Ber { element: &self.0, charset })
    }

    /// XML whose elements have the names of the standard's ASN.1.
    pub fn xml(&self) -> String {
        let mut xml = xml::Writer::new();
        self.0.write_xml(&mut xml);
        xml.finish()
    }

    /// The elements as an indented list, with the names of the standard's ASN.1, in lines of at most 72 characters.
    pub fn sutrs(&self) -> String {
        let mut text = String::new();
        self.0.write_text(0, &mut text);
        text
    }
}
