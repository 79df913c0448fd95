//! A member's record as the caches and the catalogue store it. Any change needs a new version of their formats.

use serde::{Deserialize, Serialize};
use zunion_schema::holdings::Location;
use zunion_schema::marc::{Field, Leader, Record};

use super::member_record::MemberRecord;

/// ISO 2709's separators, which no field's text can contain.
const FIELD_START: char = '\u{1e}';
const CONTROL_VALUE_START: char = '\u{1d}';
const SUBFIELD_START: char = '\u{1f}';

/// It is stored in postcard, which has no field names.
#[derive(Serialize, Deserialize)]
pub(crate) struct EncodedRecord {
    pub local_number: Option<String>,
    pub marc: String,
    pub unimarc: Option<String>,
    /// JSON; `null` if the member refused to send the holdings.
    pub locations: String,
}

impl EncodedRecord {
    pub fn new(
        record: &Record,
        unimarc: Option<&Record>,
        local_number: Option<&str>,
        locations: Option<&[Location]>,
    ) -> Self {
        Self {
            local_number: local_number.map(str::to_owned),
            marc: encode_marc(record),
            unimarc: unimarc.map(encode_marc),
            locations: serde_json::to_string(&locations).unwrap_or_default(),
        }
    }

    pub fn lacks_holdings(&self) -> bool {
        self.locations == "null"
    }

    /// `None` if any part is unreadable.
    pub fn decode(self) -> Option<MemberRecord> {
        Some(MemberRecord {
            locations: self.decode_locations()?,
            record: decode_marc(&self.marc)?,
            unimarc: self.unimarc.as_deref().and_then(decode_marc),
            local_number: self.local_number,
        })
    }

    pub fn decode_locations(&self) -> Option<Vec<Location>> {
        let locations: Option<Vec<Location>> = serde_json::from_str(&self.locations).ok()?;
        Some(locations.unwrap_or_else(|| vec![Location::default()]))
    }

    /// Only the MARC 21 record and the local number of a stored record.
    pub fn bibliographic(stored: &[u8]) -> Option<(Record, Option<String>)> {
        let (local_number, marc): (Option<String>, &str) = postcard::from_bytes(stored).ok()?;
        Some((decode_marc(marc)?, local_number))
    }

    /// Only the leader and the fields 001 to 099 of a stored record, which is several times quicker.
    pub fn coded_fields(stored: &[u8]) -> Option<Record> {
        let (_, marc): (Option<&str>, &str) = postcard::from_bytes(stored).ok()?;
        decode_some_fields(marc, |field| field.starts_with('0'))
    }

    /// The MARC 21 record's text, without what changes when an item is lent: 005 in some systems, and the leader's
    /// record length and base address, which include the item fields.
    pub fn lasting_text(&self) -> impl Iterator<Item = &str> {
        let mut lines = self.marc.split_inclusive(FIELD_START);
        let leader = lines.next().unwrap_or_default();
        [leader.get(5..12), leader.get(17..)]
            .into_iter()
            .flatten()
            .chain(lines.filter(|field| !field.starts_with("005")))
    }
}

/// The leader, then each field. Unlike ISO 2709 it has no size limit and changes nothing in the
/// record, and it is several times quicker to write than MARC-in-JSON.
pub(crate) fn encode_marc(record: &Record) -> String {
    let mut text = String::with_capacity(2048);
    text.push_str(record.leader.as_str());
    for field in &record.fields {
        text.push(FIELD_START);
        text.push_str(field.tag().as_str());
        if let Some(value) = field.value() {
            text.push(CONTROL_VALUE_START);
            text.push_str(value);
            continue;
        }
        text.extend(field.indicators());
        for (code, value) in field.subfields() {
            text.extend([SUBFIELD_START, code]);
            text.push_str(value);
        }
    }
    text
}

pub(crate) fn decode_marc(text: &str) -> Option<Record> {
    decode_some_fields(text, |_| true)
}

fn decode_some_fields(text: &str, is_wanted: impl Fn(&&str) -> bool) -> Option<Record> {
    let decode_field = |text: &str| {
        let (tag, content) = text.split_at_checked(3)?;
        if let Some(value) = content.strip_prefix(CONTROL_VALUE_START) {
            return Some(Field::control(tag, value));
        }
        let mut subfields = content.split(SUBFIELD_START).map(str::chars);
        let mut indicators = subfields.next()?;
        let mut field = Field::data(tag, [indicators.next()?, indicators.next()?]);
        for mut subfield in subfields {
            field.push(subfield.next()?, subfield.as_str());
        }
        Some(field)
    };
    let mut fields = text.split(FIELD_START);
    let leader = Leader::new(fields.next()?);
    Some(Record { leader, fields: fields.filter(is_wanted).map(decode_field).collect::<Option<_>>()? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marc_survives_encoding_unchanged() {
        let fields = vec![
            Field::control("001", ""),
            Field::data("008", ['0', '0']).with('å', "danMARC").with('b', ""),
            Field::control("FMT", "BK"),
            Field::data("500", [' ', '7']),
            Field::data("520", [' ', ' ']).with('a', &"長".repeat(40_000)),
        ];
        let record = Record { leader: Leader::new("00000cam  2200000 i 4500"), fields };
        assert_eq!(decode_marc(&encode_marc(&record)), Some(record));
    }
}
