//! A request, as the parameters of a URL or a form, or as the elements of a SOAP body.

use super::{Kind, Packing, SruDiagnostic, Version};
use crate::xml::Element;

/// The known parameters. Those from `resultSetTTL` on are accepted and ignored, as the standard allows.
const PARAMETERS: &[&str] = &[
    "operation",
    "version",
    "query",
    "queryType",
    "startRecord",
    "maximumRecords",
    "recordSchema",
    "recordPacking",
    "recordXMLEscaping",
    "sortKeys",
    "scanClause",
    "responsePosition",
    "maximumTerms",
    "resultSetTTL",
    "extraRequestData",
    "httpAccept",
    "renderedBy",
    "responseType",
];

const TYPED: &str = "x-zunion-typed";

/// The form of the response, which is known even if the rest of the request is invalid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope {
    /// The operation.
    pub kind: Kind,
    /// The version to respond in.
    pub version: Version,
    /// How to include records.
    pub packing: Packing,
    /// Whether to wrap the response in SOAP.
    pub soap: bool,
}

/// A request to search.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchRequest {
    /// The query.
    pub query: String,
    /// Whether the query is in PQF, YAZ's prefix notation, and not in CQL.
    pub is_pqf: bool,
    /// The position of the first record to return, from 1.
    pub start: u64,
    /// The most records to return; `None` leaves that to the server.
    pub maximum: Option<u64>,
    /// The record schema's name or identifier.
    pub schema: Option<String>,
    /// The keys of the `sortKeys` parameter: each key's path (what to sort by), and whether it is descending.
    pub sort_keys: Vec<(String, bool)>,
    /// The extension `x-zunion-typed`: the text that a person typed, from which the query was made.
    pub typed: Option<String>,
}

impl SearchRequest {
    /// A search in CQL. An empty `schema` leaves the choice to the server.
    pub fn new(cql: &str, start: u64, maximum: u64, schema: &str) -> Self {
        let (maximum, schema) = (Some(maximum), (!schema.is_empty()).then(|| schema.to_owned()));
        Self {
            query: cql.to_owned(),
            is_pqf: false,
            start,
            maximum,
            schema,
            sort_keys: Vec::new(),
            typed: None,
        }
    }
}

/// A request for the terms of a search index, around a given term.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScanRequest {
    /// An index and the term to start from.
    pub clause: String,
    /// Whether the clause is in PQF, YAZ's prefix notation, and not in CQL.
    pub is_pqf: bool,
    /// The position that the clause's term should have in the returned list, from 1.
    pub position: i64,
    /// The most terms to return; `None` leaves that to the server.
    pub maximum: Option<u64>,
}

impl ScanRequest {
    /// A scan with a clause in CQL.
    pub fn new(cql: &str, position: i64, maximum: u64) -> Self {
        Self { clause: cql.to_owned(), is_pqf: false, position, maximum: Some(maximum) }
    }
}

/// An operation with its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// searchRetrieve.
    Search(SearchRequest),
    /// scan.
    Scan(ScanRequest),
    /// explain.
    Explain,
}

impl Operation {
    /// The URL parameters that request this operation, not yet percent-encoded. Sort keys are not sent.
    pub fn parameters(&self, version: Version, packing: Packing) -> Vec<(&'static str, String)> {
        let (kind, mut rest) = match self {
            Self::Search(search) => (
                Kind::Search,
                vec![
                    (if search.is_pqf { "x-pquery" } else { "query" }, Some(search.query.clone())),
                    ("startRecord", Some(search.start.to_string())),
                    ("maximumRecords", search.maximum.map(|maximum| maximum.to_string())),
                    ("recordSchema", search.schema.clone()),
                    (version.packing_parameter(), Some(packing.name().to_owned())),
                    (TYPED, search.typed.clone()),
                ],
            ),
            Self::Scan(scan) => (
                Kind::Scan,
                vec![
                    (if scan.is_pqf { "x-pScanClause" } else { "scanClause" }, Some(scan.clause.clone())),
                    ("responsePosition", Some(scan.position.to_string())),
                    ("maximumTerms", scan.maximum.map(|maximum| maximum.to_string())),
                ],
            ),
            Self::Explain => (Kind::Explain, Vec::new()),
        };
        // SRU 2.0 needs neither `version` nor `operation`, but an older server needs both to report its version.
        rest.splice(..0, [("version", Some(version.name().into())), ("operation", Some(kind.name().into()))]);
        rest.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

/// A request as a server reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The form that the response must take.
    pub envelope: Envelope,
    /// The operation, or why the request is invalid.
    pub operation: Result<Operation, SruDiagnostic>,
}

impl Request {
    /// Whether SRU gives a parameter of this name a meaning.
    pub fn has_parameter(name: &str) -> bool {
        PARAMETERS.contains(&name)
    }

    /// Reads percent-decoded parameters. An empty value counts as absent, since HTML forms send unfilled fields.
    pub fn from_parameters(parameters: &[(String, String)]) -> Self {
        let given = Parameters(parameters);
        let implied = match (given.any(&["query", "x-pquery"]), given.any(&["scanClause", "x-pScanClause"])) {
            (true, _) => Kind::Search,
            (_, true) => Kind::Scan,
            _ => Kind::Explain,
        };
        // Only the versions before 2.0 have an `operation` parameter.
        let usual = if given.any(&["operation"]) { Version::V1_2 } else { Version::V2_0 };
        let version = given.text("version").and_then(Version::named).unwrap_or(usual);
        let is_string = |name| given.text(name) == Some(Packing::String.name());
        let as_string = is_string("recordPacking") || is_string("recordXMLEscaping");
        let envelope = Envelope {
            kind: given.text("operation").and_then(Kind::named).unwrap_or(implied),
            version,
            packing: if as_string { Packing::String } else { Packing::Xml },
            soap: false,
        };
        Self { envelope, operation: given.check().and_then(|()| given.operation(envelope.kind)) }
    }

    /// Reads a request from a SOAP 1.1 envelope; `None` if the element is not a SOAP envelope.
    pub fn from_soap(envelope: &Element) -> Option<Self> {
        let request = envelope.child("Body").filter(|_| envelope.name() == "Envelope")?.children().next()?;
        let operation = request.name().strip_suffix("Request").unwrap_or(request.name());
        let given = request.children().map(|child| match child.name() {
            "pQuery" => ("x-pquery", child.text()),
            "pScanClause" => ("x-pScanClause", child.text()),
            name => (name, child.text()),
        });
        let parameters = std::iter::once(("operation", operation)).chain(given);
        let mut request = Self::from_parameters(
            &parameters.map(|(name, text)| (name.into(), text.into())).collect::<Vec<_>>(),
        );
        request.envelope.soap = true;
        Some(request)
    }
}

struct Parameters<'a>(&'a [(String, String)]);

impl Parameters<'_> {
    fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        let trimmed = self.0.iter().map(|(name, value)| (name.as_str(), value.trim()));
        trimmed.filter(|(_, value)| !value.is_empty())
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.all().find(|(given, _)| *given == name).map(|(_, value)| value)
    }

    fn any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.text(name).is_some())
    }

    fn number<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>, SruDiagnostic> {
        let number = self.text(name).map(str::parse).transpose();
        number.map_err(|_| SruDiagnostic::new(SruDiagnostic::PARAMETER_VALUE, name))
    }

    fn check(&self) -> Result<(), SruDiagnostic> {
        // Check the version first, since an unknown version may have other parameters.
        if self.text("version").is_some_and(|name| Version::named(name).is_none()) {
            return Err(SruDiagnostic::new(SruDiagnostic::VERSION, Version::V2_0.name()));
        }
        for (name, value) in self.all() {
            let (number, details) = match (name, value) {
                ("operation", _) if Kind::named(value).is_none() => (SruDiagnostic::OPERATION, value),
                ("queryType", "cql" | "pqf")
                | ("recordPacking", "xml" | "string" | "packed" | "unpacked")
                | ("recordXMLEscaping", "xml" | "string") => continue,
                ("queryType", _) => (SruDiagnostic::QUERY_TYPE, value),
                ("recordPacking" | "recordXMLEscaping", _) => (SruDiagnostic::PACKING, value),
                ("recordXPath", _) => (SruDiagnostic::XPATH, ""),
                ("stylesheet", _) => (SruDiagnostic::STYLESHEET, ""),
                _ if PARAMETERS.contains(&name) || name.starts_with("x-") || name.starts_with("facet") => {
                    continue;
                }
                _ => (SruDiagnostic::PARAMETER, name),
            };
            return Err(SruDiagnostic::new(number, details));
        }
        Ok(())
    }

    /// The query in the parameter `name` or else `pqf_name`, and whether it is in PQF.
    fn query(&self, name: &str, pqf_name: &str) -> Result<(String, bool), SruDiagnostic> {
        match (self.text(name), self.text(pqf_name)) {
            (Some(text), _) => Ok((text.to_owned(), self.text("queryType") == Some("pqf"))),
            (None, Some(text)) => Ok((text.to_owned(), true)),
            (None, None) => Err(SruDiagnostic::new(SruDiagnostic::MISSING_PARAMETER, name)),
        }
    }

    fn operation(&self, kind: Kind) -> Result<Operation, SruDiagnostic> {
        Ok(match kind {
            Kind::Search => {
                let (query, is_pqf) = self.query("query", "x-pquery")?;
                let keys = self.text("sortKeys").unwrap_or_default().split_whitespace();
                Operation::Search(SearchRequest {
                    query,
                    is_pqf,
                    start: self.number("startRecord")?.map_or(1, std::num::NonZeroU64::get),
                    maximum: self.number("maximumRecords")?,
                    schema: self.text("recordSchema").map(str::to_owned),
                    sort_keys: keys.map(sort_key).collect::<Result<_, _>>()?,
                    typed: self.text(TYPED).map(str::to_owned),
                })
            }
            Kind::Scan => {
                let (clause, is_pqf) = self.query("scanClause", "x-pScanClause")?;
                let position = self.number("responsePosition")?.unwrap_or(1);
                let maximum = self.number("maximumTerms")?;
                Operation::Scan(ScanRequest { clause, is_pqf, position, maximum })
            }
            Kind::Explain => Operation::Explain,
        })
    }
}

/// Reads a sort key, `path[,schema,ascending,caseSensitive,missingValue]`, as its path and whether it is descending.
fn sort_key(key: &str) -> Result<(String, bool), SruDiagnostic> {
    let mut parts = key.split(',');
    let path = parts.next().unwrap_or_default().trim_matches('"').to_owned();
    match parts.nth(1).unwrap_or_default() {
        "" | "1" | "true" => Ok((path, false)),
        "0" | "false" => Ok((path, true)),
        other => Err(SruDiagnostic::new(SruDiagnostic::SORT_DIRECTION, other)),
    }
}
