//! Turns an Explain [`Record`] into the elements of the standard's ASN.1, with their names and tags.

use super::tree::{Element, Value, field, group, item, list, optional_list, wrapped};
use super::{AccessInfo, AttributeTypeInfo, ElementInfo, Extent, LANGUAGE, Record, SortKeyInfo};
use crate::oid::{self, Oid};

const USE: i64 = 1;
const STRING_DATA: i64 = 4;
const WAIT_ALWAYS: i64 = 2;
const NEVER_CASE_SENSITIVE: i64 = 1;
const ANY_ACCESS: i64 = 0;

/// What element set `description` adds to the brief record.
const DESCRIPTIVE: [&str; 2] = ["description", "contactInfo"];

pub(super) fn record(record: &Record, extent: Extent, created: &str) -> Element {
    let (tag, name, brief, rest) = parts(record);
    let common = [
        field(0, "dateAdded", created),
        field(1, "dateChanged", created),
        field(3, "humanString-Language", LANGUAGE),
    ];
    let rest = rest.into_iter().filter(|element| match extent {
        Extent::Brief => false,
        Extent::Description => DESCRIPTIVE.contains(&element.name),
        Extent::Full => true,
    });
    field(tag, name, group([field(0, "commonInfo", common)].into_iter().chain(brief).chain(rest)))
}

/// The record's tag, its name, the elements of its brief form, and its remaining elements.
fn parts(record: &Record) -> (u32, &'static str, Vec<Element>, Vec<Element>) {
    let database_key = |name: &String| field(1, "databaseName", name);
    match record {
        Record::TargetInfo {
            name,
            max_result_sets,
            max_terms,
            timeout,
            welcome,
            email,
            description,
            combinable,
            access,
        } => {
            let unit = [field(3, "unit", wrapped(string("second")))];
            let seconds = count(timeout.as_secs());
            let brief = vec![
                field(1, "name", name),
                field(4, "namedResultSets", true),
                field(5, "multipleDBsearch", true),
                field(6, "maxResultSets", count(*max_result_sets)),
                field(8, "maxTerms", count(*max_terms)),
                field(9, "timeoutInterval", [field(1, "value", seconds), field(2, "unitUsed", unit)]),
                field(10, "welcomeMessage", welcome.as_deref().map(human)),
            ];
            let combination = (!combinable.is_empty()).then(|| [item("databaseList", databases(combinable))]);
            let rest = vec![
                field(11, "contactInfo", [field(0, "name", name), field(3, "email", email.as_ref())]),
                field(12, "description", description.as_deref().map(human)),
                field(17, "dbCombinations", combination),
                field(101, "languages", [item("language", LANGUAGE)]),
                field(19, "commonAccessInfo", access_info(access)),
            ];
            (0, "targetInfo", brief, rest)
        }
        Record::DatabaseInfo {
            name,
            is_explain,
            nicknames,
            title,
            keywords,
            description,
            sub_databases,
            producer,
            supplier,
            access,
        } => {
            let brief = vec![
                field(1, "name", name),
                field(2, "explainDatabase", is_explain.then_some(())),
                field(3, "nicknames", databases(nicknames)),
                field(5, "user-fee", false),
                field(6, "available", true),
                field(7, "titleString", human(title)),
            ];
            let rest = vec![
                field(8, "keywords", optional_list(keywords, |keyword| item("keyword", human(keyword)))),
                field(9, "description", description.as_deref().map(human)),
                field(11, "subDbs", databases(sub_databases)),
                field(23, "proprietary", false),
                field(26, "producerContactInfo", [field(0, "name", producer)]),
                field(27, "supplierContactInfo", [field(0, "name", supplier)]),
                field(29, "accessInfo", access_info(access)),
            ];
            (1, "databaseInfo", brief, rest)
        }
        Record::SchemaInfo { schema, name, description, tag_sets, elements } => {
            let mapping = |(tag_type, set): &(i64, &'static Oid)| {
                item("mapping", [field(0, "tagType", *tag_type), field(1, "tagSet", *set)])
            };
            let rest = vec![
                field(3, "description", human(description)),
                field(4, "tagTypeMapping", optional_list(tag_sets, mapping)),
                field(5, "recordStructure", optional_list(elements, schema_element)),
            ];
            (2, "schemaInfo", vec![field(1, "schema", *schema), field(2, "name", *name)], rest)
        }
        Record::TagSetInfo { tag_set, name, description, elements } => {
            let rest = vec![
                field(3, "description", human(description)),
                field(4, "elements", list(elements, tag_set_element)),
            ];
            (3, "tagSetInfo", vec![field(1, "tagSet", *tag_set), field(2, "name", *name)], rest)
        }
        Record::RecordSyntaxInfo { syntax, name, description } => {
            let brief = vec![field(1, "recordSyntax", *syntax), field(2, "name", *name)];
            (4, "recordSyntaxInfo", brief, vec![field(4, "description", human(description))])
        }
        Record::AttributeSetInfo { set, name, description, types } => {
            let rest = vec![
                field(3, "attributes", list(types, attribute_type)),
                field(4, "description", human(description)),
            ];
            (5, "attributeSetInfo", vec![field(1, "attributeSet", *set), field(2, "name", *name)], rest)
        }
        Record::TermListInfo { database, lists } => {
            let term_list = |(name, scans): &(&str, bool)| {
                let fields =
                    [field(1, "name", *name), field(2, "title", human(name)), field(4, "scanable", *scans)];
                item("termList", fields)
            };
            let brief = vec![database_key(database), field(2, "termLists", list(lists, term_list))];
            (6, "termListInfo", brief, Vec::new())
        }
        Record::ExtendedServicesInfo { package_type, name, description } => {
            let brief = vec![
                field(1, "type", *package_type),
                field(2, "name", *name),
                field(3, "privateType", false),
                field(5, "restrictionsApply", true),
                field(6, "feeApply", false),
                field(7, "available", true),
                field(8, "retentionSupported", false),
                field(9, "waitAction", WAIT_ALWAYS),
            ];
            (7, "extendedServicesInfo", brief, vec![field(10, "description", human(description))])
        }
        Record::AttributeDetails { database, set, types } => {
            let by_type = field(1, "attributesByType", list(types, attribute_type_details));
            let by_set = [item("attributeSetDetails", [field(0, "attributeSet", *set), by_type])];
            (8, "attributeDetails", vec![database_key(database)], vec![field(2, "attributesBySet", by_set)])
        }
        Record::TermListDetails { name, description, use_attribute, collation } => {
            let scan_info = collation.map(|collation| {
                [
                    field(0, "maxStepSize", 0),
                    field(1, "collatingSequence", human(collation)),
                    field(2, "increasing", true),
                ]
            });
            let rest = vec![
                field(2, "description", human(description)),
                field(3, "attributes", by_use(&[*use_attribute])),
                field(4, "scanInfo", scan_info),
            ];
            (9, "termListDetails", vec![field(1, "termListName", *name)], rest)
        }
        Record::ElementSetDetails { database, name, syntax, schema, description, elements } => {
            let brief = vec![
                database_key(database),
                field(2, "elementSetName", *name),
                field(3, "recordSyntax", *syntax),
                field(4, "schema", *schema),
            ];
            let rest = vec![
                field(5, "description", human(description)),
                field(6, "detailsPerElement", list(elements, element_details)),
            ];
            (10, "elementSetDetails", brief, rest)
        }
        Record::RetrievalRecordDetails { database, syntax, schema, description, elements } => {
            let brief =
                vec![database_key(database), field(2, "schema", *schema), field(3, "recordSyntax", *syntax)];
            let rest = vec![
                field(4, "description", human(description)),
                field(5, "detailsPerElement", list(elements, element_details)),
            ];
            (11, "retrievalRecordDetails", brief, rest)
        }
        Record::SortDetails { database, keys } => {
            let rest = vec![field(2, "sortKeys", list(keys, sort_key))];
            (12, "sortDetails", vec![database_key(database)], rest)
        }
        Record::CategoryList(categories) => {
            let category = |(name, description): &(&str, &str)| {
                let fields = [field(1, "category", *name), field(3, "description", human(description))];
                item("categoryInfo", fields)
            };
            (100, "categoryList", vec![field(1, "categories", list(categories, category))], Vec::new())
        }
    }
}

/// Caps a number at `i32::MAX`, since most clients read an INTEGER into 32 bits.
fn count(number: impl TryInto<i32>) -> i64 {
    number.try_into().unwrap_or(i32::MAX).into()
}

/// A HumanString with one text, in the record's language, [`LANGUAGE`].
fn human(text: &str) -> Value {
    wrapped(item("unit", wrapped(field(1, "text", text))))
}

/// The `numeric` alternative of a StringOrNumeric. [`string`] makes the other alternative.
fn numeric(number: i64) -> Element {
    field(2, "numeric", number)
}

fn string(text: &str) -> Element {
    field(1, "string", text)
}

fn databases(names: &[String]) -> Value {
    optional_list(names, |name| field(105, "databaseName", name))
}

fn access_info(access: &AccessInfo) -> [Element; 8] {
    let identifiers = |all: &[&'static Oid]| optional_list(all, |identifier| item("oid", *identifier));
    let search_keys = |keys: &[&str]| list(keys, |key| item("key", [field(0, "searchKey", *key)]));
    let rpn = [
        field(1, "resultSetAsOperandSupported", access.result_set_operands),
        field(2, "restrictionOperandSupported", false),
        field(3, "proximity", [field(0, "anySupport", access.proximity)]),
    ];
    let ccl = (!access.ccl_qualifiers.is_empty())
        .then(|| [field(0, "searchKeys", search_keys(&access.ccl_qualifiers))]);
    // Explain predates type-104 (CQL) queries, so CQL is described as a `private` query type.
    let cql = (!access.cql_indexes.is_empty()).then(|| {
        let description = [item("text", human("CQL, as a type-104 query"))];
        [field(1, "searchKeys", search_keys(&access.cql_indexes)), field(2, "description", description)]
    });
    let restriction = access.restriction.map(|text| {
        let access_type = field(0, "accessType", wrapped(item("accessType", ANY_ACCESS)));
        [item("restriction", [access_type, field(1, "accessText", human(text))])]
    });
    let query_types = [field(1, "rpn", rpn), field(2, "iso8777", ccl), field(0, "private", cql)];
    [
        field(0, "queryTypesSupported", query_types),
        field(1, "diagnosticsSets", identifiers(&[oid::BIB1_DIAGNOSTICS])),
        field(2, "attributeSetIds", identifiers(&access.attribute_sets)),
        field(3, "schemas", identifiers(&access.schemas)),
        field(4, "recordSyntaxes", identifiers(&access.syntaxes)),
        field(6, "restrictedAccess", restriction),
        field(10, "elementSetNames", list(&access.element_sets, |name| field(103, "elementSetName", *name))),
        field(11, "unitSystems", []),
    ]
}

fn path(element: &ElementInfo) -> Value {
    list(element.tag, |(tag_type, tag)| {
        item("step", [field(1, "tagType", tag_type), field(2, "tagValue", wrapped(numeric(tag)))])
    })
}

fn schema_element(element: &ElementInfo) -> Element {
    let fields = [
        field(1, "elementName", element.name),
        field(2, "elementTagPath", path(element)),
        field(3, "dataType", element.tag.map(|_| wrapped(field(0, "primitive", STRING_DATA)))),
        field(4, "required", false),
        field(5, "repeatable", element.repeatable),
    ];
    item("elementInfo", fields)
}

fn tag_set_element(element: &ElementInfo) -> Element {
    let tag = element.tag.map_or_else(|| string(element.name), |(_, tag)| numeric(tag));
    let fields = [
        field(1, "elementname", element.name),
        field(3, "elementTag", wrapped(tag)),
        field(5, "dataType", wrapped(item("primitive", STRING_DATA))),
    ];
    item("element", fields)
}

fn element_details(element: &ElementInfo) -> Element {
    let record_tag = element.tag.map(|(tag_type, tag)| {
        [field(0, "qualifier", wrapped(numeric(tag_type))), field(1, "tagValue", wrapped(numeric(tag)))]
    });
    let fields = [
        field(0, "name", element.name),
        field(1, "recordTag", record_tag),
        field(2, "schemaTags", element.tag.map(|_| [item("path", path(element))])),
        field(8, "repeatable", element.repeatable),
        field(9, "required", false),
    ];
    item("perElementDetails", fields)
}

fn attribute_type(info: &AttributeTypeInfo) -> Element {
    let values = list(&info.values, |each| {
        let fields = [field(0, "name", each.name), field(2, "attributeValue", wrapped(numeric(each.value)))];
        item("attributeDescription", fields)
    });
    let fields = [
        field(0, "name", info.name),
        field(2, "attributeType", info.kind),
        field(3, "attributeValues", values),
    ];
    item("attribute", fields)
}

fn attribute_type_details(info: &AttributeTypeInfo) -> Element {
    let values = list(&info.values, |each| {
        let fields = [
            field(0, "value", wrapped(numeric(each.value))),
            field(1, "description", human(each.name)),
            field(4, "partialSupport", each.partial.then_some(())),
        ];
        item("attributeValue", fields)
    });
    // `defaultIfOmitted` is sent even without a value, since its presence says that a query may omit this attribute.
    let if_omitted = [field(0, "defaultValue", info.default.map(|value| wrapped(numeric(value))))];
    let fields = [
        field(0, "attributeType", info.kind),
        field(1, "defaultIfOmitted", if_omitted),
        field(2, "attributeValues", values),
    ];
    item("attributeTypeDetails", fields)
}

/// AttributeCombinations, with one combination for each of these Bib-1 use attributes.
fn by_use(uses: &[i64]) -> [Element; 2] {
    let combinations = list(uses, |value| {
        let occurrence = [
            field(1, "attributeType", USE),
            field(2, "mustBeSupplied", ()),
            field(4, "specific", [numeric(*value)]),
        ];
        item("attributeCombination", [item("attributeOccurrence", occurrence)])
    });
    [field(0, "defaultAttributeSet", oid::BIB1_ATTRIBUTES), field(1, "legalCombinations", combinations)]
}

fn sort_key(key: &SortKeyInfo) -> Element {
    let specification = |name: &&str| item("specification", [field(2, "elementSpec", wrapped(string(name)))]);
    let fields = [
        field(0, "description", key.names.first().map(|name| human(name))),
        field(1, "elementSpecifications", list(key.names, specification)),
        field(2, "attributeSpecifications", by_use(key.uses)),
        field(3, "sortType", [field(0, "character", ())]),
        field(4, "caseSensitivity", NEVER_CASE_SENSITIVE),
    ];
    item("sortKeyDetails", fields)
}
