//! Converts UNIMARC's linking fields (4XX) to MARC 21. They matter because a volume's number may appear nowhere else.

use crate::marc::{Field, Record, Tag};

/// What a link says of the other publication.
#[derive(Default)]
struct Link {
    author: String,
    title: String,
    numbering: String,
    issn: String,
    isbn: String,
}

impl Link {
    /// A link has either subfields of its own, or whole fields embedded after a `$1` that gives their tag.
    fn read(field: &Field) -> Self {
        let mut link = Self::default();
        let mut embedded = "";
        for (code, value) in field.subfields() {
            let is_title = matches!(embedded, "200" | "225" | "500" | "530");
            let (text, separator) = match (embedded, code) {
                (_, '1') => {
                    embedded = value.trim_start().get(..3).unwrap_or("???");
                    continue;
                }
                (_, 'v') => (&mut link.numbering, Some(", ")),
                (_, 'h') if is_title || embedded.is_empty() => (&mut link.numbering, Some(", ")),
                (_, 'i') if is_title || embedded.is_empty() => (&mut link.title, Some(". ")),
                (_, 'a') if is_title => (&mut link.title, None),
                ("", 't') => (&mut link.title, None),
                ("" | "700" | "710", 'a') => (&mut link.author, None),
                ("", 'x') | ("011", 'a') => (&mut link.issn, None),
                ("", 'y') | ("010", 'a') => (&mut link.isbn, None),
                _ => continue,
            };
            let value = without_non_filing_markers(value);
            match separator {
                _ if text.is_empty() => value.trim().clone_into(text),
                Some(separator) if !value.trim().is_empty() => text.extend([separator, value.trim()]),
                _ => {}
            }
        }
        // Some systems put the title in $a.
        if link.title.is_empty() && embedded.is_empty() {
            link.title = std::mem::take(&mut link.author);
        }
        link
    }
}

fn marc21_field(tag: Tag) -> Option<(&'static str, [char; 2])> {
    Some(match tag.as_str() {
        "410" | "411" => ("830", [' ', '0']),
        "421" => ("770", ['0', ' ']),
        "422" | "425" => ("772", ['0', ' ']),
        "423" => ("777", ['0', ' ']),
        "430" => ("780", ['0', '0']),
        "440" => ("785", ['0', '0']),
        "451" => ("775", ['0', ' ']),
        "452" => ("776", ['0', ' ']),
        "453" => ("767", ['0', ' ']),
        "454" => ("765", ['0', ' ']),
        "412" | "461" | "462" | "463" => ("773", ['0', ' ']),
        "464" => ("774", ['0', ' ']),
        "488" => ("787", ['0', ' ']),
        _ => return None,
    })
}

pub(super) fn marc21_tag(tag: Tag) -> Option<&'static str> {
    marc21_field(tag).map(|(tag, _)| tag)
}

/// The linking field in MARC 21. `record` is the UNIMARC record that contains `field`.
pub(super) fn to_marc21(field: &Field, record: &Record) -> Option<Field> {
    const MAX_TITLE_BYTES: usize = 300;
    let (tag, indicators) = marc21_field(field.tag())?;
    let Link { author, mut title, numbering, issn, isbn } = Link::read(field);
    // A link may identify the other publication only by its record number. Use this record's title, since a volume
    // usually has the same title as its multi-volume set.
    if title.is_empty() && !numbering.is_empty() {
        let own = record.subfield("200", 'a').unwrap_or_default().trim();
        title = without_non_filing_markers(own.get(..own.floor_char_boundary(MAX_TITLE_BYTES))?);
    }
    let subfields: &[(char, &String)] = match tag {
        _ if title.is_empty() => return None,
        "830" => &[('a', &title), ('x', &issn), ('v', &numbering)],
        _ => &[('a', &author), ('t', &title), ('g', &numbering), ('x', &issn), ('z', &isbn)],
    };
    let present = subfields.iter().filter(|(_, text)| !text.is_empty());
    Some(present.fold(Field::data(tag, indicators), |field, (code, text)| field.with(*code, text)))
}

/// Removes the non-filing markers around a leading article, and keeps the article.
pub(super) fn without_non_filing_markers(text: &str) -> String {
    text.replace(['\u{98}', '\u{9c}', '\u{88}', '\u{89}'], "").replace("<<", "").replace(">>", "")
}
