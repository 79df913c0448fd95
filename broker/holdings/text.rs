//! Text helpers for the holdings readers and writers.

use zunion_schema::holdings::{CircStatus, Extent, Piece};
use zunion_schema::marc::Field;

/// The parts that are not empty, with `separator` between them.
pub(super) fn joined<T: AsRef<str>>(parts: impl IntoIterator<Item = T>, separator: &str) -> String {
    let mut text = String::new();
    for part in parts {
        append(&mut text, part.as_ref(), separator);
    }
    text
}

pub(super) fn append(text: &mut String, part: &str, separator: &str) {
    if !text.is_empty() && !part.is_empty() {
        text.push_str(separator);
    }
    text.push_str(part);
}

/// The text with single blanks between its words and none around them.
pub(super) fn tidy(text: &str) -> String {
    joined(text.split(|c: char| c.is_whitespace() || c.is_control()), " ")
}

/// As [`tidy`], but cut to 600 bytes. It is for text that is stored again with each of a location's copies.
pub(super) fn tidy_short(text: &str) -> String {
    const MAX_BYTES: usize = 600;
    let text = text.trim_start();
    tidy(text.get(..text.floor_char_boundary(MAX_BYTES)).unwrap_or_default())
}

/// The tidied subfields that are not blank, in the order of `codes`.
pub(super) fn values<'a>(field: &'a Field, codes: &'a str) -> impl Iterator<Item = String> + 'a {
    let with_code = |wanted| field.subfields().filter(move |(code, _)| *code == wanted);
    codes.chars().flat_map(with_code).map(|(_, text)| tidy(text)).filter(|text| !text.is_empty())
}

/// Whether the text is a date in the form `YYYYMMDD`, and not the library's own wording.
pub(super) fn is_date(text: &str) -> bool {
    text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `2023-01-11` for `20230111`; other text as it is.
pub(super) fn iso_date(date: &str) -> String {
    match (date.get(..4), date.get(4..6), date.get(6..)) {
        (Some(year), Some(month), Some(day)) if is_date(date) => format!("{year}-{month}-{day}"),
        _ => date.to_owned(),
    }
}

/// An extent on one line, without its note.
pub(super) fn extent_line(extent: &Extent) -> String {
    joined([&extent.name, &extent.count, &extent.enum_and_chron()], " ")
}

/// The library's words for a status, unless they only repeat the status's own name.
pub(super) fn library_status_words(piece: &Piece) -> &str {
    if piece.status_words.eq_ignore_ascii_case(piece.status.label()) { "" } else { &piece.status_words }
}

/// When the piece's status is expected to end, such as `Due 2023-01-11`.
pub(super) fn due_text(piece: &Piece) -> String {
    match piece.status {
        _ if piece.until.is_empty() => String::new(),
        CircStatus::OnLoan | CircStatus::OnLoanUntilRecall | CircStatus::Recalled => {
            format!("Due {}", iso_date(&piece.until))
        }
        _ => format!("Until {}", iso_date(&piece.until)),
    }
}

/// A piece's barcode. A placeholder such as "n/a" becomes empty, or all copies that share it would merge.
pub(super) fn piece_id(text: &str) -> String {
    const PLACEHOLDERS: [&str; 9] =
        ["n/a", "na", "none", "null", "no barcode", "nobarcode", "unknown", "on order", "temp"];
    let id = tidy(text);
    let is_placeholder = !id.chars().any(|c| c.is_alphanumeric() && c != '0')
        || PLACEHOLDERS.iter().any(|placeholder| placeholder.eq_ignore_ascii_case(&id));
    if is_placeholder { String::new() } else { id }
}
