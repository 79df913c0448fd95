//! Reads a repository's response.
//!
//! A real feed is often not well-formed: one record holds a bare `<`, or a byte of another encoding.
//! So the document is never parsed whole. It is cut at each record's `<header>`, and each piece is
//! parsed alone.

use encoding_rs::UTF_8;
use zunion_schema::marc;
use zunion_schema::opac::{HoldingsRecord, OpacRecord};
use zunion_schema::xml::{self, Element};

use super::error::OaiError;
use crate::harvest::export::{belongs_to_previous, control, is_holdings};

pub(super) struct Response {
    text: String,
}

#[derive(Default)]
pub(in crate::harvest) struct Page {
    pub items: Vec<Item>,
    /// The resumption token; `None` on the last page.
    pub token: Option<String>,
    /// The `completeListSize`, if the repository gives it.
    pub size: Option<u64>,
}

pub(in crate::harvest) struct Item {
    /// Empty if the header is damaged.
    pub identifier: String,
    pub content: Content,
}

pub(in crate::harvest) enum Content {
    Record {
        record: OpacRecord,
        repaired: bool,
    },
    Deleted,
    /// A header without metadata, as ListIdentifiers returns.
    HeaderOnly,
    Damaged(String),
}

impl Response {
    /// Fails for anything but a whole response without an `<error>`.
    pub fn read(body: &[u8]) -> Result<Self, OaiError> {
        let response = Self { text: xml::encoding_of(body).unwrap_or(UTF_8).decode(body).0.into_owned() };
        if tags(&response.text, "OAI-PMH", "<").next().is_none() {
            return Err(OaiError::NotOai);
        } else if tags(&response.text, "OAI-PMH", "</").next().is_none() {
            return Err(OaiError::CutOff);
        }
        let head = tags(&response.text, "header", "<").next().and_then(|at| response.text.get(..at));
        match element(head.unwrap_or(&response.text), "error") {
            Some(error) => Err(OaiError::Refused {
                code: printable(error.attribute("code").unwrap_or("an error")),
                message: printable(error.text()),
            }),
            None => Ok(response),
        }
    }

    /// The text of the first element with this name.
    pub fn value(&self, name: &str) -> Option<String> {
        element(&self.text, name).map(|found| printable(found.text())).filter(|text| !text.is_empty())
    }

    pub fn elements<'a>(&'a self, name: &'a str) -> impl Iterator<Item = Element> + 'a {
        tags(&self.text, name, "<").filter_map(|at| Element::parse_text(self.text.get(at..)?).ok())
    }

    /// Reads the response as a page of `verb`, which is ListRecords or ListIdentifiers.
    pub fn page(&self, verb: &str) -> Result<Page, OaiError> {
        let start = tags(&self.text, verb, "<").next().ok_or(OaiError::NotOai)?;
        let list = self.text.get(start..).unwrap_or_default();
        let mut bounds: Vec<usize> = tags(list, "header", "<").collect();
        let last = list.get(bounds.last().copied().unwrap_or(0)..).unwrap_or_default();
        // A token that cannot be read must not be taken for the end of the list.
        let token = tags(last, "resumptionToken", "<").last().and_then(|at| last.get(at..));
        let token = token.map(Element::parse_text).transpose().map_err(|_| OaiError::CutOff)?;
        let token_text = token.as_ref().map_or("", |token| token.text().trim());
        bounds.push(list.len());
        let pieces = bounds.array_windows().filter_map(|[from, to]| list.get(*from..*to));
        Ok(Page {
            items: pieces.map(|piece| item(piece, verb == "ListRecords")).collect(),
            token: (!token_text.is_empty()).then(|| token_text.to_owned()),
            size: token.and_then(|token| token.attribute("completeListSize")?.trim().parse().ok()),
        })
    }
}

/// `piece` runs from one record's header to the next.
fn item(piece: &str, has_metadata: bool) -> Item {
    let identifier =
        element(piece, "identifier").map(|found| found.text().trim().to_owned()).unwrap_or_default();
    let content = match Element::parse_text(piece) {
        Err(cause) => Content::Damaged(cause.to_string()),
        Ok(_) if identifier.is_empty() => Content::Damaged("its header has no identifier".into()),
        Ok(header) if header.attribute("status") == Some("deleted") => Content::Deleted,
        Ok(_) if has_metadata => metadata(piece).unwrap_or_else(Content::Damaged),
        Ok(_) => Content::HeaderOnly,
    };
    Item { identifier, content }
}

/// The bibliographic record, with any holdings records that follow it in a collection.
fn metadata(piece: &str) -> Result<Content, String> {
    let from = tags(piece, "metadata", "<").next().and_then(|at| Some(at + piece.get(at..)?.find('>')? + 1));
    let inside = from.zip(tags(piece, "metadata", "</").last()).and_then(|(from, to)| piece.get(from..to));
    let entries =
        marc::xml::read_all(inside.ok_or("it has no metadata")?.as_bytes()).map_err(|e| e.to_string())?;
    let mut parsed = entries.into_iter();
    let first = parsed.next().ok_or("its metadata is not MARCXML")?.map_err(|cause| cause.to_string())?;
    if is_holdings(&first.record) {
        return Err("it is a holdings record without its bibliographic record".into());
    }
    let number = control(&first.record, "001");
    let later = parsed.flatten().map(|parsed| parsed.record);
    let own = later.filter(|record| is_holdings(record) && belongs_to_previous(record, number));
    let holdings = own.map(HoldingsRecord::Marc).collect();
    Ok(Content::Record {
        record: OpacRecord { bibliographic: Some(first.record), holdings },
        repaired: first.repaired,
    })
}

fn element(text: &str, name: &str) -> Option<Element> {
    Element::parse_text(text.get(tags(text, name, "<").next()?..)?).ok()
}

/// The offsets of the tags with this name, under any namespace prefix. `opener` is `<`, or `</` for end tags.
fn tags<'a>(text: &'a str, name: &'a str, opener: &'a str) -> impl Iterator<Item = usize> + 'a {
    text.match_indices(name).filter_map(move |(at, _)| {
        let (before, after) = (text.get(..at)?, text.get(at + name.len()..)?);
        let is_in_prefix = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
        let before =
            before.strip_suffix(':').map_or(before, |prefixed| prefixed.trim_end_matches(is_in_prefix));
        let start = before.strip_suffix(opener)?.len();
        after.starts_with(|c: char| c == '>' || c == '/' || c.is_ascii_whitespace()).then_some(start)
    })
}

/// A repository's text, shortened and without control characters, for the log.
pub(super) fn printable(text: &str) -> String {
    const MAX_CHARACTERS: usize = 200;
    text.trim().chars().take(MAX_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(number: &str, title: &str) -> String {
        format!(
            "<o:record><o:header><o:identifier>{number}</o:identifier></o:header><o:metadata><record>\
             <datafield tag='245' ind1='0' ind2='0'><subfield code='a'>{title}</subfield></datafield>\
             </record></o:metadata></o:record>"
        )
    }

    fn list(records: &str) -> String {
        format!(
            "<o:OAI-PMH><o:ListRecords>{records}<o:resumptionToken>a&amp;b</o:resumptionToken></o:ListRecords></o:OAI-PMH>"
        )
    }

    #[test]
    fn records_around_a_malformed_one_are_read() {
        for malformed in ["a < b", "<!-- open", "<![CDATA[", "</record>", "<a b='"] {
            let text = list(
                &[record("1", "header error"), record("2", malformed), record("3", "A & B\u{1b}")].concat(),
            );
            let page = Response::read(text.as_bytes()).unwrap().page("ListRecords").unwrap();
            let read = page
                .items
                .iter()
                .map(|item| (item.identifier.as_str(), matches!(item.content, Content::Record { .. })));
            assert_eq!(read.collect::<Vec<_>>(), [("1", true), ("2", false), ("3", true)], "{malformed}");
            assert_eq!(page.token.as_deref(), Some("a&b"));
        }
    }

    #[test]
    fn a_truncated_response_is_an_error() {
        let text = list(&record("1", "Emma"));
        for length in 0..text.len() {
            assert!(Response::read(&text.as_bytes()[..length]).is_err(), "{length}");
        }
    }
}
