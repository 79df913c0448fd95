//! The messages of SRU 1.1, 1.2 and 2.0. The HTTP transport is left to the caller.
//!
//! A client writes an [`Operation`] as parameters and reads a [`Response`]. A server reads a [`Request`]
//! from parameters or from SOAP, and responds through a [`ResponseWriter`].
//!
//! ```
//! use zunion_schema::sru::{Operation, Request, ResponseWriter};
//!
//! let request = Request::from_parameters(&[("query".into(), "dc.title=emma".into())]);
//! assert!(matches!(request.operation, Ok(Operation::Search(search)) if search.query == "dc.title=emma"));
//!
//! let mut response = ResponseWriter::new(request.envelope);
//! response.hits(0);
//! assert!(response.finish().contains("numberOfRecords>0<"));
//! ```

mod diagnostic;
mod reading;
mod request;
#[cfg(test)]
mod tests;
mod writing;

use serde::Deserialize;

pub use diagnostic::SruDiagnostic;
pub use reading::{Response, ResponseError};
pub use request::{Envelope, Operation, Request, ScanRequest, SearchRequest};
pub use writing::ResponseWriter;

/// A version of SRU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Version {
    /// SRU 1.1.
    #[serde(rename = "1.1")]
    V1_1,
    /// SRU 1.2.
    #[default]
    #[serde(rename = "1.2")]
    V1_2,
    /// SRU 2.0.
    #[serde(rename = "2.0")]
    V2_0,
}

impl Version {
    /// The version's name, such as `1.2`.
    pub fn name(self) -> &'static str {
        match self {
            Self::V1_1 => "1.1",
            Self::V1_2 => "1.2",
            Self::V2_0 => "2.0",
        }
    }

    /// The version with this name, such as `1.2`.
    pub fn named(name: &str) -> Option<Self> {
        [Self::V1_1, Self::V1_2, Self::V2_0].into_iter().find(|version| version.name() == name.trim())
    }

    /// The parameter that chooses a [`Packing`]. SRU 2.0 renamed it, and gave `recordPacking` another meaning.
    fn packing_parameter(self) -> &'static str {
        if self == Self::V2_0 { "recordXMLEscaping" } else { "recordPacking" }
    }
}

/// How a record is embedded in a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Packing {
    /// As XML elements.
    #[default]
    Xml,
    /// Escaped, as text.
    String,
}

impl Packing {
    fn name(self) -> &'static str {
        if self == Self::Xml { "xml" } else { "string" }
    }
}

/// The three operations, each with a response of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// searchRetrieve.
    Search,
    /// scan.
    Scan,
    /// explain.
    #[default]
    Explain,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Search => "searchRetrieve",
            Self::Scan => "scan",
            Self::Explain => "explain",
        }
    }

    fn named(name: &str) -> Option<Self> {
        [Self::Search, Self::Scan, Self::Explain].into_iter().find(|kind| kind.name() == name)
    }
}

/// An entry of a term list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScanTerm {
    /// The term as it is searched.
    pub value: String,
    /// The term as it is shown.
    pub display: Option<String>,
    /// How many records have the term.
    pub records: Option<u64>,
}
