//! The Bib-1 attributes that zunion accepts and advertises, with their names in each notation.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType, AttributeValue, Term};

pub(crate) struct KnownType {
    pub kind: AttributeType,
    pub name: &'static str,
    /// The value that is assumed for a term without an attribute of this type; `None` if no single value is.
    pub default: Option<i64>,
    /// The diagnostic for a value that cannot be searched.
    pub refusal: Condition,
    pub values: &'static [KnownValue],
}

pub(crate) struct KnownValue {
    pub value: i64,
    pub name: &'static str,
    /// Whether a use attribute can be scanned. Local numbers cannot, since they mean nothing across
    /// members; nor can OCLC numbers, which most members index together with other numbers.
    pub scans: bool,
    /// A use attribute's CQL indexes. SRU members are sent the first of them.
    pub cql: &'static [&'static str],
    /// A use attribute's CCL qualifiers.
    pub ccl: &'static [&'static str],
}

/// Declares a module with a constant for each attribute value, and `VALUES`, the list of all of them.
macro_rules! values {
    ($module:ident { $($constant:ident = $value:literal, $name:literal $(, $key:ident: $setting:expr)*;)+ }) => {
        pub(crate) mod $module {
            use super::KnownValue;

            $(pub(crate) const $constant: i64 = $value;)+
            pub(super) const VALUES: &[KnownValue] =
                &[$(KnownValue { $($key: $setting,)* ..KnownValue::new($constant, $name) }),+];
        }
    };
}

impl KnownValue {
    const fn new(value: i64, name: &'static str) -> Self {
        Self { value, name, scans: false, cql: &[], ccl: &[] }
    }
}

values!(uses {
    PERSONAL_NAME = 1, "Personal-name", scans: true, cql: &["bath.personalName"], ccl: &["pn"];
    CORPORATE_NAME = 2, "Corporate-name", scans: true, cql: &["bath.corporateName"], ccl: &["co"];
    CONFERENCE_NAME = 3, "Conference-name", scans: true, cql: &["bath.conferenceName"], ccl: &["cf"];
    TITLE = 4, "Title", scans: true, cql: &["dc.title"], ccl: &["ti", "title"];
    SERIES = 5, "Title-series", scans: true, cql: &["bath.seriesTitle"], ccl: &["se", "series"];
    ISBN = 7, "ISBN", scans: true, cql: &["bath.isbn"], ccl: &["isbn", "sb", "nb"];
    ISSN = 8, "ISSN", scans: true, cql: &["bath.issn"], ccl: &["issn", "ss", "ns"];
    LCCN = 9, "LC-card-number", scans: true, cql: &["bath.lccn"], ccl: &["lccn"];
    LOCAL_NUMBER = 12, "Local-number", cql: &["rec.id", "rec.identifier"], ccl: &["id"];
    DEWEY = 13, "Dewey-classification", scans: true, cql: &["bath.deweyClassification"],
        ccl: &["ddc", "dewey"];
    LC_CALL_NUMBER = 16, "LC-call-number", scans: true, cql: &["bath.lcCallNumber"], ccl: &["lcc"];
    SUBJECT = 21, "Subject-heading", scans: true, cql: &["dc.subject"], ccl: &["su", "subject"];
    DATE = 31, "Date-of-publication", scans: true, cql: &["dc.date"], ccl: &["date", "da", "py", "yr"];
    MUSIC_NUMBER = 51, "Number-music-publisher", scans: true, cql: &["bath.musicNumber"], ccl: &["mn"];
    LANGUAGE = 54, "Code-language", scans: true, cql: &["dc.language"], ccl: &["la", "language"];
    RECORD_TYPE = 1001, "Record-type", cql: &["dc.type"], ccl: &["type"];
    AUTHOR = 1003, "Author", scans: true, cql: &["dc.creator", "dc.author", "dc.contributor"],
        ccl: &["au", "author"];
    STANDARD_NUMBER = 1007, "Identifier-standard", scans: true,
        cql: &["dc.identifier", "bath.standardIdentifier"], ccl: &["sn"];
    ANY = 1016, "Any", scans: true,
        cql: &["cql.serverChoice", "cql.anywhere", "cql.anyIndexes", "cql.allIndexes", "cql.keywords"],
        ccl: &["any", "kw"];
    PUBLISHER = 1018, "Publisher", scans: true, cql: &["dc.publisher"], ccl: &["pb", "publisher"];
    MATERIAL_TYPE = 1031, "Material-type", cql: &["dc.format"], ccl: &["format"];
    POSSESSING_INSTITUTION = 1044, "Possessing-institution", cql: &["bath.possessingInstitution"];
    OCLC_NUMBER = 1211, "OCLC-number", cql: &["rec.oclcNumber"], ccl: &["oclc"];
    // zunion's own: a facet's exact term, under 7000 plus the last two digits of the use that searches it.
    AUTHOR_FACET = 7003, "Author-facet", cql: &["facet.author"];
    SUBJECT_FACET = 7021, "Subject-facet", cql: &["facet.subject"];
    DATE_FACET = 7031, "Date-facet", cql: &["facet.date"];
    LANGUAGE_FACET = 7054, "Language-facet", cql: &["facet.language"];
});

values!(relation {
    LESS = 1, "Less-than";
    LESS_OR_EQUAL = 2, "Less-than-or-equal";
    EQUAL = 3, "Equal";
    GREATER_OR_EQUAL = 4, "Greater-or-equal";
    GREATER = 5, "Greater-than";
    STEM = 101, "Stem";
    ALWAYS = 103, "Always-matches";
    WITHIN = 104, "Within";
});

/// The relation "relevance", which finds the same records as "equal" but asks for the best hits first.
pub(super) const RELEVANCE: i64 = 102;

values!(position {
    FIRST_IN_FIELD = 1, "First-in-field";
    FIRST_IN_SUBFIELD = 2, "First-in-subfield";
    ANY = 3, "Any-position";
});

values!(structure {
    PHRASE = 1, "Phrase";
    WORD = 2, "Word";
    KEY = 3, "Key";
    YEAR = 4, "Year";
    DATE = 5, "Date";
    WORD_LIST = 6, "Word-list";
    ORDERED_WORD_LIST = 7, "Ordered-word-list";
    NAME = 101, "Name";
});

values!(truncation {
    RIGHT = 1, "Right";
    LEFT = 2, "Left";
    BOTH = 3, "Left-and-right";
    NONE = 100, "Do-not-truncate";
    HASH = 101, "Process-#";
    Z39_58 = 104, "Z39.58";
});

values!(completeness {
    INCOMPLETE = 1, "Incomplete-subfield";
    SUBFIELD = 2, "Complete-subfield";
    FIELD = 3, "Complete-field";
});

/// The accepted attribute types, in order of type number.
pub(crate) const ATTRIBUTES: [KnownType; 6] = [
    KnownType {
        kind: AttributeType::USE,
        name: "Use",
        default: Some(uses::ANY),
        refusal: Condition::UNSUPPORTED_USE,
        values: uses::VALUES,
    },
    KnownType {
        kind: AttributeType::RELATION,
        name: "Relation",
        default: Some(relation::EQUAL),
        refusal: Condition::UNSUPPORTED_RELATION,
        values: relation::VALUES,
    },
    KnownType {
        kind: AttributeType::POSITION,
        name: "Position",
        default: Some(position::ANY),
        refusal: Condition::UNSUPPORTED_POSITION,
        values: position::VALUES,
    },
    KnownType {
        kind: AttributeType::STRUCTURE,
        name: "Structure",
        default: None,
        refusal: Condition::UNSUPPORTED_STRUCTURE,
        values: structure::VALUES,
    },
    KnownType {
        kind: AttributeType::TRUNCATION,
        name: "Truncation",
        default: Some(truncation::NONE),
        refusal: Condition::UNSUPPORTED_TRUNCATION,
        values: truncation::VALUES,
    },
    KnownType {
        kind: AttributeType::COMPLETENESS,
        name: "Completeness",
        default: Some(completeness::INCOMPLETE),
        refusal: Condition::UNSUPPORTED_COMPLETENESS,
        values: completeness::VALUES,
    },
];

/// The prefix and identifier of each CQL context set.
pub(crate) const CONTEXT_SETS: [(&str, &str); 5] = [
    ("cql", "info:srw/cql-context-set/1/cql-v1.2"),
    ("dc", "info:srw/cql-context-set/1/dc-v1.1"),
    ("bath", "http://zing.z3950.org/cql/bath/2.0/"),
    ("rec", "info:srw/cql-context-set/2/rec-1.1"),
    ("facet", "urn:zunion:cql:facet:1"),
];

/// The use attribute that, with relation 103 (always matches), finds every record. YAZ and Zebra support it.
pub(crate) const ALL_RECORDS: &str = "_ALLRECORDS";
/// The use attribute that finds a harvested record by its local number alone, compared exactly. Use 12 also has 001.
pub(crate) const EXACT_LOCAL_NUMBER: &str = "_LOCALNUMBER";
/// The use attribute that finds a harvested publication by its number in the catalogue.
pub(crate) const PUBLICATION_NUMBER: &str = "_PUBLICATION";

/// Use attributes that the search index has but that are not advertised, since many live members refuse them.
pub(crate) mod other_uses {
    pub(crate) const UNIFORM_TITLE: i64 = 6;
    pub(crate) const LOCAL_CLASSIFICATION: i64 = 20;
    pub(crate) const KEY_TITLE: i64 = 33;
    pub(crate) const PARALLEL_TITLE: i64 = 35;
    pub(crate) const GEOGRAPHIC_NAME: i64 = 58;
    pub(crate) const PLACE_OF_PUBLICATION: i64 = 59;
    pub(crate) const ABSTRACT: i64 = 62;
    pub(crate) const NOTE: i64 = 63;
    pub(crate) const NAME: i64 = 1002;
    pub(crate) const PERSONAL_AUTHOR: i64 = 1004;
    pub(crate) const CORPORATE_AUTHOR: i64 = 1005;
    pub(crate) const CONFERENCE_AUTHOR: i64 = 1006;
    pub(crate) const EDITOR: i64 = 1020;
    pub(crate) const AUTHOR_TITLE_SUBJECT: i64 = 1036;
    pub(crate) const GENRE: i64 = 1075;
    pub(crate) const TOPICAL_SUBJECT: i64 = 1079;
}

const OTHER_INDEXES: [(&str, i64); 9] = [
    ("bath.uniformTitle", other_uses::UNIFORM_TITLE),
    ("bath.keyTitle", other_uses::KEY_TITLE),
    ("bath.geographicName", other_uses::GEOGRAPHIC_NAME),
    ("dc.description", other_uses::ABSTRACT),
    ("bath.notes", other_uses::NOTE),
    ("bath.name", other_uses::NAME),
    ("dc.editor", other_uses::EDITOR),
    ("bath.genreForm", other_uses::GENRE),
    ("bath.topicalSubject", other_uses::TOPICAL_SUBJECT),
];

/// Every CQL index with its use attribute. Of several indexes for one attribute, the preferred one comes first.
pub(super) fn cql_indexes() -> impl Iterator<Item = (&'static str, i64)> {
    let advertised = uses::VALUES.iter().flat_map(|known| known.cql.iter().map(|name| (*name, known.value)));
    advertised.chain(OTHER_INDEXES)
}

/// The use attribute with this Bib-1 name, CCL qualifier or CQL index, in any letter case.
pub(crate) fn use_named(name: &str) -> Option<i64> {
    let has_name = |other: &str| other.eq_ignore_ascii_case(name);
    let known =
        uses::VALUES.iter().find(|known| has_name(known.name) || known.ccl.iter().copied().any(has_name));
    known.map(|known| known.value).or_else(|| Some(cql_indexes().find(|(index, _)| has_name(index))?.1))
}

/// Whether this is a known use attribute that cannot be scanned.
pub(super) fn lacks_term_list(value: i64) -> bool {
    uses::VALUES.iter().any(|known| known.value == value && !known.scans)
}

/// Whether this use attribute searches numbers or codes, which match only as a whole, rather than words.
pub(super) fn is_number_index(value: i64) -> bool {
    use uses::*;
    matches!(
        value,
        ISBN | ISSN | LCCN | LOCAL_NUMBER | DATE | MUSIC_NUMBER | LANGUAGE | STANDARD_NUMBER | OCLC_NUMBER
    )
}

/// Whether this use attribute searches words of a language, which have forms and variants.
pub(super) fn is_word_index(value: i64) -> bool {
    use uses::*;
    const CODES: [i64; 6] =
        [DEWEY, LC_CALL_NUMBER, other_uses::LOCAL_CLASSIFICATION, POSSESSING_INSTITUTION, 1001, 1031];
    !is_number_index(value) && !CODES.contains(&value)
}

/// Whether the normalised term is a person's name, whose words a heading may have in another order.
pub(crate) fn is_personal_name(term: &Term) -> bool {
    use other_uses::{EDITOR, NAME, PERSONAL_AUTHOR};
    matches!(
        term.number(AttributeType::USE),
        Some(uses::AUTHOR | uses::PERSONAL_NAME | NAME | PERSONAL_AUTHOR | EDITOR)
    ) && term.number(AttributeType::STRUCTURE).is_none()
}

/// The term's use attribute, if it is given as a name and not as a number.
pub(super) fn named_use(term: &Term) -> Option<&str> {
    term.attributes.iter().find_map(|attribute| match &attribute.value {
        AttributeValue::Name(name) if attribute.kind == AttributeType::USE => Some(name.as_str()),
        _ => None,
    })
}

/// The diagnostic that refuses this value of this type.
pub(super) fn refuse(kind: AttributeType, value: impl std::fmt::Display) -> Diagnostic {
    let known = ATTRIBUTES.iter().find(|known| known.kind == kind);
    known.map_or(Condition::UNSUPPORTED_ATTRIBUTE_TYPE, |known| known.refusal).with(value)
}
