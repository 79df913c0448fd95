//! The data of each category of Explain record. Names follow the standard's ASN.1.

use std::time::Duration;

use crate::oid::Oid;

/// The language of all human-readable text in Explain records, as a Z39.53 (MARC) language code.
pub const LANGUAGE: &str = "eng";

/// One Explain record. Each variant is a category.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Record {
    /// The server as a whole.
    TargetInfo {
        /// The name.
        name: String,
        /// The most result sets that one association may have.
        max_result_sets: usize,
        /// The most terms that one query may have.
        max_terms: usize,
        /// How long an association may be idle.
        timeout: Duration,
        /// The message of the day.
        welcome: Option<String>,
        /// The contact's email address.
        email: Option<String>,
        /// A description for people.
        description: Option<String>,
        /// The names of the databases that may be searched together, in any combination.
        combinable: Vec<String>,
        /// The supported query types, attribute sets, record syntaxes and element sets.
        access: AccessInfo,
    },
    /// One database.
    DatabaseInfo {
        /// The name.
        name: String,
        /// Whether this is the Explain database.
        is_explain: bool,
        /// Other names for the database.
        nicknames: Vec<String>,
        /// A title for people.
        title: String,
        /// Words by which the database can be found.
        keywords: Vec<String>,
        /// A description for people.
        description: Option<String>,
        /// The databases that this one combines.
        sub_databases: Vec<String>,
        /// Who makes the records.
        producer: String,
        /// Who runs the database.
        supplier: String,
        /// The supported query types, attribute sets, record syntaxes and element sets.
        access: AccessInfo,
    },
    /// One record schema.
    SchemaInfo {
        /// The schema's identifier.
        schema: &'static Oid,
        /// The name.
        name: &'static str,
        /// A description for people.
        description: &'static str,
        /// Each tag type with its tag set.
        tag_sets: Vec<(i64, &'static Oid)>,
        /// The elements that a record may have.
        elements: Vec<ElementInfo>,
    },
    /// One tag set.
    TagSetInfo {
        /// The tag set's identifier.
        tag_set: &'static Oid,
        /// The name.
        name: &'static str,
        /// A description for people.
        description: &'static str,
        /// The elements that a record may have.
        elements: Vec<ElementInfo>,
    },
    /// One record syntax.
    RecordSyntaxInfo {
        /// The record syntax's identifier.
        syntax: &'static Oid,
        /// The name.
        name: &'static str,
        /// A description for people.
        description: &'static str,
    },
    /// One attribute set.
    AttributeSetInfo {
        /// The attribute set's identifier.
        set: &'static Oid,
        /// The name.
        name: &'static str,
        /// A description for people.
        description: &'static str,
        /// The attribute types, with their values.
        types: Vec<AttributeTypeInfo>,
    },
    /// The term lists (search indexes) of one database.
    TermListInfo {
        /// The database's name.
        database: String,
        /// Each list's name, and whether it can be scanned.
        lists: Vec<(&'static str, bool)>,
    },
    /// One extended service that needs authorisation, runs at once and keeps no task package.
    ExtendedServicesInfo {
        /// The service's identifier.
        package_type: &'static Oid,
        /// The name.
        name: &'static str,
        /// A description for people.
        description: &'static str,
    },
    /// The attributes that one database accepts.
    AttributeDetails {
        /// The database's name.
        database: String,
        /// The attribute set's identifier.
        set: &'static Oid,
        /// The attribute types, with their values.
        types: Vec<AttributeTypeInfo>,
    },
    /// One term list that is searched by one Bib-1 use attribute.
    TermListDetails {
        /// The name.
        name: &'static str,
        /// A description for people.
        description: String,
        /// The use attribute that searches the list.
        use_attribute: i64,
        /// A description of the terms' order, if the list can be scanned. Only step size 0 is advertised.
        collation: Option<&'static str>,
    },
    /// One element set of one database.
    ElementSetDetails {
        /// The database's name.
        database: String,
        /// The name.
        name: &'static str,
        /// The record syntax's identifier.
        syntax: &'static Oid,
        /// The schema's identifier.
        schema: &'static Oid,
        /// A description for people.
        description: &'static str,
        /// The elements that a record may have.
        elements: Vec<ElementInfo>,
    },
    /// One database's records in one syntax.
    RetrievalRecordDetails {
        /// The database's name.
        database: String,
        /// The record syntax's identifier.
        syntax: &'static Oid,
        /// The schema's identifier.
        schema: &'static Oid,
        /// A description for people.
        description: &'static str,
        /// The elements that a record may have.
        elements: Vec<ElementInfo>,
    },
    /// The sort keys of one database.
    SortDetails {
        /// The database's name.
        database: String,
        /// The keys.
        keys: Vec<SortKeyInfo>,
    },
    /// Each category's name and description.
    CategoryList(Vec<(&'static str, &'static str)>),
}

/// The queries that a target or a database accepts, and the records that it offers. Type-1 is always accepted.
#[derive(Clone, Debug, Default)]
pub struct AccessInfo {
    /// Whether a query may name a result set.
    pub result_set_operands: bool,
    /// Whether a query may use the proximity operator.
    pub proximity: bool,
    /// The CCL qualifiers accepted; empty if type-2 (CCL) queries are not supported.
    pub ccl_qualifiers: Vec<&'static str>,
    /// The CQL indexes accepted; empty if type-104 (CQL) queries are not supported.
    pub cql_indexes: Vec<&'static str>,
    /// The attribute sets accepted.
    pub attribute_sets: Vec<&'static Oid>,
    /// The record schemas offered.
    pub schemas: Vec<&'static Oid>,
    /// The record syntaxes offered.
    pub syntaxes: Vec<&'static Oid>,
    /// The element set names accepted.
    pub element_sets: Vec<&'static str>,
    /// Who has access, if not everyone.
    pub restriction: Option<&'static str>,
}

/// An element that a database's records may have. Explain records always list it as optional.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ElementInfo {
    /// The name.
    pub name: &'static str,
    /// The tag type and tag value, if the element belongs to a tag set. Its data type is then given as string.
    pub tag: Option<(i64, i64)>,
    /// Whether it may occur more than once.
    pub repeatable: bool,
}

/// One attribute type, with the values that are accepted.
#[derive(Clone, Debug)]
pub struct AttributeTypeInfo {
    /// The type's number.
    pub kind: i64,
    /// The name.
    pub name: &'static str,
    /// The value that applies if none is given.
    pub default: Option<i64>,
    /// The values accepted.
    pub values: Vec<AttributeValueInfo>,
}

/// One value of an attribute type.
#[derive(Clone, Copy, Debug)]
pub struct AttributeValueInfo {
    /// The value's number.
    pub value: i64,
    /// The name.
    pub name: &'static str,
    /// Whether support is partial, as when only some of the catalogues behind a union database support the value.
    pub partial: bool,
}

/// A sort key that is compared as text, ignoring letter case.
#[derive(Clone, Copy, Debug)]
pub struct SortKeyInfo {
    /// The key's names, the usual one first.
    pub names: &'static [&'static str],
    /// The Bib-1 use attributes by which a Sort request may name the key.
    pub uses: &'static [i64],
}

/// How much of an Explain record an element set selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// The elements that identify the record.
    Brief,
    /// The brief elements, with `description` and `contactInfo`.
    Description,
    /// Every element.
    Full,
}
