//! The APDUs of Z39.50 versions 2 and 3, a file for each service.
//!
//! [`Framer`] finds where an APDU ends in a byte stream and [`Apdu::decode`] reads it. Field names
//! follow the standard's ASN.1. Two parts stay as BER inside their APDU: the query, which nests
//! deeper than rasn reads, and each record, so that one bad record costs only itself.

mod ber;
mod control;
mod diagnostics;
mod extended;
mod external;
mod init;
mod negotiation;
mod oclc;
mod optional_choice;
mod other_info;
mod present;
mod query;
mod scan;
mod search;
mod sort;
mod text;
mod with_records;

use rasn::prelude::*;

pub use ber::{FrameError, Framer};
pub use control::*;
pub use diagnostics::*;
pub use extended::*;
pub use external::{CodecError, External, ExternalEncoding, decode, encode};
pub use init::*;
pub use negotiation::*;
pub use oclc::OclcUserInformation;
pub use other_info::*;
pub use present::*;
pub use query::*;
pub use scan::*;
pub use search::*;
pub use sort::*;
pub use text::{InternationalString, VisibleText};

/// What an origin attaches to a request, and the target repeats in its response (3.4).
pub type ReferenceId = Option<OctetString>;

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
#[non_exhaustive]
pub enum Apdu {
    #[rasn(tag(20))]
    InitRequest(InitRequest),
    #[rasn(tag(21))]
    InitResponse(InitResponse),
    #[rasn(tag(22))]
    SearchRequest(SearchRequest),
    #[rasn(tag(23))]
    SearchResponse(SearchResponse),
    #[rasn(tag(24))]
    PresentRequest(PresentRequest),
    #[rasn(tag(25))]
    PresentResponse(PresentResponse),
    #[rasn(tag(26))]
    DeleteRequest(DeleteRequest),
    #[rasn(tag(27))]
    DeleteResponse(DeleteResponse),
    #[rasn(tag(30))]
    ResourceControlRequest(ResourceControlRequest),
    #[rasn(tag(31))]
    ResourceControlResponse(ResourceControlResponse),
    #[rasn(tag(32))]
    TriggerResourceControlRequest(TriggerResourceControlRequest),
    #[rasn(tag(35))]
    ScanRequest(ScanRequest),
    #[rasn(tag(36))]
    ScanResponse(ScanResponse),
    #[rasn(tag(43))]
    SortRequest(SortRequest),
    #[rasn(tag(44))]
    SortResponse(SortResponse),
    #[rasn(tag(46))]
    ExtendedServicesRequest(ExtendedServicesRequest),
    #[rasn(tag(47))]
    ExtendedServicesResponse(ExtendedServicesResponse),
    #[rasn(tag(48))]
    Close(Close),
}

impl Apdu {
    /// Reads one whole APDU, as [`Framer`] delimits it.
    pub fn decode(frame: &[u8]) -> Result<Self, CodecError> {
        match query::seal_query(frame) {
            Some(sealed) => decode(&sealed),
            None => decode(frame),
        }
    }

    pub fn encode(&self) -> Result<Vec<u8>, CodecError> {
        with_records::encode(self).map_or_else(|| encode(self), Ok)
    }
}
