//! The messages of Z39.50 versions 2 and 3, called APDUs, with a file for each service.
//!
//! In the standard's terms the client is the *origin*, the server the *target*, and their connection an
//! *association*. Section numbers are those of the standard, and field names follow its ASN.1.
//!
//! [`Framer`] finds where an APDU ends in a byte stream, and [`Apdu::decode`] reads it. Decoding leaves two parts as
//! BER: the query, which can nest deeper than the ASN.1 library rasn allows, and each record, so that one bad record
//! does not make the others unreadable.

mod ber;
mod codec;
mod control;
mod diagnostics;
mod extended;
mod external;
mod facet;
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

use rasn::prelude::*;

pub use ber::{FrameError, Framer};
pub use control::*;
pub use diagnostics::*;
pub use extended::*;
pub use external::{CodecError, External, ExternalEncoding, decode, encode};
pub use facet::{FacetField, FacetTerm};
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

/// An application protocol data unit: one Z39.50 message.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
#[non_exhaustive]
pub enum Apdu {
    /// Opens an association.
    #[rasn(tag(20))]
    InitRequest(InitRequest),
    /// Accepts or refuses an association.
    #[rasn(tag(21))]
    InitResponse(InitResponse),
    /// Makes a result set.
    #[rasn(tag(22))]
    SearchRequest(SearchRequest),
    /// Gives the number of hits.
    #[rasn(tag(23))]
    SearchResponse(SearchResponse),
    /// Requests records of a result set.
    #[rasn(tag(24))]
    PresentRequest(PresentRequest),
    /// Returns records.
    #[rasn(tag(25))]
    PresentResponse(PresentResponse),
    /// Deletes result sets.
    #[rasn(tag(26))]
    DeleteRequest(DeleteRequest),
    /// Says which result sets were deleted.
    #[rasn(tag(27))]
    DeleteResponse(DeleteResponse),
    /// A target's progress report.
    #[rasn(tag(30))]
    ResourceControlRequest(ResourceControlRequest),
    /// Says whether the target is to continue the operation.
    #[rasn(tag(31))]
    ResourceControlResponse(ResourceControlResponse),
    /// Requests a report, or cancels an operation.
    #[rasn(tag(32))]
    TriggerResourceControlRequest(TriggerResourceControlRequest),
    /// Requests terms of a search index.
    #[rasn(tag(35))]
    ScanRequest(ScanRequest),
    /// Returns terms.
    #[rasn(tag(36))]
    ScanResponse(ScanResponse),
    /// Sorts a result set.
    #[rasn(tag(43))]
    SortRequest(SortRequest),
    /// Says whether the result set was sorted.
    #[rasn(tag(44))]
    SortResponse(SortResponse),
    /// Starts a task, such as an update.
    #[rasn(tag(46))]
    ExtendedServicesRequest(ExtendedServicesRequest),
    /// Gives the task's outcome.
    #[rasn(tag(47))]
    ExtendedServicesResponse(ExtendedServicesResponse),
    /// Ends an association.
    #[rasn(tag(48))]
    Close(Close),
}
