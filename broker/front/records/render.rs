//! Writes a publication in a format, with as much of its holdings as fits.

use std::borrow::Cow;

use zunion_schema::apdu::{External, InternationalString};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::holdings::{Level, Location};
use zunion_schema::marc::{self, Record, unimarc};
use zunion_schema::opac::OpacRecord;
use zunion_schema::{display, oid, xml};

use super::{Elements, Format, PreparedRecord, Syntax};
use crate::holdings::{self, Statement};

/// A publication with some of its holdings.
struct Portion<'a> {
    prepared: &'a PreparedRecord,
    format: &'a Format,
    locations: Cow<'a, [Location]>,
    /// The element set name that gives the rest of the holdings; `None` if this portion reaches their end.
    next: Option<String>,
}

impl PreparedRecord {
    /// The record, with its holdings truncated to fit in `limit` bytes if possible. The element set name that gives the
    /// remaining holdings goes in `nextHoldingsESN`, or in a public note if the format has no such element.
    pub fn to_external(&self, format: &Format, limit: usize) -> Result<External, Diagnostic> {
        let entries = holdings::entries(&self.report.locations, format.level()).saturating_sub(format.skip);
        let render = |count| self.portion(format, count).to_external();
        let fits = |record: &Result<External, _>| {
            record.as_ref().is_ok_and(|record| record.content().len() <= limit)
        };
        let mut best = render(entries);
        if fits(&best) {
            return best;
        }
        // Binary search for the most entries that fit.
        let (mut fitting, mut too_many) = (0, entries);
        while too_many - fitting > 1 {
            let count = fitting.midpoint(too_many);
            match render(count) {
                record if fits(&record) => (best, fitting) = (record, count),
                _ => too_many = count,
            }
        }
        best
    }

    /// Writes the record with all its holdings. `format` must be an XML format.
    pub fn write_xml(&self, format: &Format, xml: &mut xml::Writer) {
        self.portion(format, usize::MAX).write_xml(xml);
    }

    fn portion<'a>(&'a self, format: &'a Format, count: usize) -> Portion<'a> {
        let all = &self.report.locations;
        let total = holdings::entries(all, format.level());
        let end = format.skip.saturating_add(count).min(total);
        let mut locations = match (format.skip, end == total) {
            (0, true) => Cow::Borrowed(all.as_slice()),
            _ => holdings::slice(all, format.level(), format.skip.min(end)..end).into(),
        };
        let next = (end < total).then(|| format.continuation(end));
        if let Some(next) = next.as_ref().filter(|_| !format.has_next_holdings_esn())
            && let Some(last) = locations.to_mut().last_mut()
        {
            last.notes.push(format!("The holdings continue in element set {next}"));
        }
        Portion { prepared: self, format, locations, next }
    }
}

impl Portion<'_> {
    fn to_external(&self) -> Result<External, Diagnostic> {
        fn not_in_syntax(cause: impl std::fmt::Display) -> Diagnostic {
            Condition::RECORD_NOT_IN_SYNTAX.with(format!("{} ({cause})", oid::dotted(oid::XML)))
        }
        let (syntax, charset) = (self.format.syntax.oid(), self.format.charset);
        let octets = |bytes| External::octets(syntax, bytes);
        match self.format.syntax {
            Syntax::Usmarc => marc::iso2709::write(&self.marc(), charset).map(octets).map_err(not_in_syntax),
            Syntax::Unimarc => {
                unimarc::write_iso2709(&self.marc(), charset).map(octets).map_err(not_in_syntax)
            }
            Syntax::Opac => self.opac().to_external(charset).map_err(not_in_syntax),
            Syntax::Xml => {
                let mut xml = xml::Writer::new();
                self.write_xml(&mut xml);
                Ok(octets(xml.finish().into_bytes()))
            }
            Syntax::Sutrs => {
                let text = InternationalString::from(charset.encode(&self.text()).into_owned());
                External::asn1(syntax, &text).map_err(not_in_syntax)
            }
            Syntax::Grs1 => display::grs1(&self.bibliographic(), charset).map_err(not_in_syntax),
            Syntax::Summary => display::summary(&self.bibliographic(), charset).map_err(not_in_syntax),
            Syntax::Json => Ok(octets(marc::json::write(&self.marc()).into_bytes())),
        }
    }

    fn write_xml(&self, xml: &mut xml::Writer) {
        match self.format.elements {
            Elements::Level(level) => self.statement(level, Some(&self.prepared.record)).write_xml(xml),
            Elements::OpacXml => self.opac().write_xml(xml),
            Elements::DublinCore => display::dublin_core(&self.prepared.record, xml),
            Elements::Mods => display::mods(&self.prepared.record, &self.locations, xml),
            Elements::UnimarcXml => unimarc::write_xml(&self.marc(), xml),
            _ => marc::xml::write(&self.marc(), xml),
        }
    }

    fn text(&self) -> String {
        match self.format.level() {
            Some(level) => self.statement(level, Some(&self.prepared.record)).sutrs(),
            None if self.locations.is_empty() => display::sutrs(&self.bibliographic()),
            None => display::sutrs(&self.bibliographic()) + "\n" + &self.statement(Level::P3, None).sutrs(),
        }
    }

    fn bibliographic(&self) -> Cow<'_, Record> {
        match self.format.elements {
            Elements::Brief if self.format.is_unimarc() => Cow::Owned(unimarc::brief(&self.prepared.record)),
            Elements::Brief => Cow::Owned(display::brief(&self.prepared.record)),
            _ => Cow::Borrowed(&self.prepared.record),
        }
    }

    /// The holdings fields stay together, after 850, so that each 876 follows its 852.
    fn marc(&self) -> Cow<'_, Record> {
        let mut record = self.bibliographic();
        if !self.locations.is_empty() {
            let fields = &mut record.to_mut().fields;
            let last_850 = fields.iter().rposition(|field| field.tag() == "850");
            let at = last_850.map_or(fields.len(), |at| at + 1);
            let write =
                if self.format.is_unimarc() { holdings::to_unimarc_fields } else { holdings::to_marc_fields };
            fields.splice(at..at, write(&self.locations));
        }
        record
    }

    fn opac(&self) -> OpacRecord {
        holdings::to_opac(self.bibliographic().into_owned(), &self.locations, self.format.level())
    }

    fn statement<'a>(&'a self, level: Level, record: Option<&'a Record>) -> Statement<'a> {
        Statement {
            record,
            item_id: self.prepared.record.control("001").unwrap_or_default().trim(),
            locations: &self.locations,
            level,
            additional_info: &self.prepared.report.sources,
            next_esn: self.next.clone().filter(|_| self.format.has_next_holdings_esn()),
        }
    }
}
