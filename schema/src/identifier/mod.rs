//! Standard numbers, each parsed from the spellings found in catalogues into one value.

mod common;
mod control_number;
mod standard_number;

use std::fmt;

use common::MAX_IDENTIFIERS;
pub use control_number::{Lccn, OclcNumber, OclcNumbers, oclc_numbers};
pub use standard_number::{Isbn, Issn};

use crate::marc::{Field, Record, Tag};

/// A number that identifies a publication across catalogues. Kinds that identify it more reliably sort first.
///
/// Its `Display` form, such as `isbn:9780306406157`, is used as a look-up key and must never change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Identifier {
    /// An OCLC number.
    Oclc(OclcNumber),
    /// An ISBN.
    Isbn(Isbn),
    /// An ISSN.
    Issn(Issn),
    /// A Library of Congress control number.
    Lccn(Lccn),
    /// A number from a national bibliography (015) or a national bibliographic agency (016), as `source:number`.
    National(Box<str>),
    /// A Superintendent of Documents number (086), in capitals and without blanks.
    Gpo(Box<str>),
}

impl Identifier {
    /// The numbers of the publication that the record describes, in the order of this enum's variants and then in
    /// record order. Cancelled numbers and those of other manifestations ($z, 776) are left out.
    pub fn all_in(record: &Record) -> Vec<Self> {
        let mut found: Vec<Self> = oclc_numbers(record).own.into_iter().map(Self::Oclc).collect();
        for field in record.fields.iter().filter(|field| field.tag() < Tag::new("100")) {
            let tag = field.tag();
            let parse: fn(&Field, &str) -> Option<Self> = match tag.as_str() {
                "010" => |_, text| Lccn::parse(text).map(Self::Lccn),
                "015" | "016" => national,
                "020" => |_, text| Isbn::parse(text).map(Self::Isbn),
                "022" => |_, text| Issn::parse(text).map(Self::Issn),
                "086" => gpo,
                _ => continue,
            };
            for identifier in field.values('a').filter_map(|text| parse(field, text)) {
                if found.len() < MAX_IDENTIFIERS && !found.contains(&identifier) {
                    found.push(identifier);
                }
            }
        }
        found.sort_by_key(Self::rank);
        found
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Oclc(_) => 0,
            Self::Isbn(_) => 1,
            Self::Issn(_) => 2,
            Self::Lccn(_) => 3,
            Self::National(_) => 4,
            Self::Gpo(_) => 5,
        }
    }
}

/// Reads an 015 or 016, which needs a source: $2, or in 016 a blank first indicator for Library and Archives Canada.
fn national(field: &Field, text: &str) -> Option<Identifier> {
    let canadian = field.tag() == "016" && field.indicators()[0] == ' ';
    let source = field.subfield('2').or(canadian.then_some("CaOONL"))?;
    let plain = |text: &str| -> String {
        text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
    };
    let number = plain(text.split('(').next()?);
    // A German 015, such as "12,N34", names a weekly issue of the national bibliography and not one book.
    let is_distinctive = number.bytes().filter(u8::is_ascii_digit).count() >= 5;
    is_distinctive.then(|| Identifier::National(format!("{}:{number}", plain(source)).into()))
}

/// Reads an 086. A number with nothing after its colon names a whole series, so it is ignored.
fn gpo(field: &Field, text: &str) -> Option<Identifier> {
    let number: String =
        text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_ascii_uppercase()).collect();
    let number = number.trim_end_matches('.');
    let (_, item) = number.split_once(':')?;
    (matches!(field.indicators()[0], '0' | ' ') && !item.is_empty()).then(|| Identifier::Gpo(number.into()))
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Oclc(number) => write!(f, "oclc:{number}"),
            Self::Isbn(number) => write!(f, "isbn:{number}"),
            Self::Issn(number) => write!(f, "issn:{number}"),
            Self::Lccn(number) => write!(f, "lccn:{number}"),
            Self::National(number) => write!(f, "national:{number}"),
            Self::Gpo(number) => write!(f, "gpo:{number}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cancelled_and_linked_numbers_are_left_out() {
        let field = |tag| Field::data(tag, [' ', ' ']);
        let fields = vec![
            Field::control("001", "12345"),
            field("010").with('a', "   85000002 ").with('z', "84000001"),
            field("015").with('a', "GB98-12345 (v. 1)").with('2', "bnb"),
            field("015").with('a', "B77-12345"),
            field("020").with('a', "0306406152 (pbk.)").with('z', "9780198526636"),
            field("020").with('a', "9780306406157"),
            field("035").with('a', "(OCoLC)ocm00000123"),
            field("086").with('a', "I 19.16:888"),
            field("086").with('a', "I 19.16:"),
            field("776").with('z', "9780198526636").with('w', "(OCoLC)77"),
        ];
        let found = Identifier::all_in(&Record { fields, ..Record::default() });
        let keys: Vec<String> = found.iter().map(Identifier::to_string).collect();
        assert_eq!(
            keys,
            ["oclc:123", "isbn:9780306406157", "lccn:85000002", "national:bnb:gb9812345", "gpo:I19.16:888"]
        );
    }
}
