//! Reads MARCXML, MarcXchange and YAZ's TurboMARC, with any namespace prefix or none, and writes MARCXML.

use std::io::BufRead;

use quick_xml::Reader;
use quick_xml::events::Event;

use super::repair::Builder;
use super::{Field, Leader, MarcError, Parsed, Record};
use crate::xml::{Element, TreeBuilder, Writer, XmlError, configure};

const NAMESPACE: &str = "http://www.loc.gov/MARC21/slim";

/// Reads the record that `element` is, or the first one inside it.
pub fn read(element: &Element) -> Result<Parsed, MarcError> {
    let record = find(element).ok_or_else(|| {
        MarcError::NotMarc(format!("<{:.40}> holds no leader, controlfield or datafield", element.name()))
    })?;
    let mut builder = Builder::default();
    for child in record.children() {
        let tag = || {
            let turbo = || child.attribute("code").or(child.name().get(1..).filter(|tag| tag.len() == 3));
            let tag = child.attribute("tag").or_else(turbo);
            tag.ok_or_else(|| MarcError::Damaged(format!("a <{}> has no tag", child.name())))
        };
        match Part::named(child.name()) {
            Some(Part::Leader) => builder.leader(child.text()),
            Some(Part::Control) => builder.control(tag()?, child.text()),
            Some(Part::Data) => read_data_field(tag()?, child, &mut builder),
            None => {}
        }
    }
    builder.finish()
}

fn read_data_field(tag: &str, field: &Element, builder: &mut Builder) {
    let indicator = |name, turbo| field.attribute(name).or_else(|| field.attribute(turbo));
    builder.data(tag, [indicator("ind1", "i1"), indicator("ind2", "i2")]);
    for subfield in field.children() {
        let turbo = || subfield.name().strip_prefix('s').filter(|code| code.len() == 1);
        builder.subfield(subfield.attribute("code").or_else(turbo), subfield.text());
    }
}

enum Part {
    Leader,
    Control,
    Data,
}

impl Part {
    fn named(name: &str) -> Option<Self> {
        let is_turbo_tag = |tag: &[u8]| matches!(tag.len(), 0 | 3) && !tag.iter().any(u8::is_ascii_lowercase);
        match name.as_bytes() {
            b"leader" | b"l" => Some(Self::Leader),
            b"controlfield" => Some(Self::Control),
            b"datafield" => Some(Self::Data),
            [b'c', tag @ ..] if is_turbo_tag(tag) => Some(Self::Control),
            [b'd', tag @ ..] if is_turbo_tag(tag) => Some(Self::Data),
            _ => None,
        }
    }
}

fn is_record_name(name: &str) -> bool {
    matches!(name, "record" | "r")
}

/// Finds the MARC record by the names of its children, since SRU and OAI also have an element called `record`.
fn find(element: &Element) -> Option<&Element> {
    let is_part = |child: &Element| {
        Part::named(child.name()).is_some() && (is_record_name(element.name()) || child.name().len() > 4)
    };
    if element.children().any(is_part) { Some(element) } else { element.children().find_map(find) }
}

/// Writes a `record` element that declares its own namespace.
pub fn write(record: &Record, writer: &mut Writer) {
    write_parts(record.unicode_leader(), record.unicode_fields(), writer);
}

pub(super) fn write_parts<'a>(leader: Leader, fields: impl Iterator<Item = &'a Field>, writer: &mut Writer) {
    writer.open("record", &[("xmlns", NAMESPACE)]);
    writer.leaf("leader", &[], leader.as_str());
    for field in fields {
        let tag = field.tag();
        if let Some(value) = field.value() {
            writer.leaf("controlfield", &[("tag", tag.as_str())], value);
            continue;
        }
        let ([ind1, ind2], mut first, mut second) = (field.indicators(), [0; 4], [0; 4]);
        let (ind1, ind2) = (&*ind1.encode_utf8(&mut first), &*ind2.encode_utf8(&mut second));
        writer.open("datafield", &[("tag", tag.as_str()), ("ind1", ind1), ("ind2", ind2)]);
        for (code, value) in field.subfields() {
            writer.leaf("subfield", &[("code", code.encode_utf8(&mut [0; 4]))], value);
        }
        writer.close();
    }
    writer.close();
}

/// Reads every record of a UTF-8 document, in any wrapper, building one record's tree at a time.
///
/// A record that is not well-formed gives an error at its place in the list. The outer error is an I/O error.
pub fn read_all(input: impl BufRead) -> std::io::Result<Vec<Result<Parsed, MarcError>>> {
    read_each(input).collect()
}

/// As [`read_all`], but yields each record as soon as it is read. An I/O error is the last item.
pub fn read_each(input: impl BufRead) -> impl Iterator<Item = std::io::Result<Result<Parsed, MarcError>>> {
    let new_reader = |input| {
        let mut reader = Reader::from_reader(input);
        configure(&mut reader);
        reader
    };
    let mut reader = Some(new_reader(input));
    let mut buffer = Vec::new();
    let mut stream = Stream::default();
    std::iter::from_fn(move || {
        while stream.records.is_empty() {
            buffer.clear();
            match reader.as_mut()?.read_event_into(&mut buffer) {
                Ok(Event::Eof) => {
                    reader = None;
                    stream.finish();
                }
                Ok(event) => stream.push_event(&event),
                Err(quick_xml::Error::Io(cause)) => {
                    reader = None;
                    return Some(Err(std::io::Error::new(cause.kind(), cause)));
                }
                Err(cause) => {
                    stream.fail(XmlError::new(cause));
                    // A reader stops at a syntax error. A new one goes on from the next byte.
                    let mut input = reader.take()?.into_inner();
                    match input.fill_buf().map(|rest| rest.len().min(1)) {
                        Ok(skipped) => input.consume(skipped),
                        Err(cause) => return Some(Err(cause)),
                    }
                    reader = Some(new_reader(input));
                }
            }
        }
        let record = stream.records.remove(0);
        stream.has_yielded = true;
        stream.has_yielded_error |= record.is_err();
        Some(Ok(record))
    })
}

/// Finds the records in a stream of XML events.
#[derive(Default)]
struct Stream {
    /// Records that are read but not yet yielded.
    records: Vec<Result<Parsed, MarcError>>,
    has_yielded: bool,
    has_yielded_error: bool,
    /// The innermost open `record` element, which may turn out to be SRU's or OAI's wrapper and not MARC.
    candidate: Option<TreeBuilder>,
    has_fields: bool,
    /// Whether the rest of a broken record is being skipped.
    is_skipping: bool,
    /// How many elements are open, which tells whether the document was cut short.
    depth: usize,
}

impl Stream {
    fn push_event(&mut self, event: &Event<'_>) {
        match event {
            Event::Start(start) => {
                let name = start.local_name();
                if is_record_name(name.as_ref()) {
                    if self.has_fields {
                        self.fail(XmlError::new("<record> is not closed"));
                    }
                    self.candidate = Some(TreeBuilder::default());
                } else if self.candidate.is_some() {
                    self.has_fields |= Part::named(name.as_ref()).is_some();
                } else if !self.is_skipping
                    && matches!(name.as_ref(), "leader" | "controlfield" | "datafield")
                {
                    self.records.push(Err(MarcError::Damaged("its fields are not inside a <record>".into())));
                    self.is_skipping = true;
                }
                self.depth += 1;
            }
            Event::End(end) => {
                self.is_skipping &= !is_record_name(end.local_name().as_ref());
                self.depth = self.depth.saturating_sub(1);
            }
            _ => {}
        }
        match self.candidate.as_mut().map(|tree| tree.push_event(event)) {
            Some(Ok(Some(element))) => self.complete(&element),
            Some(Err(cause)) => self.fail(cause),
            Some(Ok(None)) | None => {}
        }
    }

    fn complete(&mut self, element: &Element) {
        (self.candidate, self.has_fields) = (None, false);
        let is_deleted = element.child("header").is_some_and(|h| h.attribute("status") == Some("deleted"));
        // SRU may pack a record as a string.
        let packed = element.child("recordData").map(Element::text).filter(|text| !text.trim().is_empty());
        match packed {
            Some(text) => {
                self.records.push(Element::parse_text(text).map_err(Into::into).and_then(|e| read(&e)))
            }
            None if is_deleted => {}
            None => self.records.push(read(element)),
        }
    }

    fn fail(&mut self, cause: XmlError) {
        self.has_fields = false;
        if self.candidate.take().is_some() {
            self.is_skipping = true;
            self.records.push(Err(cause.into()));
        }
    }

    fn finish(&mut self) {
        // After a broken record, `depth` is unreliable.
        let stops_between_records = self.depth > 0 && !self.has_yielded_error;
        if self.candidate.is_some() || (stops_between_records && self.has_yielded) {
            self.records.push(Err(MarcError::Damaged("the XML is cut short here".into())));
        }
    }
}
