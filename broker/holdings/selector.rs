//! How a profile names a part of a MARC record: `001`, `942$n`, or with indicators `999ff$t`.

use serde::Deserialize;
use zunion_schema::marc::{Field, Record, Tag};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Selector {
    tag: Tag,
    indicators: Option<[char; 2]>,
    code: Option<char>,
}

impl Selector {
    /// The selected texts, trimmed, without the blank ones.
    pub fn values<'r>(&'r self, record: &'r Record) -> impl Iterator<Item = &'r str> {
        record.fields.iter().flat_map(|field| self.values_in(field.tag(), field))
    }

    /// The selected texts of one field, which is read as if it had `tag`. A field that has no subfields yields its
    /// whole value, since exports write Aleph's alphabetic tags (such as STA) both with and without subfields.
    pub fn values_in<'r>(&'r self, tag: Tag, field: &'r Field) -> impl Iterator<Item = &'r str> {
        let is_selected =
            tag == self.tag && self.indicators.is_none_or(|wanted| wanted == field.indicators());
        let texts = is_selected.then_some(field).into_iter().flat_map(|field| {
            let subfields =
                field.subfields().filter(|(code, _)| self.code.is_none_or(|wanted| wanted == *code));
            subfields.map(|(_, text)| text).chain(field.value())
        });
        texts.map(str::trim).filter(|text| !text.is_empty())
    }
}

impl std::fmt::Display for Selector {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let subfield = self.code.into_iter().flat_map(|code| ['$', code]);
        write!(f, "{}{}", self.tag, String::from_iter(self.indicators.into_iter().flatten().chain(subfield)))
    }
}

impl TryFrom<String> for Selector {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (field, code) = match text.as_bytes() {
            [field @ .., b'$', code] => (field, Some(char::from(*code))),
            field => (field, None),
        };
        let (tag, indicators) = match field {
            [tag @ .., first, second] if tag.len() == 3 => (tag, Some([*first, *second].map(char::from))),
            tag => (tag, None),
        };
        if tag.len() == 3 && text.is_ascii() && tag.iter().all(u8::is_ascii_alphanumeric) {
            Ok(Self { tag: Tag::new(tag), indicators, code })
        } else {
            Err(format!(
                "`{text}` is not a field or a subfield; write it as \"001\", \"942$n\" or \"999ff$t\""
            ))
        }
    }
}
