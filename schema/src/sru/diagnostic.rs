//! SRU's diagnostics, and how they correspond to those of Bib-1.

use std::fmt;

use crate::diagnostic::{Condition, Diagnostic};
use crate::query::cql::CqlError;
use crate::xml::Element;

pub(super) const URI_PREFIX: &str = "info:srw/diagnostic/1/";

/// SRU's diagnostics: number, message, the Bib-1 condition it converts to, and the conditions that convert to it.
const KNOWN: &[(u32, &str, u32, &[u32])] = &[
    (1, "General system error", 1, &[1]),
    (2, "System temporarily unavailable", 2, &[2, 29, 109]),
    (3, "Authentication error", 101, &[101, 1011, 1014]),
    (4, "Unsupported operation", 1025, &[1025]),
    (5, "Unsupported version", 100, &[]),
    (6, "Unsupported parameter value", 100, &[23, 111, 205, 228]),
    (7, "Mandatory parameter not supplied", 100, &[]),
    (8, "Unsupported parameter", 100, &[]),
    (10, "Query syntax error", 108, &[108]),
    (11, "Unsupported query type", 107, &[107]),
    (12, "Too many characters in query", 11, &[5]),
    (13, "Invalid or unsupported use of parentheses", 108, &[]),
    (14, "Invalid or unsupported use of quotes", 108, &[]),
    (15, "Unsupported context set", 114, &[121]),
    (16, "Unsupported index", 114, &[114, 116, 232]),
    (18, "Unsupported combination of indexes", 123, &[]),
    (19, "Unsupported relation", 117, &[117]),
    (20, "Unsupported relation modifier", 117, &[]),
    (22, "Unsupported combination of relation and index", 123, &[118, 122, 123]),
    (23, "Too many characters in term", 11, &[11]),
    (24, "Unsupported combination of relation and term", 123, &[]),
    (27, "Empty term unsupported", 125, &[]),
    (28, "Masking character not supported", 120, &[120]),
    (29, "Masked words too short", 9, &[9]),
    (30, "Too many masking characters in term", 7, &[7]),
    (31, "Anchoring character not supported", 119, &[119]),
    (32, "Anchoring character in unsupported position", 119, &[]),
    (35, "Term contains only stopwords", 4, &[4]),
    (36, "Term in invalid format for index or relation", 126, &[125, 126]),
    (37, "Unsupported boolean operator", 110, &[110]),
    (38, "Too many boolean operators in query", 6, &[6]),
    (39, "Proximity not supported", 110, &[129]),
    (40, "Unsupported proximity relation", 131, &[131]),
    (41, "Unsupported proximity distance", 202, &[202]),
    (42, "Unsupported proximity unit", 132, &[132]),
    (46, "Unsupported boolean modifier", 110, &[]),
    (47, "Cannot process query; reason unknown", 100, &[]),
    (48, "Query feature unsupported", 3, &[3, 113, 229, 245, 246]),
    (49, "Masking character in unsupported position", 120, &[]),
    (50, "Result sets not supported", 18, &[18]),
    (60, "Result set not created: too many matching records", 31, &[12, 31]),
    (61, "First record position out of range", 13, &[13]),
    (63, "System error in retrieving records", 14, &[]),
    (64, "Record temporarily unavailable", 14, &[14]),
    (65, "Record does not exist", 1028, &[1028]),
    (66, "Unknown schema for retrieval", 239, &[24, 25, 239]),
    (67, "Record not available in this schema", 238, &[227, 238]),
    (68, "Not authorised to send record", 15, &[15]),
    (70, "Record too large to send", 17, &[16, 17]),
    (71, "Unsupported record packing", 100, &[]),
    (72, "XPath retrieval unsupported", 100, &[]),
    (82, "Unsupported sort sequence", 207, &[212, 237]),
    (83, "Too many records to sort", 230, &[230]),
    (84, "Too many sort keys to sort", 211, &[211]),
    (88, "Unsupported path for sort", 207, &[207]),
    (90, "Unsupported direction", 214, &[214]),
    (91, "Unsupported case", 215, &[215]),
    (92, "Unsupported missing value action", 213, &[213]),
    (110, "Stylesheets not supported", 100, &[]),
    (120, "Response position out of range", 233, &[233]),
    (121, "Too many terms requested", 1029, &[1029]),
    (235, "Database does not exist", 235, &[235]),
    (236, "Access to specified database denied", 236, &[236]),
];

/// Why an SRU request or record was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SruDiagnostic {
    /// The last part of `info:srw/diagnostic/1/…`; 0 for a diagnostic whose URI has another prefix.
    pub number: u32,
    /// What the diagnostic is about, such as a parameter's name.
    pub details: String,
    /// A message for people.
    pub message: String,
}

impl SruDiagnostic {
    /// General system error.
    pub const SYSTEM_ERROR: u32 = 1;
    /// Unsupported operation.
    pub const OPERATION: u32 = 4;
    /// Unsupported version.
    pub const VERSION: u32 = 5;
    /// Unsupported parameter value.
    pub const PARAMETER_VALUE: u32 = 6;
    /// Mandatory parameter not supplied.
    pub const MISSING_PARAMETER: u32 = 7;
    /// Unsupported parameter.
    pub const PARAMETER: u32 = 8;
    /// Unsupported query type.
    pub const QUERY_TYPE: u32 = 11;
    /// The query cannot be processed, for an unknown reason.
    pub const CANNOT_PROCESS: u32 = 47;
    /// First record position out of range.
    pub const OUT_OF_RANGE: u32 = 61;
    /// Unknown record schema.
    pub const SCHEMA: u32 = 66;
    /// Unsupported record packing.
    pub const PACKING: u32 = 71;
    /// XPath retrieval is not supported.
    pub const XPATH: u32 = 72;
    /// Unsupported sort direction.
    pub const SORT_DIRECTION: u32 = 90;
    /// Stylesheets are not supported.
    pub const STYLESHEET: u32 = 110;

    /// A diagnostic with the standard's message for `number`.
    pub fn new(number: u32, details: impl ToString) -> Self {
        let message =
            KNOWN.iter().find(|(known, ..)| *known == number).map_or("", |(_, message, ..)| message);
        Self { number, details: details.to_string(), message: message.to_owned() }
    }

    /// The nearest Bib-1 condition.
    pub fn condition(&self) -> Condition {
        let known = KNOWN.iter().find(|(number, ..)| *number == self.number);
        known.map_or(Condition::UNSPECIFIED, |(_, _, condition, _)| Condition(*condition))
    }

    pub(super) fn read(element: &Element) -> Self {
        const MAX_CHARS: usize = 300;
        let text = |name| -> String {
            let text = element.child(name).map_or("", Element::text).trim().chars().take(MAX_CHARS);
            text.map(|c| if c.is_control() { ' ' } else { c }).collect()
        };
        let number = text("uri").strip_prefix(URI_PREFIX).and_then(|number| number.parse().ok());
        let standard = Self::new(number.unwrap_or(0), text("details"));
        match text("message") {
            message if message.is_empty() => standard,
            message => Self { message, ..standard },
        }
    }
}

impl fmt::Display for SruDiagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SRU diagnostic")?;
        if self.number != 0 {
            write!(f, " {}", self.number)?;
        }
        let mut words = [&self.message, &self.details].into_iter().filter(|words| !words.is_empty());
        words.try_for_each(|words| write!(f, ": {words}"))
    }
}

impl std::error::Error for SruDiagnostic {}

impl From<CqlError> for SruDiagnostic {
    fn from(error: CqlError) -> Self {
        Self::new(error.number, error.details)
    }
}

impl From<Diagnostic> for SruDiagnostic {
    fn from(diagnostic: Diagnostic) -> Self {
        match KNOWN.iter().find(|(.., conditions)| conditions.contains(&diagnostic.condition.0)) {
            Some((number, ..)) => Self::new(*number, diagnostic.addinfo),
            None => Self::new(Self::CANNOT_PROCESS, format_args!("Bib-1 {diagnostic}")),
        }
    }
}
