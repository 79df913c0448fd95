//! The `[query]` and `[sru]` tables of a profile: what a member can search, and in which form it must
//! get a query. The defaults are the `generic` profile.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::Deserialize;
use zunion_schema::charset::Charset;
use zunion_schema::query::AttributeType;
use zunion_schema::sru::{Packing, Version};

/// The `[query]` table. Attributes that only restate a default (relation 3, position 3, truncation
/// 100, completeness 1, the structure of a lone word) are not sent unless a key here asks for them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct QueryRules {
    /// The use attributes that the member supports: `uses = [4, 7, 21, 1003]`. A search with any other use
    /// attribute skips the member. Default: empty, so that all are sent and the member may refuse them.
    pub uses: Vec<i64>,
    /// Use attributes to send in place of another, ORed: `map = { 1016 = [4, 21, 1003] }`. An empty
    /// list says that the member lacks the attribute.
    pub map: BTreeMap<UseKey, Vec<i64>>,
    /// Attribute values that the member lacks or gets wrong: `lacks = { truncation = [2, 3] }`. A search that
    /// needs one of them skips the member.
    pub lacks: ByType<Vec<i64>>,
    /// Values to remove from a term before it is sent: `drop = { structure = [1] }`.
    pub drop: ByType<Vec<i64>>,
    /// Values to send when a term has no attribute of that type: `add = { truncation = 100 }`.
    pub add: ByType<Option<i64>>,
    /// Like `add`, but for one of the member's use attributes: `add_for = { 31 = { structure = 4 } }`. Overrides `add`.
    pub add_for: BTreeMap<UseKey, ByType<Option<i64>>>,
    /// Whether to send all six attributes, in the Bath Profile's combinations. Default false.
    pub bath: bool,
    /// The forms of an ISBN to try, ORed. Default `["13", "10", "hyphenated"]`.
    pub isbn: Vec<IsbnForm>,
    /// Whether to right-truncate ISBNs, for a member that indexes them with their qualifiers. Default false.
    pub truncate_isbn: bool,
    /// The member's use attribute for an OCLC number, which zunion's clients search as 1211. Default 1007.
    pub oclc_use: i64,
    /// The forms of an OCLC number to try, ORed. Default `["prefixed", "padded"]`.
    pub oclc_number: Vec<OclcForm>,
    /// Whether also to try the term with punctuation that the client may have left out: `angela's ashes` for
    /// the phrase `angelas ashes`, `d2-24935` for the music number `d224935`. Needless if the member ignores
    /// punctuation. Default true.
    pub restore_punctuation: bool,
    /// Whether the member has word lists (structure 6). Default false: the words are ANDed.
    pub word_lists: bool,
    /// Whether the member has ordered word lists (structure 7). Default false: they are sent as phrases.
    pub ordered_word_lists: bool,
    /// How to send masks that plain truncation cannot express. Default `"z39.58"`.
    pub masking: Masking,
    /// Whether the member has relation 104 (within). Default false: a range becomes two comparisons.
    pub within: bool,
    /// Whether the member has the proximity operator. Default true.
    pub proximity: bool,
    /// Whether the member has Scan. Default true.
    pub scan: bool,
    /// Whether the member sorts hits by relevance when terms have relation 102. Default false.
    pub rank: bool,
    /// The most terms, after translation, in one ORed holdings look-up. Default 60.
    pub max_batch_terms: NonZeroUsize,
    /// A named use attribute to try first for an OCLC number. If the member refuses it, `oclc_use` is sent instead.
    pub oclc_index: String,
    /// Whether also to try accented text in decomposed Unicode. Needless if the member normalises text. Default true.
    pub decomposed: bool,
    /// Whether also to try a term's likeliest variants, and its likeliest forms in place of relation 101. Needless if the
    /// member finds those itself. Default true.
    pub variants: bool,
    /// The profile's `query_charset`, which may lack a variant's letters.
    #[serde(skip)]
    pub charset: Charset,
    /// Whether the member takes only queries that have one kind of operator, AND or OR. Default false.
    pub flat: bool,
    /// Characters that the member would read as query syntax. They are sent as blanks.
    pub reserved_characters: String,
    /// Whether a phrase must be sent in double quotes for the member to search it as a phrase. Default false.
    pub quote_phrases: bool,
    /// Whether the member searches all fields when given a use attribute that it lacks. Only `zunion probe` reads this.
    pub unknown_use_is_any: bool,
    /// The settings that differ when the member is searched by Z39.50.
    pub z3950: Z3950Rules,
}

/// The `[query.z3950]` table, for a system whose Z39.50 server is not as capable as its SRU server.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Z3950Rules {
    /// Applies unless `[query]` has its own `uses`.
    uses: Vec<i64>,
    /// Is added to `lacks` of `[query]`. Likewise, `reserved_characters` is added to that of `[query]`.
    lacks: ByType<Vec<i64>>,
    reserved_characters: String,
    word_lists: Option<bool>,
}

impl QueryRules {
    pub fn for_z3950(mut self) -> Self {
        let Z3950Rules { uses, lacks, reserved_characters, word_lists } = std::mem::take(&mut self.z3950);
        if self.uses.is_empty() {
            self.uses = uses;
        }
        self.lacks.relation.extend(lacks.relation);
        self.lacks.position.extend(lacks.position);
        self.lacks.structure.extend(lacks.structure);
        self.lacks.truncation.extend(lacks.truncation);
        self.lacks.completeness.extend(lacks.completeness);
        self.reserved_characters.push_str(&reserved_characters);
        Self { word_lists: word_lists.unwrap_or(self.word_lists), ..self }
    }

    /// Drops `oclc_index`, since a named Z39.50 use attribute has no equivalent in CQL.
    pub fn for_sru(self) -> Self {
        Self { oclc_index: String::new(), ..self }
    }
}

impl Default for QueryRules {
    fn default() -> Self {
        Self {
            uses: Vec::new(),
            map: BTreeMap::new(),
            lacks: ByType::default(),
            drop: ByType::default(),
            add: ByType::default(),
            add_for: BTreeMap::new(),
            bath: false,
            isbn: vec![IsbnForm::Thirteen, IsbnForm::Ten, IsbnForm::Hyphenated],
            truncate_isbn: false,
            oclc_use: 1007,
            oclc_number: vec![OclcForm::Prefixed, OclcForm::Padded],
            restore_punctuation: true,
            word_lists: false,
            ordered_word_lists: false,
            masking: Masking::Z3958,
            within: false,
            proximity: true,
            scan: true,
            rank: false,
            max_batch_terms: const { NonZeroUsize::new(60).unwrap() },
            oclc_index: String::new(),
            decomposed: true,
            variants: true,
            charset: Charset::Auto,
            flat: false,
            reserved_characters: String::new(),
            quote_phrases: false,
            unknown_use_is_any: false,
            z3950: Z3950Rules::default(),
        }
    }
}

/// A use attribute as the key of a table, which TOML always makes a string.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct UseKey(pub i64);

impl TryFrom<String> for UseKey {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        key.parse().map(Self).map_err(|_| format!("`{key}` is not the number of a use attribute, such as 4"))
    }
}

/// A setting for each attribute type except the use attribute.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ByType<T: Default> {
    pub relation: T,
    pub position: T,
    pub structure: T,
    pub truncation: T,
    pub completeness: T,
}

impl<T: Default> ByType<T> {
    pub(super) fn each(&self) -> [(AttributeType, &T); 5] {
        [
            (AttributeType::RELATION, &self.relation),
            (AttributeType::POSITION, &self.position),
            (AttributeType::STRUCTURE, &self.structure),
            (AttributeType::TRUNCATION, &self.truncation),
            (AttributeType::COMPLETENESS, &self.completeness),
        ]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub(crate) enum IsbnForm {
    #[serde(rename = "13")]
    Thirteen,
    #[serde(rename = "10")]
    Ten,
    /// The ISBN-13 and ISBN-10 with their standard hyphens, and the client's own hyphenation if that differs.
    #[serde(rename = "hyphenated")]
    Hyphenated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OclcForm {
    /// `123`
    Plain,
    /// `(OCoLC)123`
    Prefixed,
    /// `ocm00000123`, or with `ocn` or `on` for longer numbers.
    Padded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub(crate) enum Masking {
    /// Truncation 104.
    #[serde(rename = "z39.58")]
    Z3958,
    /// Truncation 102.
    #[serde(rename = "regexp")]
    Regexp,
    /// A search that needs masks skips the member.
    #[serde(rename = "none")]
    None,
}

/// The `[sru]` table, which applies after `[query]`. The defaults suit a server built on YAZ with
/// its stock `pqf.properties`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SruRules {
    /// `"1.1"`, `"1.2"` or `"2.0"`. Default `"1.2"`.
    pub version: Version,
    /// The record schema to ask for. Default `"marcxml"`.
    pub schema: String,
    /// `"xml"` or `"string"`. Default `"xml"`.
    pub packing: Packing,
    /// The CQL index for a use attribute: `indexes = { 4 = "alma.title" }`. An empty name says that
    /// the member has none.
    pub indexes: BTreeMap<UseKey, String>,
    /// Whether a use attribute that `indexes` leaves out gets its usual name in the `cql`, `dc`,
    /// `bath` or `rec` context set. Default true.
    pub standard_indexes: bool,
    /// The CQL relation for a single word or number. Default `"="`.
    pub word_relation: String,
    /// The CQL relation for a phrase, such as `"adj"`. Default `"="`; empty if the member has no phrase search.
    pub phrase_relation: String,
    /// The CQL relation for a whole field, such as `"=="`. Default empty: the phrase is sent as `^phrase^`.
    pub exact_relation: String,
    /// Whether `^` anchors a term to the start or end of a field. Default true.
    pub anchors: bool,
    /// Whether the member has `<`, `<=`, `>=` and `>`. Default true.
    pub comparisons: bool,
    /// Whether a chain of one operator is grouped in parentheses, which keeps it shallow. Default true.
    pub parentheses: bool,
}

impl Default for SruRules {
    fn default() -> Self {
        Self {
            version: Version::V1_2,
            schema: "marcxml".into(),
            packing: Packing::Xml,
            indexes: BTreeMap::new(),
            standard_indexes: true,
            word_relation: "=".into(),
            phrase_relation: "=".into(),
            exact_relation: String::new(),
            anchors: true,
            comparisons: true,
            parentheses: true,
        }
    }
}
