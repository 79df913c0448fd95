//! What each Explain record is about: the server, a database, a record syntax, and so on.

use std::sync::Arc;

use zunion_schema::explain::Extent;
use zunion_schema::oid::{self, Oid};
use zunion_schema::update::PACKAGE_TYPES;

use super::view::{Database, View};
use crate::front::records::{self, Syntax};
use crate::translation::ATTRIBUTES;

/// The categories that can have records, each with its description.
pub(super) const CATEGORIES: [(&str, &str); 14] = [
    ("CategoryList", "These categories"),
    ("TargetInfo", "The server and its limits"),
    ("DatabaseInfo", "Each database, with its members"),
    ("AttributeSetInfo", "The attributes that the server knows"),
    ("AttributeDetails", "The attributes that a database supports"),
    ("TermListInfo", "A database's indexes, and which can be scanned"),
    ("TermListDetails", "How to search and scan an index"),
    ("RecordSyntaxInfo", "Each record syntax"),
    ("SchemaInfo", "The structure of the records in each syntax"),
    ("TagSetInfo", "The tags of GRS-1 records"),
    ("ElementSetDetails", "A database's element sets in each syntax"),
    ("RetrievalRecordDetails", "A database's full record in each syntax"),
    ("SortDetails", "A database's sort keys"),
    ("ExtendedServicesInfo", "Each extended service that is turned on"),
];

/// Each GRS-1 tag type, with its tag set and that set's name.
pub(super) const TAG_SETS: [(i64, &Oid, &str); 2] =
    [(1, oid::TAG_SET_M, "TagSet-M"), (2, oid::TAG_SET_G, "TagSet-G")];

/// The Explain database's own syntaxes. The first is the default.
pub(in crate::front) const SYNTAXES: [&Oid; 3] = [oid::EXPLAIN, oid::SUTRS, oid::XML];

/// The Explain database's element sets. `specificExplain` and `asn` give the same as `description`, since
/// zunion's records have none of the further elements that those two sets select.
pub(super) const ELEMENT_SETS: [(&str, Extent, &str); 5] = [
    ("F", Extent::Full, "Every element"),
    ("B", Extent::Brief, "The key and brief elements"),
    ("description", Extent::Description, "The brief elements and the description"),
    ("specificExplain", Extent::Description, "As description"),
    ("asn", Extent::Description, "As description"),
];

pub(super) enum Topic {
    CategoryList,
    Target,
    Database(Arc<Database>),
    AttributeSet(&'static Oid),
    AttributeDetails(Arc<Database>),
    TermLists(Arc<Database>),
    /// A use attribute and its name.
    TermList(i64, &'static str),
    RecordSyntax(&'static Oid),
    /// zunion has no OID arc of its own to register schemas under, so a schema has the OID of its record syntax.
    Schema(&'static Oid),
    TagSet(&'static (i64, &'static Oid, &'static str)),
    ElementSet(Arc<Database>, RecordFormat),
    RetrievalRecord(Arc<Database>, RecordFormat),
    Sort(Arc<Database>),
    ExtendedService(&'static Oid),
}

/// One element set in one syntax.
#[derive(Clone, Copy)]
pub(super) struct RecordFormat {
    /// The element set's names, the usual one first.
    pub names: &'static [&'static str],
    pub description: &'static str,
    pub syntax: &'static Oid,
}

impl RecordFormat {
    pub fn of(database: &Database) -> Vec<Self> {
        if database.is_explain() {
            let formats = ELEMENT_SETS.iter().flat_map(|(name, _, description)| {
                SYNTAXES.map(|syntax| Self { names: std::slice::from_ref(name), description, syntax })
            });
            return formats.collect();
        }
        let formats = records::ELEMENT_SETS.iter().flat_map(|set| {
            set.syntaxes.iter().map(|syntax| Self {
                names: set.names,
                description: set.description,
                syntax: syntax.oid(),
            })
        });
        formats.collect()
    }

    pub fn name(&self) -> &'static str {
        self.names.first().copied().unwrap_or_default()
    }
}

/// Each use attribute of Bib-1 that zunion advertises, with its name.
pub(super) fn term_lists() -> impl Iterator<Item = (i64, &'static str)> {
    let [uses, ..] = &ATTRIBUTES;
    uses.values.iter().map(|known| (known.value, known.name))
}

impl Topic {
    pub fn all(view: &View) -> Vec<Self> {
        let (databases, catalogues) = (|| view.databases.iter().cloned(), || view.catalogues().cloned());
        let syntaxes = || Syntax::ALL.map(Syntax::oid).into_iter().chain([oid::EXPLAIN]);
        let formats = || {
            databases().flat_map(|database| {
                RecordFormat::of(&database).into_iter().map(move |format| (database.clone(), format))
            })
        };
        let searched =
            term_lists().filter(|(value, _)| view.catalogues().any(|database| database.searches(*value)));

        let mut all = vec![Self::CategoryList, Self::Target];
        all.extend(databases().map(Self::Database));
        all.extend([oid::BIB1_ATTRIBUTES, oid::EXP1_ATTRIBUTES].map(Self::AttributeSet));
        all.extend(databases().map(Self::AttributeDetails));
        all.extend(catalogues().map(Self::TermLists));
        all.extend(searched.map(|(value, name)| Self::TermList(value, name)));
        all.extend(syntaxes().map(Self::RecordSyntax));
        all.extend(syntaxes().map(Self::Schema));
        all.extend(TAG_SETS.iter().map(Self::TagSet));
        all.extend(formats().map(|(database, format)| Self::ElementSet(database, format)));
        let full = formats().filter(|(_, format)| format.name() == "F");
        all.extend(full.map(|(database, format)| Self::RetrievalRecord(database, format)));
        all.extend(catalogues().map(Self::Sort));
        all.extend(PACKAGE_TYPES.iter().copied().filter(|_| view.has_updates).map(Self::ExtendedService));
        all
    }

    pub fn category(&self) -> &'static str {
        match self {
            Self::CategoryList => "CategoryList",
            Self::Target => "TargetInfo",
            Self::Database(_) => "DatabaseInfo",
            Self::AttributeSet(_) => "AttributeSetInfo",
            Self::AttributeDetails(_) => "AttributeDetails",
            Self::TermLists(_) => "TermListInfo",
            Self::TermList(..) => "TermListDetails",
            Self::RecordSyntax(_) => "RecordSyntaxInfo",
            Self::Schema(_) => "SchemaInfo",
            Self::TagSet(_) => "TagSetInfo",
            Self::ElementSet(..) => "ElementSetDetails",
            Self::RetrievalRecord(..) => "RetrievalRecordDetails",
            Self::Sort(_) => "SortDetails",
            Self::ExtendedService(_) => "ExtendedServicesInfo",
        }
    }

    pub fn database(&self) -> Option<&Database> {
        match self {
            Self::Database(database)
            | Self::AttributeDetails(database)
            | Self::TermLists(database)
            | Self::ElementSet(database, _)
            | Self::RetrievalRecord(database, _)
            | Self::Sort(database) => Some(database),
            _ => None,
        }
    }
}
