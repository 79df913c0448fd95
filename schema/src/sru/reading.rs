//! Reads a server's response, in any version of SRU and with any namespace prefixes.

use encoding_rs::{Encoding, UTF_8};

use super::{Kind, ScanTerm, SruDiagnostic, Version};
use crate::xml::{Element, XmlError, encoding_of};

/// The name of the placeholder element that replaces a record that is not well-formed.
const DAMAGED: &str = "notWellFormed";

/// Why a document is not an SRU response. The error's message quotes none of the document's text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ResponseError {
    /// The document is a web page.
    #[error("it sent an HTML page, not an SRU response")]
    Html,
    /// The document is not well-formed XML.
    #[error("its response is not well-formed XML, or nests too deep")]
    NotXml(#[source] XmlError),
    /// The document is XML of another kind.
    #[error("its response is XML, but not SRU")]
    NotSru,
    /// The document has more elements than the limit.
    #[error("its response has more than {0} elements")]
    TooManyElements(usize),
}

/// A server's response, parsed.
#[derive(Clone, Debug)]
pub struct Response {
    root: Element,
}

impl Response {
    /// Parses a response. `charset`, from the HTTP header, is used only if the document declares no encoding and is not
    /// UTF-8. A parsed tree takes far more memory than its text, so `max_elements` is checked before parsing.
    pub fn read(document: &[u8], charset: Option<&str>, max_elements: usize) -> Result<Self, ResponseError> {
        // Servers often label UTF-8 with their web server's default charset, so valid UTF-8 overrides the header.
        let labelled = charset.filter(|_| str::from_utf8(document).is_err());
        let labelled = labelled.and_then(|label| Encoding::for_label_no_replacement(label.as_bytes()));
        let text = encoding_of(document).or(labelled).unwrap_or(UTF_8).decode(document).0;
        // Escaped tags count too: a record that is packed as a string becomes a tree later.
        let opened = |opening| text.split(opening).skip(1).filter(|tag| !tag.starts_with('/')).count();
        if opened("<") + opened("&lt;") > max_elements {
            return Err(ResponseError::TooManyElements(max_elements));
        }
        let is_html = || text.chars().take(1000).collect::<String>().to_ascii_lowercase().contains("<html");
        let root = Element::parse_text(&text)
            .or_else(|cause| Element::parse_text(&without_damaged_records(&text)).map_err(|_| cause));
        match root.map(|root| Self { root }) {
            Ok(response) if response.kind().is_some() || response.diagnostics().next().is_some() => {
                Ok(response)
            }
            _ if is_html() => Err(ResponseError::Html),
            Ok(_) => Err(ResponseError::NotSru),
            Err(cause) => Err(ResponseError::NotXml(cause)),
        }
    }

    /// The operation that the response answers; `None` if the document has diagnostics but no response element.
    pub fn kind(&self) -> Option<Kind> {
        self.root.name().strip_suffix("Response").and_then(Kind::named)
    }

    /// The version that the response states.
    pub fn version(&self) -> Option<Version> {
        Version::named(self.root.child("version")?.text())
    }

    /// The number of hits; `None` if it is missing, negative or not a number.
    pub fn hits(&self) -> Option<u64> {
        number(&self.root, "numberOfRecords")
    }

    /// The position of the record after the last one returned.
    pub fn next_position(&self) -> Option<u64> {
        number(&self.root, "nextRecordPosition")
    }

    /// The `recordPosition` that the server gave the first record.
    pub fn first_position(&self) -> Option<u64> {
        number(self.root.list("records", "record").next()?, "recordPosition")
    }

    /// The `recordPosition` that the server gave each record, in the order of [`records`](Self::records).
    pub fn positions(&self) -> impl Iterator<Item = Option<u64>> {
        self.root.list("records", "record").map(|record| number(record, "recordPosition"))
    }

    /// The diagnostics about the response as a whole.
    pub fn diagnostics(&self) -> impl Iterator<Item = SruDiagnostic> {
        let root = &self.root;
        let lists = root.children().chain([root]).filter(|list| list.name() == "diagnostics");
        // Some servers omit the outer `diagnostics` element, and some omit the `diagnostic` element inside it.
        let entries =
            lists.flat_map(|list| list.children().chain([list])).chain(root.children()).chain([root]);
        let is_diagnostic = |entry: &&Element| {
            entry.name() == "diagnostic" || (entry.name() == "diagnostics" && entry.child("uri").is_some())
        };
        let mut found: Vec<&Element> = entries.filter(is_diagnostic).take(10).collect();
        found.dedup_by(|a, b| std::ptr::eq(*a, *b));
        found.into_iter().map(SruDiagnostic::read)
    }

    /// Calls `read` with each record's root element, whether packed as XML or as a string, or with its surrogate
    /// diagnostic. `read` gets `None` for a record that is empty or not well-formed.
    pub fn records<T>(
        &self,
        mut read: impl FnMut(Option<Result<&Element, SruDiagnostic>>) -> T,
    ) -> impl Iterator<Item = T> {
        let each = move |record: &Element| {
            let data = record.child("recordData");
            let packed = data.filter(|data| data.children().len() == 0);
            let unpacked = packed.and_then(|data| Element::parse_text(data.text()).ok());
            let content = unpacked.as_ref().or_else(|| data?.children().next());
            read(content.filter(|content| content.name() != DAMAGED).map(|content| match content.name() {
                "diagnostic" | "diagnostics" => {
                    Err(SruDiagnostic::read(content.child("diagnostic").unwrap_or(content)))
                }
                _ => Ok(content),
            }))
        };
        self.root.list("records", "record").map(each)
    }

    /// The terms of a scan response.
    pub fn terms(&self) -> impl Iterator<Item = ScanTerm> {
        self.root.list("terms", "term").filter_map(|term| {
            Some(ScanTerm {
                value: term.child("value")?.text().to_owned(),
                display: term.child("displayTerm").map(|display| display.text().to_owned()),
                records: number(term, "numberOfRecords"),
            })
        })
    }

    /// The `extraResponseData` element, in which a server puts its extensions.
    pub fn extra(&self) -> Option<&Element> {
        self.root.child("extraResponseData")
    }

    /// The name and the identifier of each record schema that an explain response offers.
    pub fn schemas(&self) -> Vec<(String, String)> {
        let Some(data) = self.root.child("record").and_then(|record| record.child("recordData")) else {
            return Vec::new();
        };
        let unpacked = Element::parse_text(data.text()).ok();
        let explain = data.child("explain").or(unpacked.as_ref());
        let schemas = explain.into_iter().flat_map(|explain| explain.list("schemaInfo", "schema"));
        let attribute = |schema: &Element, name| schema.attribute(name).unwrap_or_default().to_owned();
        schemas.map(|schema| (attribute(schema, "name"), attribute(schema, "identifier"))).collect()
    }
}

fn number(parent: &Element, name: &str) -> Option<u64> {
    parent.child(name)?.text().trim().parse().ok()
}

/// Replaces each malformed record with a placeholder, so that the other records can be read. Servers copy stored
/// records into a response without checking that they are well-formed.
fn without_damaged_records(document: &str) -> String {
    let (mut fixed, mut rest) = (String::new(), document);
    while let Some((before, record, after)) = next_record(rest) {
        let is_well_formed = Element::parse_text(&format!("<{DAMAGED}>{record}</{DAMAGED}>")).is_ok();
        fixed.push_str(before);
        if is_well_formed {
            fixed.push_str(record)
        } else {
            fixed.extend(["<", DAMAGED, "/>"])
        }
        fixed.push_str(after);
        rest = rest.get(before.len() + record.len() + after.len()..).unwrap_or_default();
    }
    fixed + rest
}

/// The text through the next `recordData` start tag, that element's content, and its end tag without the `>`.
fn next_record(text: &str) -> Option<(&str, &str, &str)> {
    const NAME: &str = "recordData";
    let name = text.find(NAME)?;
    let (before, rest) = text.split_at_checked(name + text.get(name..)?.find('>')? + 1)?;
    if before.ends_with("/>") {
        return Some((before, "", ""));
    }
    let through_end = rest.get(..rest.find(NAME)? + NAME.len())?;
    let (record, end) = through_end.split_at_checked(through_end.rfind("</")?)?;
    Some((before, record, end))
}
