//! The object identifiers of Z39.50 (Appendix OID) that zunion knows.

pub use rasn::types::{ObjectIdentifier, Oid};

macro_rules! z3950_oids {
    ($($(#[$doc:meta])* $name:ident = $($arc:literal),+;)+) => {
        $(#[doc = concat!("`1.2.840.10003", $(".", $arc,)+ "`.")] $(#[$doc])* pub const $name: &Oid = Oid::const_new(&[1, 2, 840, 10003, $($arc),+]);)+
    };
}

z3950_oids! {
    BIB1_ATTRIBUTES = 3, 1;
    EXP1_ATTRIBUTES = 3, 2;
    BIB1_DIAGNOSTICS = 4, 1;
    DIAG1 = 4, 2;
    UNIMARC = 5, 1;
    USMARC = 5, 10;
    EXPLAIN = 5, 100;
    SUTRS = 5, 101;
    OPAC = 5, 102;
    SUMMARY = 5, 103;
    GRS1 = 5, 105;
    TASK_PACKAGE = 5, 106;
    XML = 5, 109, 10;
    APPLICATION_XML = 5, 109, 11;
    /// The JSON record syntax, a private extension by Index Data. YAZ calls it `json`.
    JSON = 5, 1000, 81, 3;
    SEARCH_RESULT1 = 10, 1;
    OCLC_USER_INFORMATION = 10, 1000, 17, 1;
    /// Facet-1, Index Data's extension for facets.
    FACET1 = 10, 1000, 81, 5;
    TAG_SET_M = 14, 1;
    TAG_SET_G = 14, 2;
    CHARSET_NEGOTIATION1 = 15, 1;
    CHARSET_NEGOTIATION3 = 15, 3;
    /// Index Data's way to propose a character set by name.
    CHARSET_NAME = 15, 1000, 81, 1;
    CQL = 16, 2;
}

/// The identifier in dotted form, such as `1.2.840.10003.5.10`.
pub fn dotted(oid: &Oid) -> String {
    oid.iter().map(u32::to_string).collect::<Vec<_>>().join(".")
}

/// Reads the form that [`dotted`] writes.
pub fn parse(text: &str) -> Option<ObjectIdentifier> {
    let arcs: Vec<u32> = text.split('.').map(|arc| arc.parse().ok()).collect::<Option<_>>()?;
    (arcs.len() >= 2).then(|| ObjectIdentifier::new(arcs)).flatten()
}
