//! The UPC or EAN of 024, the product number that discs have in place of an ISBN.

use std::fmt;

use zunion_schema::marc::Field;

/// Stored as an integer, so that a UPC equals its EAN form, which only adds a leading zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Barcode(pub(crate) u64);

impl Barcode {
    /// Skips an ISRC (first indicator 0), a SICI (4) and a code whose source is in $2 (7). The indicator's
    /// other values are often wrong, so the length and the check digit decide whether the number is a barcode.
    pub(crate) fn of(field: &Field) -> Option<Self> {
        if matches!(field.indicators()[0], '0' | '4' | '7') {
            return None;
        }
        let text = field.subfield('a')?.bytes().filter(|byte| !matches!(byte, b' ' | b'-'));
        let digits: Vec<u64> =
            text.take_while(u8::is_ascii_digit).take(15).map(|d| u64::from(d - b'0')).collect();
        let sum: u64 =
            digits.iter().rev().zip([1, 3].iter().cycle()).map(|(digit, weight)| digit * weight).sum();
        let number = digits.iter().fold(0, |number, digit| number * 10 + digit);
        // An ISBN that is repeated in 024 must not count as a conflicting UPC.
        let is_isbn = matches!(number / 1_000_000_000, 9780..=9789 | 9791..=9799);
        (matches!(digits.len(), 12..=14) && sum.is_multiple_of(10) && number != 0 && !is_isbn)
            .then_some(Self(number))
    }
}

impl fmt::Display for Barcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ean:{:013}", self.0)
    }
}
