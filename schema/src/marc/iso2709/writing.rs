//! Writes records, computing all lengths and offsets afresh.

use std::borrow::Cow;

use unicode_normalization::char::is_combining_mark;

use super::{DELIMITER, FIELD_END, LEADER_LENGTH, MAX_RECORD_LENGTH, RECORD_END};
use crate::charset::Charset;
use crate::marc::{Field, MarcError, Record, Tag};

/// The most bytes in a field, without its terminator.
const MAX_CONTENT: usize = 9_998;
/// The most bytes in a subfield's text, which leaves room for the indicators, a delimiter and a code.
const MAX_VALUE: usize = MAX_CONTENT - 4;

/// Writes one record. A field longer than 9,999 bytes continues in further fields with the same tag.
pub fn write(record: &Record, charset: Charset) -> Result<Vec<u8>, MarcError> {
    let mut output = Output {
        charset,
        entries: Vec::with_capacity(record.fields.len() + 1),
        data: Vec::with_capacity(record.fields.iter().map(|field| field.content().len() + 3).sum()),
        field_start: 0,
    };
    if charset.writes_utf8() {
        record.unicode_fields().for_each(|field| output.field(field));
    } else {
        record.fields.iter().filter(|field| field.tag() != "066").for_each(|field| output.field(field));
    }
    if charset == Charset::Marc8 {
        output.add_field_066();
    }
    output.finish(record)
}

struct Output {
    charset: Charset,
    /// The tag and the length of each field in `data`.
    entries: Vec<(Tag, usize)>,
    data: Vec<u8>,
    field_start: usize,
}

impl Output {
    fn field(&mut self, field: &Field) {
        if let Some(value) = field.value() {
            for piece in pieces(value, self.charset) {
                self.data.extend_from_slice(&piece);
                self.end_field(field.tag());
            }
            return;
        }
        let indicators = field.indicators().map(|indicator| indicator as u8);
        self.data.extend(indicators);
        if self.charset.writes_utf8() && field.content().len() + indicators.len() <= MAX_CONTENT {
            self.data.extend_from_slice(field.content().as_bytes());
            return self.end_field(field.tag());
        }
        for (code, value) in field.subfields() {
            // A subfield code must be one byte, so a non-ASCII code becomes `?` and is put before the text.
            let (code, value) = if code.is_ascii() {
                (code, Cow::from(value))
            } else {
                ('?', format!("{code}{value}").into())
            };
            for piece in pieces(&value, self.charset) {
                if self.data.len() - self.field_start + 2 + piece.len() > MAX_CONTENT {
                    self.end_field(field.tag());
                    self.data.extend(indicators);
                }
                self.data.extend([DELIMITER, code as u8]);
                self.data.extend_from_slice(&piece);
            }
        }
        self.end_field(field.tag());
    }

    fn end_field(&mut self, tag: Tag) {
        self.data.push(FIELD_END);
        self.entries.push((tag, self.data.len() - self.field_start));
        self.field_start = self.data.len();
    }

    /// Adds the 066 that names the alternate MARC-8 sets in use, if there are any.
    fn add_field_066(&mut self) {
        let mut sets: Vec<&[u8]> = Vec::new();
        for escaped in self.data.split(|byte| *byte == 0x1b).skip(1) {
            if let Some(set @ [b'(' | b'$', last]) = escaped.get(..2)
                && *last != b'B'
                && !sets.contains(&set)
            {
                sets.push(set);
            }
        }
        if sets.is_empty() {
            return;
        }
        let subfields = sets.iter().flat_map(|set| [DELIMITER, b'c'].into_iter().chain(set.iter().copied()));
        let field: Vec<u8> = [b' ', b' '].into_iter().chain(subfields).chain([FIELD_END]).collect();
        let tag = Tag::new("066");
        let index = self.entries.iter().take_while(|(other, _)| *other < tag).count();
        let offset: usize = self.entries.iter().take(index).map(|(_, length)| length).sum();
        self.entries.insert(index, (tag, field.len()));
        self.data.splice(offset..offset, field);
    }

    fn finish(self, record: &Record) -> Result<Vec<u8>, MarcError> {
        let base = LEADER_LENGTH + self.entries.len() * super::ENTRY_LENGTH + 1;
        let total = base + self.data.len() + 1;
        if total > MAX_RECORD_LENGTH {
            return Err(MarcError::TooLarge { bytes: total });
        }
        let codes = |positions: std::ops::Range<usize>| positions.map(|at| record.leader.at(at) as u8);
        let mut bytes = Vec::with_capacity(total);
        bytes.extend(digits::<5>(total));
        bytes.extend(codes(5..9));
        bytes.extend(if self.charset.writes_utf8() { b"a22" } else { b" 22" });
        bytes.extend(digits::<5>(base));
        bytes.extend(codes(17..20));
        bytes.extend(b"4500");
        let mut offset = 0;
        for (tag, length) in self.entries {
            bytes.extend(tag.as_str().as_bytes());
            bytes.extend(digits::<4>(length));
            bytes.extend(digits::<5>(offset));
            offset += length;
        }
        bytes.push(FIELD_END);
        bytes.extend(self.data);
        bytes.push(RECORD_END);
        Ok(bytes)
    }
}

fn digits<const WIDTH: usize>(mut number: usize) -> [u8; WIDTH] {
    let mut digits = [b'0'; WIDTH];
    for digit in digits.iter_mut().rev() {
        *digit += (number % 10) as u8;
        number /= 10;
    }
    digits
}

/// Encodes the text in pieces that each fit in a field. There is nearly always only one piece.
fn pieces(text: &str, charset: Charset) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let mut limit = MAX_VALUE;
        loop {
            let (head, tail) = text.split_at(break_before(text, limit));
            let encoded = charset.encode(head);
            if encoded.len() <= MAX_VALUE {
                rest = Some(tail).filter(|tail| !tail.is_empty());
                return Some(encoded);
            }
            limit = head.len() * MAX_VALUE / encoded.len();
        }
    })
}

/// Where to cut so that at most `limit` bytes come first: after a word if one ends past `limit / 2`, and
/// otherwise not between a letter and its combining marks.
fn break_before(text: &str, limit: usize) -> usize {
    if text.len() <= limit {
        return text.len();
    }
    let limit = text.floor_char_boundary(limit);
    let near = || (limit / 2..=limit).rev().filter_map(|at| text.split_at_checked(at));
    let starts_a_letter = |tail: &str| !tail.starts_with(is_combining_mark);
    let after_word = near().find(|(head, tail)| head.ends_with(' ') && starts_a_letter(tail));
    after_word
        .or_else(|| near().find(|(_, tail)| starts_a_letter(tail)))
        .map_or(limit, |(head, _)| head.len())
}
