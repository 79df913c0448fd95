//! Reads a file of MARC records: ISO 2709, MARCXML or MARC-in-JSON, each possibly gzipped.
//!
//! The content tells the form, never the name. A damaged record is an error in its own position,
//! and the others are read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Decoder, Encoding, UTF_8};
use flate2::read::MultiGzDecoder;
use zunion_schema::charset::Charset;
use zunion_schema::marc::{self, Form, MarcError, Parsed};
use zunion_schema::xml;

const BUFFER_SIZE: usize = 64 * 1024;

/// A file of which no record can be read, or whose end cannot be reached.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub(crate) struct FileError {
    path: PathBuf,
    cause: io::Error,
}

type Records = Vec<Result<Parsed, MarcError>>;

/// Every record of the file, at its position less one.
pub(crate) fn read(path: &Path, charset: Charset) -> Result<Records, FileError> {
    File::open(path)
        .and_then(|file| read_stream(file, charset))
        .map_err(|cause| FileError { path: path.to_owned(), cause })
}

fn read_stream(input: impl Read, charset: Charset) -> io::Result<Records> {
    let (head, input) = peek(input)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        let (head, input) = peek(Gunzip(MultiGzDecoder::new(input)))?;
        return read_plain(&head, input, charset);
    }
    read_plain(&head, input, charset)
}

/// The first bytes of the input, and the input as it was.
fn peek(mut input: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(4096).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(input)))
}

fn read_plain(head: &[u8], mut input: impl Read, charset: Charset) -> io::Result<Records> {
    let encoding = match (xml::encoding_of(head), charset) {
        (Some(wide), _) if wide.output_encoding() != wide => wide,
        (_, Charset::Other(configured)) => configured,
        (declared, _) => declared.unwrap_or(UTF_8),
    };
    let mut bytes = Vec::new();
    let records = match Form::of(head) {
        Form::Xml => marc::xml::read_all(as_utf8(input, encoding))?,
        Form::Json => {
            as_utf8(input, encoding).read_to_end(&mut bytes)?;
            marc::json::split(&bytes).map(marc::json::read).collect()
        }
        Form::Iso2709 if encoding.output_encoding() != encoding => {
            as_utf8(input, encoding).read_to_end(&mut bytes)?;
            read_iso2709(&bytes, Charset::Utf8)
        }
        Form::Iso2709 => {
            input.read_to_end(&mut bytes)?;
            read_iso2709(&bytes, charset)
        }
    };
    let is_foreign = |record: &Result<Parsed, MarcError>| matches!(record, Err(MarcError::NotMarc(_)));
    if records.iter().all(is_foreign) {
        return Err(io::Error::new(io::ErrorKind::InvalidData, why_no_records(head, &records)));
    }
    Ok(records)
}

fn read_iso2709(bytes: &[u8], charset: Charset) -> Records {
    marc::iso2709::split(bytes).map(|record| marc::iso2709::read(record, charset)).collect()
}

fn why_no_records(head: &[u8], records: &Records) -> String {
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

/// Says in its errors that the compression is at fault.
struct Gunzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let explain =
            |e: io::Error| io::Error::new(e.kind(), format!("the gzip data is damaged or cut short: {e}"));
        self.0.read(buffer).map_err(explain)
    }
}

/// The input as valid UTF-8 without a byte-order mark. A mark overrules `encoding`.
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
