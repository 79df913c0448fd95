//! Writes UNIMARC records. They declare their character set in field 100, and not in the leader.

use crate::charset::Charset;
use crate::marc::{Field, MarcError, Record, iso2709, xml};
use crate::xml::Writer;

/// The tags of a brief record: control fields, identifiers, title, edition, imprint, main author and source agency.
const BRIEF_TAGS: [&str; 18] = [
    "001", "005", "010", "011", "013", "020", "035", "071", "073", "100", "101", "200", "205", "210", "214",
    "700", "710", "801",
];

/// Element set `B` of a UNIMARC record.
pub fn brief(record: &Record) -> Record {
    let kept = record.fields.iter().filter(|field| BRIEF_TAGS.contains(&field.tag().as_str()));
    Record { leader: record.leader, fields: kept.cloned().collect() }
}

/// Writes one record as ISO 2709. UNIMARC has no code for MARC-8, so ISO 5426 is used in its place.
pub fn write_iso2709(record: &Record, charset: Charset) -> Result<Vec<u8>, MarcError> {
    let (charset, codes) = match charset {
        Charset::Marc8 | Charset::Iso5426 => (Charset::Iso5426, "0103    "),
        _ if charset.writes_utf8() => (charset, "50      "),
        _ => (charset, "        "),
    };
    let mut bytes = iso2709::write(&with_charset(record, codes), charset)?;
    // UNIMARC leaves leader/09 and leader/23 undefined.
    if let Ok([charset, last]) = bytes.get_disjoint_mut([9, 23]) {
        (*charset, *last) = (b' ', b' ');
    }
    Ok(bytes)
}

/// Writes a `record` element of MARCXML, as Koha and YAZ do for UNIMARC.
pub fn write_xml(record: &Record, writer: &mut Writer) {
    let mut record = with_charset(record, "50      ");
    record.leader.set(9, ' ');
    xml::write_parts(record.leader, record.fields.iter(), writer);
}

/// A copy of the record with `codes` in 100 $a/26-33, the positions that declare its character sets.
fn with_charset(record: &Record, codes: &str) -> Record {
    let mut record = record.clone();
    for field in record.fields.iter_mut().filter(|field| field.tag() == "100") {
        let empty = Field::data("100", field.indicators());
        *field = field.subfields().fold(empty, |field, (code, text)| match text.get(..26) {
            Some(head) if code == 'a' => {
                field.with(code, &[head, codes, text.get(34..).unwrap_or("  ")].concat())
            }
            _ => field.with(code, text),
        });
    }
    record
}
