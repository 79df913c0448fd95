//! Bib-1 diagnostics (Appendix ERR): the numbered errors with which a server refuses a request.
//!
//! ```
//! use zunion_schema::diagnostic::Condition;
//!
//! let diagnostic = Condition::UNSUPPORTED_USE.with(1016);
//! assert_eq!(diagnostic.to_string(), "diagnostic 114 (unsupported use attribute): 1016");
//! ```

use std::fmt;

/// A Bib-1 diagnostic condition. Any number can occur; those that zunion uses have names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Condition(pub u32);

macro_rules! conditions {
    ($($name:ident = $code:literal, $meaning:literal;)+) => {
        impl Condition {
            $(#[doc = $meaning] pub const $name: Self = Self($code);)+

            /// A short description in English; `None` for a condition that has no constant here.
            pub fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($meaning),)+
                    _ => None,
                }
            }
        }
    };
}

conditions! {
    PERMANENT_ERROR = 1, "permanent system error";
    TEMPORARY_ERROR = 2, "temporary system error";
    UNSUPPORTED_SEARCH = 3, "unsupported search";
    TOO_MANY_WORDS = 5, "too many argument words";
    TOO_MANY_OPERATORS = 6, "too many Boolean operators";
    QUERY_TOO_LONG = 11, "too many characters in the search statement";
    OUT_OF_RANGE = 13, "present request out of range";
    PRESENT_ERROR = 14, "system error in presenting records";
    EXCEEDS_MESSAGE_SIZE = 16, "record exceeds the preferred message size";
    EXCEEDS_RECORD_SIZE = 17, "record exceeds the exceptional record size";
    RESULT_SET_AS_TERM = 18, "result set not supported as a search term";
    RESULT_SET_EXISTS = 21, "result set exists and the replace indicator is off";
    DATABASE_COMBINATION = 23, "this combination of databases is not supported";
    ELEMENT_SETS_UNSUPPORTED = 24, "element set names not supported";
    UNSUPPORTED_ELEMENT_SET = 25, "element set name not valid for the database";
    RESULT_SET_GONE = 27, "result set no longer exists";
    NO_SUCH_RESULT_SET = 30, "result set does not exist";
    RESOURCES_EXHAUSTED = 31, "resources exhausted, no results available";
    UNSPECIFIED = 100, "unspecified error";
    ACCESS_CONTROL = 101, "access control failure";
    CANCELLED = 105, "terminated at the origin's request";
    UNSUPPORTED_QUERY_TYPE = 107, "query type not supported";
    MALFORMED_QUERY = 108, "malformed query";
    DATABASE_UNAVAILABLE = 109, "database unavailable";
    UNSUPPORTED_OPERATOR = 110, "operator not supported";
    TOO_MANY_DATABASES = 111, "too many databases specified";
    TOO_MANY_RESULT_SETS = 112, "too many result sets created";
    UNSUPPORTED_ATTRIBUTE_TYPE = 113, "unsupported attribute type";
    UNSUPPORTED_USE = 114, "unsupported use attribute";
    USE_REQUIRED = 116, "use attribute required but not supplied";
    UNSUPPORTED_RELATION = 117, "unsupported relation attribute";
    UNSUPPORTED_STRUCTURE = 118, "unsupported structure attribute";
    UNSUPPORTED_POSITION = 119, "unsupported position attribute";
    UNSUPPORTED_TRUNCATION = 120, "unsupported truncation attribute";
    UNSUPPORTED_ATTRIBUTE_SET = 121, "unsupported attribute set";
    UNSUPPORTED_COMPLETENESS = 122, "unsupported completeness attribute";
    UNSUPPORTED_COMBINATION = 123, "unsupported attribute combination";
    MALFORMED_TERM = 125, "malformed search term";
    ILLEGAL_TERM = 126, "illegal term value for the attribute";
    ILLEGAL_RESULT_SET_NAME = 128, "illegal result set name";
    PROXIMITY_OF_SETS = 129, "proximity search of sets not supported";
    UNSUPPORTED_PROXIMITY_RELATION = 131, "unsupported proximity relation";
    UNSUPPORTED_PROXIMITY_UNIT = 132, "unsupported proximity unit";
    ONLY_ZERO_STEP = 205, "only step size zero is supported for Scan";
    CANNOT_SORT = 207, "cannot sort according to the sequence";
    NO_SORT_RESULT_SET = 208, "no result set name supplied on Sort";
    DATABASE_SPECIFIC_SORT = 210, "database-specific sort not supported";
    TOO_MANY_SORT_KEYS = 211, "too many sort keys";
    DUPLICATE_SORT_KEYS = 212, "duplicate sort keys";
    ILLEGAL_SORT_RELATION = 214, "illegal sort relation";
    ILLEGAL_SORT_CASE = 215, "illegal case value";
    UNSUPPORTED_SERVICE = 221, "extended service type not supported";
    SERVICE_NOT_AUTHORIZED = 222, "not authorized for the extended service";
    CANNOT_MODIFY_PACKAGE = 223, "task packages cannot be modified or deleted";
    EXECUTION_FAILED = 224, "immediate execution failed";
    UNSUPPORTED_SERVICE_PARAMETERS = 226, "immediate execution not supported for these parameters";
    NO_DATA_IN_SYNTAX = 227, "no data available in the requested record syntax";
    MALFORMED_SCAN = 228, "malformed scan";
    UNSUPPORTED_TERM_TYPE = 229, "term type not supported";
    TOO_MANY_SORT_INPUTS = 230, "too many input results for Sort";
    UNSUPPORTED_TERM_LIST = 232, "term list not supported for Scan";
    UNSUPPORTED_SCAN_POSITION = 233, "unsupported value of position-in-response";
    NO_SUCH_DATABASE = 235, "database does not exist";
    DATABASE_DENIED = 236, "access to the database denied";
    ILLEGAL_SORT = 237, "illegal sort";
    RECORD_NOT_IN_SYNTAX = 238, "record not available in the requested syntax";
    UNSUPPORTED_SYNTAX = 239, "record syntax not supported";
    UNSUPPORTED_COMPOSITION = 244, "composition specification not supported";
    RESTRICTION_OPERAND = 245, "restriction (resultAttr) operand not supported";
    COMPLEX_ATTRIBUTE = 246, "complex attribute value not supported";
    BAD_CREDENTIALS = 1011, "bad user id or password";
    INIT_REFUSED = 1014, "authentication system error";
    SERVICE_UNSUPPORTED_FOR_DATABASE = 1025, "service not supported for this database";
    RECORD_DELETED = 1028, "record deleted";
    TOO_MANY_SCAN_TERMS = 1029, "too many terms requested for Scan";
}

impl Condition {
    /// This condition with its additional information.
    pub fn with(self, addinfo: impl fmt::Display) -> Diagnostic {
        Diagnostic { condition: self, addinfo: addinfo.to_string() }
    }
}

/// Why a request or a record was refused.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    /// The numbered reason.
    pub condition: Condition,
    /// Additional information, such as the attribute that is not supported.
    pub addinfo: String,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "diagnostic {}", self.condition.0)?;
        if let Some(meaning) = self.condition.meaning() {
            write!(f, " ({meaning})")?;
        }
        if !self.addinfo.is_empty() {
            write!(f, ": {}", self.addinfo)?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostic {}
