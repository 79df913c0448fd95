//! The messages of SRU 1.1, 1.2 and 2.0, without their HTTP.
//!
//! A client writes a [`Request`] as parameters and reads a [`Response`]. A server reads a
//! [`Request`] from parameters or from SOAP, and answers through a [`ResponseWriter`].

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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Version {
    #[serde(rename = "1.1")]
    V1_1,
    #[default]
    #[serde(rename = "1.2")]
    V1_2,
    #[serde(rename = "2.0")]
    V2_0,
}

impl Version {
    pub fn name(self) -> &'static str {
        match self {
            Self::V1_1 => "1.1",
            Self::V1_2 => "1.2",
            Self::V2_0 => "2.0",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::V1_1, Self::V1_2, Self::V2_0].into_iter().find(|version| version.name() == name.trim())
    }

    /// Version 2.0 renamed the parameter, and gave the old name another meaning.
    fn packing_parameter(self) -> &'static str {
        if self == Self::V2_0 { "recordXMLEscaping" } else { "recordPacking" }
    }
}

/// How a record sits in a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Packing {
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
    Search,
    Scan,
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
    pub value: String,
    pub display: Option<String>,
    pub records: Option<u64>,
}
