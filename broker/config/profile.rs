//! A library system's habits, as data.

use std::time::Duration;

use zunion_schema::charset::Charset;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Profile {
    pub description: String,
    /// The record syntax to ask for. Default `usmarc`.
    pub syntax: Syntax,
    /// Default `F`; the empty string sends none.
    pub element_set: String,
    pub record_charset: Charset,
    pub query_charset: Charset,
    pub holdings_charset: Charset,
    /// Whether to propose UTF-8 in the Init. Default true.
    pub negotiate_charset: bool,
    /// Whether to ask for records in the Search. Default true.
    pub piggyback: bool,
    /// The most records to ask for at once. Default 1,000.
    pub max_records_per_request: usize,
    /// Default 8.
    pub max_associations: usize,
    /// Default no cap.
    pub max_requests_per_second: Option<f64>,
    /// How long an unused association is kept. Default 5 minutes.
    pub idle_timeout: Duration,
    /// Default 3 s.
    pub connect_timeout: Duration,
    /// In bytes. Default 16 MiB.
    pub max_response_size: usize,
    /// Where a record bears the number that use attribute 12 finds. Default `001`; or as `999$c`.
    pub local_number: FieldPath,
    // The tables `holdings`, `query` and `sru` follow: crate::holdings::HoldingsRules,
    // crate::translation::QueryRules and crate::translation::SruRules.
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Syntax {
    #[default]
    Usmarc,
    Unimarc,
    Opac,
}

/// A control field, or a subfield.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FieldPath {
    pub tag: String,
    pub code: Option<char>,
}
