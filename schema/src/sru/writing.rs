//! Writes an SRU response. In all three versions, the XML schema fixes the order of the response's elements.

use super::diagnostic::URI_PREFIX;
use super::{Envelope, Kind, Packing, ScanTerm, SruDiagnostic, Version};
use crate::xml::Writer;

const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
const FACETS: &str = "http://docs.oasis-open.org/ns/search-ws/facetedResults";
const DIAGNOSTIC_SCHEMA: &str = "info:srw/schema/1/diagnostics-v1.1";

/// Writes one response. Call its methods in the order in which they are listed.
#[derive(Debug)]
pub struct ResponseWriter {
    xml: Writer,
    envelope: Envelope,
    /// The list element that is open.
    list: Option<&'static str>,
}

impl ResponseWriter {
    /// Starts a response.
    pub fn new(envelope: Envelope) -> Self {
        let mut xml = Writer::document();
        if envelope.soap {
            xml.open("soap:Envelope", &[("xmlns:soap", SOAP)]);
            xml.open("soap:Body", &[]);
        }
        let namespace = match (envelope.version, envelope.kind) {
            (Version::V2_0, Kind::Scan) => "http://docs.oasis-open.org/ns/search-ws/scan",
            (Version::V2_0, _) => "http://docs.oasis-open.org/ns/search-ws/sruResponse",
            _ => "http://www.loc.gov/zing/srw/",
        };
        // SRU's elements get a prefix, so that a record without a namespace does not inherit SRU's namespace.
        xml.open(&format!("zs:{}Response", envelope.kind.name()), &[("xmlns:zs", namespace)]);
        xml.leaf("zs:version", &[], envelope.version.name());
        Self { xml, envelope, list: None }
    }

    /// A complete response with only a diagnostic.
    pub fn refusal(envelope: Envelope, reason: &SruDiagnostic) -> String {
        let mut response = Self::new(envelope);
        if envelope.kind == Kind::Search {
            response.hits(0);
        }
        response.diagnostic(reason);
        response.finish()
    }

    /// Writes the number of hits.
    pub fn hits(&mut self, count: u64) {
        self.part(None).leaf("zs:numberOfRecords", &[], &count.to_string());
    }

    /// Writes one record, given as XML from a [`Writer`]. An explain response has one record, with no `position`.
    pub fn record(&mut self, schema: &str, record: &str, position: Option<u64>) {
        let Envelope { version, packing, kind, .. } = self.envelope;
        let xml = self.part((kind == Kind::Search).then_some("zs:records"));
        xml.open("zs:record", &[]);
        xml.leaf("zs:recordSchema", &[], schema);
        xml.leaf(&format!("zs:{}", version.packing_parameter()), &[], packing.name());
        match packing {
            Packing::String => xml.leaf("zs:recordData", &[], record),
            Packing::Xml => {
                xml.open("zs:recordData", &[]);
                xml.raw(record);
                xml.close();
            }
        }
        if let Some(position) = position {
            xml.leaf("zs:recordPosition", &[], &position.to_string());
        }
        xml.close();
    }

    /// Writes a diagnostic in the place of one record.
    pub fn surrogate(&mut self, reason: &SruDiagnostic, position: u64) {
        let mut record = Writer::new();
        write_diagnostic(&mut record, reason, self.envelope.version);
        self.record(DIAGNOSTIC_SCHEMA, &record.finish(), Some(position));
    }

    /// Writes the position of the record after the last one written.
    pub fn next_position(&mut self, position: u64) {
        self.part(None).leaf("zs:nextRecordPosition", &[], &position.to_string());
    }

    /// Writes one term of a scan response.
    pub fn term(&mut self, term: &ScanTerm) {
        let xml = self.part(Some("zs:terms"));
        xml.open("zs:term", &[]);
        xml.leaf("zs:value", &[], &term.value);
        if let Some(records) = term.records {
            xml.leaf("zs:numberOfRecords", &[], &records.to_string());
        }
        if let Some(display) = &term.display {
            xml.leaf("zs:displayTerm", &[], display);
        }
        xml.close();
    }

    /// Writes a diagnostic about the response as a whole.
    pub fn diagnostic(&mut self, reason: &SruDiagnostic) {
        let version = self.envelope.version;
        write_diagnostic(self.part(Some("zs:diagnostics")), reason, version);
    }

    /// Writes `extraResponseData`. `data` is XML from a [`Writer`], and must declare its own namespace.
    pub fn extra(&mut self, data: &str) {
        self.part(Some("zs:extraResponseData")).raw(data);
    }

    /// Says whether the count of hits is exact. Only SRU 2.0 has this element.
    pub fn precision(&mut self, is_exact: bool) {
        self.named_precision(if is_exact { "exact" } else { "estimate" });
    }

    /// As [`Self::precision`], with any word of the standard's vocabulary, such as `maximum` or `minimum`.
    pub fn named_precision(&mut self, word: &str) {
        if self.envelope.version == Version::V2_0 {
            let uri = format!("info:srw/vocabulary/resultCountPrecision/1/{word}");
            self.part(None).leaf("zs:resultCountPrecision", &[], &uri);
        }
    }

    /// Writes each facet's index, and its terms with their counts, in SRU 2.0 only. The schema
    /// allows no facet without terms, so those are left out.
    pub fn facets<'a>(&mut self, facets: impl IntoIterator<Item = (&'a str, &'a [(String, u64)])>) {
        let mut facets = facets.into_iter().filter(|(_, terms)| !terms.is_empty()).peekable();
        if self.envelope.version != Version::V2_0 || facets.peek().is_none() {
            return;
        }
        let xml = self.part(None);
        xml.open("zs:facetedResults", &[("xmlns:facet", FACETS)]);
        for (index, terms) in facets {
            xml.open("facet:facet", &[]);
            xml.leaf("facet:index", &[], index);
            xml.open("facet:terms", &[]);
            for (term, count) in terms {
                xml.open("facet:term", &[]);
                xml.leaf("facet:actualTerm", &[], term);
                xml.leaf("facet:count", &[], &count.to_string());
                xml.close();
            }
            xml.close();
            xml.close();
        }
        xml.close();
    }

    /// Returns the document.
    pub fn finish(self) -> String {
        self.xml.finish() + "\n"
    }

    /// Returns the XML writer with `list` open, or with no list open for `None`. Any other open list is closed first.
    fn part(&mut self, list: Option<&'static str>) -> &mut Writer {
        if self.list != list {
            if std::mem::replace(&mut self.list, list).is_some() {
                self.xml.close();
            }
            if let Some(list) = list {
                self.xml.open(list, &[]);
            }
        }
        &mut self.xml
    }
}

fn write_diagnostic(xml: &mut Writer, reason: &SruDiagnostic, version: Version) {
    let namespace = match version {
        Version::V2_0 => "http://docs.oasis-open.org/ns/search-ws/diagnostic",
        _ => "http://www.loc.gov/zing/srw/diagnostic/",
    };
    xml.open("diag:diagnostic", &[("xmlns:diag", namespace)]);
    xml.leaf("diag:uri", &[], &format!("{URI_PREFIX}{}", reason.number));
    for (name, text) in [("diag:details", &reason.details), ("diag:message", &reason.message)] {
        if !text.is_empty() {
            xml.leaf(name, &[], text);
        }
    }
    xml.close();
}
