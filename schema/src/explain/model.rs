//! What each category of record says. Names follow the standard's ASN.1.

use std::time::Duration;

use crate::oid::Oid;

/// The language of every text for people, as a code of Z39.53.
pub const LANGUAGE: &str = "eng";

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Record {
    TargetInfo {
        name: String,
        max_result_sets: usize,
        max_terms: usize,
        timeout: Duration,
        welcome: Option<String>,
        email: Option<String>,
        description: Option<String>,
        /// Any of these may be searched together.
        combinable: Vec<String>,
        access: AccessInfo,
    },
    DatabaseInfo {
        name: String,
        is_explain: bool,
        nicknames: Vec<String>,
        title: String,
        keywords: Vec<String>,
        description: Option<String>,
        sub_databases: Vec<String>,
        producer: String,
        supplier: String,
        access: AccessInfo,
    },
    SchemaInfo {
        schema: &'static Oid,
        name: &'static str,
        description: &'static str,
        /// Each tag type with its tag set.
        tag_sets: Vec<(i64, &'static Oid)>,
        elements: Vec<ElementInfo>,
    },
    TagSetInfo {
        tag_set: &'static Oid,
        name: &'static str,
        description: &'static str,
        elements: Vec<ElementInfo>,
    },
    RecordSyntaxInfo {
        syntax: &'static Oid,
        name: &'static str,
        description: &'static str,
    },
    AttributeSetInfo {
        set: &'static Oid,
        name: &'static str,
        description: &'static str,
        types: Vec<AttributeTypeInfo>,
    },
    TermListInfo {
        database: String,
        /// Each list's name, and whether it can be scanned.
        lists: Vec<(&'static str, bool)>,
    },
    /// Of a service that needs authorisation, runs at once and keeps no task package.
    ExtendedServicesInfo {
        package_type: &'static Oid,
        name: &'static str,
        description: &'static str,
    },
    AttributeDetails {
        database: String,
        set: &'static Oid,
        types: Vec<AttributeTypeInfo>,
    },
    /// Of a list that is searched by one Bib-1 use attribute.
    TermListDetails {
        name: &'static str,
        description: String,
        use_attribute: i64,
        /// The order of a list that can be scanned, with step size 0.
        collation: Option<&'static str>,
    },
    ElementSetDetails {
        database: String,
        name: &'static str,
        syntax: &'static Oid,
        schema: &'static Oid,
        description: &'static str,
        elements: Vec<ElementInfo>,
    },
    RetrievalRecordDetails {
        database: String,
        syntax: &'static Oid,
        schema: &'static Oid,
        description: &'static str,
        elements: Vec<ElementInfo>,
    },
    SortDetails {
        database: String,
        keys: Vec<SortKeyInfo>,
    },
    /// Each category's name and description.
    CategoryList(Vec<(&'static str, &'static str)>),
}

/// What a target or a database accepts and delivers. Type-1 queries are always accepted.
#[derive(Clone, Debug, Default)]
pub struct AccessInfo {
    pub result_set_operands: bool,
    pub proximity: bool,
    /// Empty if there is no type-2 query.
    pub ccl_qualifiers: Vec<&'static str>,
    /// Empty if there is no type-104 query.
    pub cql_indexes: Vec<&'static str>,
    pub attribute_sets: Vec<&'static Oid>,
    pub schemas: Vec<&'static Oid>,
    pub syntaxes: Vec<&'static Oid>,
    pub element_sets: Vec<&'static str>,
    pub restriction: Option<&'static str>,
}

/// An optional element of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ElementInfo {
    pub name: &'static str,
    /// The tag type and value of an element that is a string in a tag set.
    pub tag: Option<(i64, i64)>,
    pub repeatable: bool,
}

#[derive(Clone, Debug)]
pub struct AttributeTypeInfo {
    pub kind: i64,
    pub name: &'static str,
    pub default: Option<i64>,
    pub values: Vec<AttributeValueInfo>,
}

#[derive(Clone, Copy, Debug)]
pub struct AttributeValueInfo {
    pub value: i64,
    pub name: &'static str,
    /// Whether only some of a database's parts support it.
    pub partial: bool,
}

/// A key that compares characters, whatever their case.
#[derive(Clone, Copy, Debug)]
pub struct SortKeyInfo {
    /// The usual one first.
    pub names: &'static [&'static str],
    /// The Bib-1 use attributes that stand for it.
    pub uses: &'static [i64],
}
