//! Reads a file of MARC records: ISO 2709, MARCXML or MARC-in-JSON, each possibly gzipped.
//!
//! The format is detected from the content, not the name. A damaged record gives an error
//! in its position, and the other records are still read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Decoder, Encoding, UTF_8};
use flate2::read::MultiGzDecoder;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{self, Form, MarcError, Parsed};
use zunion_schema::xml;

const BUFFER_SIZE: usize = 64 * 1024;
const CHUNK_SIZE: usize = 2 << 20;
/// Records in this many bytes at a chunk's end wait for the next chunk. Two ISO 2709 records of maximum size fit in it.
const LOOK_AHEAD: usize = 200_000;
/// This many bytes without the end of a record count as one damaged record.
const MAX_RECORD_SIZE: usize = 32 << 20;

/// No record of the file can be read, or an I/O error stopped the reading before its end.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub(crate) struct FileError {
    path: PathBuf,
    cause: io::Error,
}

impl FileError {
    pub(super) fn new(path: &Path, cause: io::Error) -> Self {
        Self { path: path.to_owned(), cause }
    }
}

/// A record, or the reason why the record at this position cannot be read.
pub(super) type Entry = Result<Parsed, MarcError>;

type Entries<'a> = Box<dyn Iterator<Item = io::Result<Entry>> + 'a>;

pub(crate) fn read(path: &Path, charset: Charset) -> Result<Vec<Entry>, FileError> {
    File::open(path)
        .and_then(|file| entries(file, charset)?.collect())
        .map_err(|cause| FileError::new(path, cause))
}

/// The records one by one, in little memory. An I/O error ends the iteration.
pub(super) fn entries<'a>(input: impl Read + 'a, charset: Charset) -> io::Result<Entries<'a>> {
    let (head, input) = peek(input)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        let (head, input) = peek(Gunzip(MultiGzDecoder::new(input)))?;
        return plain_entries(&head, input, charset);
    }
    plain_entries(&head, input, charset)
}

/// The first bytes of the input, and a reader of the whole input.
fn peek(mut input: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(4096).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(input)))
}

fn plain_entries<'a>(head: &[u8], input: impl Read + 'a, charset: Charset) -> io::Result<Entries<'a>> {
    let is_utf16 = |encoding: &'static Encoding| encoding.output_encoding() != encoding;
    let encoding = match (xml::encoding_of(head), charset) {
        (Some(declared), _) if is_utf16(declared) => declared,
        (_, Charset::Other(configured)) => configured,
        (declared, _) => declared.unwrap_or(UTF_8),
    };
    let mut entries: Entries = match Form::of(head) {
        Form::Xml => Box::new(marc::xml::read_each(as_utf8(input, encoding))),
        Form::Json => Box::new(in_chunks(as_utf8(input, encoding), Form::Json, charset)),
        Form::Iso2709 if is_utf16(encoding) => {
            Box::new(in_chunks(as_utf8(input, encoding), Form::Iso2709, Charset::Utf8))
        }
        Form::Iso2709 => Box::new(in_chunks(input, Form::Iso2709, charset)),
    };
    let mut leading = Vec::new();
    while let Some(entry) = entries.next().transpose()? {
        let is_marc = !matches!(entry, Err(MarcError::NotMarc(_)));
        leading.push(entry);
        if is_marc {
            return Ok(Box::new(leading.into_iter().map(Ok).chain(entries)));
        }
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, why_no_records(head, &leading)))
}

/// Reads ISO 2709 or JSON a chunk at a time. The records near the end of a chunk wait for the next chunk,
/// since where a damaged record ends depends on what follows it.
fn in_chunks(mut input: impl Read, form: Form, charset: Charset) -> impl Iterator<Item = io::Result<Entry>> {
    let (mut bytes, mut has_ended) = (Vec::new(), false);
    let next_chunk = move || {
        if has_ended {
            return None;
        }
        match input.by_ref().take(CHUNK_SIZE as u64).read_to_end(&mut bytes) {
            Ok(read) => has_ended = read < CHUNK_SIZE,
            Err(error) => {
                has_ended = true;
                return Some(vec![Err(error)]);
            }
        }
        let takes_all = has_ended || bytes.len() > MAX_RECORD_SIZE;
        let limit = if takes_all { bytes.len() } else { bytes.len().saturating_sub(LOOK_AHEAD) };
        let end_of = |record: &[u8]| record.as_ptr_range().end.addr() - bytes.as_ptr().addr();
        let records: Vec<&[u8]> = match form {
            Form::Json => marc::json::split(&bytes).take_while(|record| end_of(record) <= limit).collect(),
            _ => marc::iso2709::split(&bytes).take_while(|record| end_of(record) <= limit).collect(),
        };
        let used = if takes_all { limit } else { records.last().map_or(0, |last| end_of(last)) };
        let read = |record| {
            if form == Form::Json { marc::json::read(record) } else { marc::iso2709::read(record, charset) }
        };
        let entries = records.into_iter().map(read).map(Ok).collect();
        bytes.drain(..used);
        Some(entries)
    };
    std::iter::from_fn(next_chunk).flatten()
}

fn why_no_records(head: &[u8], records: &[Entry]) -> String {
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
    match (Form::of(head), text, records.first()) {
        (_, [], _) => "the file is empty".into(),
        (Form::Xml | Form::Json, _, Some(Err(first))) => format!("no MARC records; the first is {first}"),
        (Form::Xml, ..) => "the XML holds no MARC <record>".into(),
        (Form::Json, ..) => "the JSON holds no MARC records".into(),
        (_, [b'P', b'K', 3, 4, ..], _) => "this is a ZIP archive; unpack it first".into(),
        (_, [b'=', b'L', b'D', b'R', ..], _) => {
            "this is MarcEdit's text form (.mrk); compile it to ISO 2709 (.mrc) first".into()
        }
        _ => "no MARC records; expected ISO 2709, MARCXML or MARC-in-JSON, plain or gzipped".into(),
    }
}

/// A gzip decoder whose errors mention gzip.
struct Gunzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let explain =
            |e: io::Error| io::Error::new(e.kind(), format!("the gzip data is damaged or cut short: {e}"));
        self.0.read(buffer).map_err(explain)
    }
}

/// The input as valid UTF-8 without a byte-order mark. A byte-order mark in the input overrules `encoding`.
fn as_utf8(input: impl Read, encoding: &'static Encoding) -> impl BufRead {
    let input = BufReader::with_capacity(BUFFER_SIZE, input);
    BufReader::new(Transcoder { input, decoder: Some(encoding.new_decoder()), decoded: Cursor::default() })
}

struct Transcoder<R> {
    input: R,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let bytes = self.input.fill_buf()?;
            let is_last = bytes.is_empty();
            let mut text = String::with_capacity(BUFFER_SIZE);
            let (_, read, _) = decoder.decode_to_string(bytes, &mut text, is_last);
            self.input.consume(read);
            self.decoded = Cursor::new(text.into_bytes());
            if is_last {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn xml(number: &str) -> String {
        format!("<m:record><m:controlfield tag='001'>{number}</m:controlfield></m:record>\r\n")
    }

    fn json(number: &str) -> String {
        format!(r#"{{"leader":"","fields":[{{"001":"{number}"}}]}}"#)
    }

    fn iso2709(number: &str) -> String {
        let length = number.len() + 1;
        format!("{:05}nam a2200037   4500001{length:04}00000\x1e{number}\x1e\x1d", 38 + length)
    }

    fn read_stream(input: &[u8], charset: Charset) -> io::Result<Vec<Entry>> {
        entries(input, charset)?.collect()
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    /// Each record's 001, and `!` for each error.
    fn numbers(bytes: impl AsRef<[u8]>) -> String {
        let records = read_stream(bytes.as_ref(), Charset::Auto).unwrap();
        records
            .iter()
            .map(|record| record.as_ref().map_or("!", |p| p.record.control("001").unwrap()))
            .collect()
    }

    #[test]
    fn every_format_is_read_in_any_encoding_or_compression() {
        let packed = xml("é").replace('<', "&lt;");
        for text in [
            format!("{}\r\n{}\r\n", iso2709("1"), iso2709("é")),
            format!("<collection>{}<!-- <record> -->{}</collection>", xml("1"), xml("é")),
            format!(
                "<r0><record><recordData>{}</recordData></record><record><recordData>{packed}</recordData></record></r0>",
                xml("1")
            ),
            format!(
                "<OAI-PMH>{}<record><header status='deleted'/></record><record><header/><metadata>{}</metadata></record></OAI-PMH>",
                xml("1"),
                xml("é")
            ),
            format!("[\n{},\n{}\n]", json("1"), json("é")),
            format!("{}\r\n\r\n{}\r\n", json("1"), json("é")),
        ] {
            let marked = format!("\u{feff}{text}");
            let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let (first, second) = text.as_bytes().split_at(20);
            for saved in [
                text.as_bytes(),
                marked.as_bytes(),
                &utf16,
                &gzip(&utf16),
                &[gzip(first), gzip(second)].concat(),
            ] {
                assert_eq!(numbers(saved), "1é", "{text}");
            }
        }
    }

    #[test]
    fn records_around_a_damaged_one_are_read() {
        let broken_xml = [
            xml("a < b"),
            xml("<!x>"),
            xml("2").replace("</m:record>", ""),
            xml("2").replace("<m:record>", ""),
            xml("2").replace("</m:controlfield>", ""),
        ];
        for broken in broken_xml {
            assert_eq!(numbers(format!("<all>{}{broken}{}</all>", xml("1"), xml("3"))), "1!3", "{broken}");
        }
        assert_eq!(numbers([&json("1"), &json("2")[..25], &json("3")].join("\n")), "1!3");
        assert_eq!(numbers(format!("[{},{},{}]", json("1"), json("\""), json("3"))), "1!3");
        assert_eq!(numbers([&iso2709("1"), &iso2709("2")[..30], &iso2709("3")].concat()), "1!3");
    }

    #[test]
    fn xml_truncated_between_records_is_an_error() {
        assert_eq!(numbers(format!("<collection>{}", xml("1"))), "1!");
    }

    #[test]
    fn characters_may_span_buffers() {
        let long = "é中".repeat(BUFFER_SIZE);
        assert!(numbers(xml(&long)) == long);
    }

    #[test]
    fn records_may_span_chunks() {
        let all: Vec<String> = (0..600).map(|number| format!("{number:09000}")).collect();
        assert!(all.concat().len() > 2 * CHUNK_SIZE);
        for write in [iso2709, json] {
            assert!(numbers(all.iter().map(|number| write(number)).collect::<String>()) == all.concat());
        }
    }

    #[test]
    fn a_configured_code_page_applies_to_xml_and_json() {
        for text in [xml("Мир"), json("Мир")] {
            let charset: Charset = "windows-1251".parse().unwrap();
            let records = read_stream(&charset.encode(&text), charset).unwrap();
            assert_eq!(records[0].as_ref().unwrap().record.control("001"), Some("Мир"));
        }
    }

    #[test]
    fn an_unreadable_file_is_named_with_the_cause() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("export.mrc");
        let cut_short = &gzip(iso2709("1").as_bytes())[..20];
        for (content, cause) in [
            (&b""[..], "is empty"),
            (b"title,author\n", "expected ISO 2709"),
            (b"<html/>", "no MARC <record>"),
            (b"{\"error\":1}", "no \"fields\""),
            (b"=LDR  00000nam", "MarcEdit"),
            (cut_short, "gzip"),
        ] {
            std::fs::write(&path, content).unwrap();
            let error = read(&path, Charset::Auto).unwrap_err().to_string();
            assert!(error.contains("export.mrc") && error.contains(cause), "{error}");
        }
    }
}
