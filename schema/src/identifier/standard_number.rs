//! ISBN (ISO 2108) and ISSN (ISO 3297): numbers with a check digit.

use std::fmt;

use super::common::strip_prefix;

/// An International Standard Book Number. An ISBN-10 is converted to ISBN-13, for comparison and for display.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Isbn(u64);

impl Isbn {
    /// Reads the number that opens `text`, with or without hyphens, a label or a qualifier such as
    /// "(pbk.)". A wrong check digit gives `None`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = without_label(text, &["ISBN-13", "ISBN-10", "ISBN"]);
        let thirteen = leading_digits::<13>(text).and_then(|[body @ .., check]| {
            let body = value(&body);
            let is_book = matches!(body / 1_000_000_000, 978 | 979);
            (is_book && ean_check(body) == u64::from(check)).then_some(body)
        });
        let body = thirteen.or_else(|| {
            let [body @ .., check] = leading_digits::<10>(text)?;
            let body = value(&body);
            (body != 0 && mod11_check(body) == u64::from(check)).then_some(978_000_000_000 + body)
        })?;
        Some(Self(body * 10 + ean_check(body)))
    }

    /// The 13 digits, without hyphens.
    pub fn isbn13(&self) -> String {
        self.to_string()
    }

    /// The ISBN-10; `None` for a number that begins with 979, which has no ISBN-10.
    pub fn isbn10(&self) -> Option<String> {
        let body = self.0 / 10 % 1_000_000_000;
        (self.0 / 10_000_000_000 == 978).then(|| format!("{body:09}{}", check_character(body)))
    }
}

impl fmt::Display for Isbn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)
    }
}

/// An International Standard Serial Number. It displays with its hyphen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Issn(u64);

impl Issn {
    /// Reads the number that opens `text`. A wrong check digit gives `None`.
    pub fn parse(text: &str) -> Option<Self> {
        let [body @ .., check] = leading_digits::<8>(without_label(text, &["ISSN"]))?;
        let body = value(&body);
        (body != 0 && mod11_check(body) == u64::from(check)).then_some(Self(body))
    }
}

impl fmt::Display for Issn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:03}{}", self.0 / 1000, self.0 % 1000, check_character(self.0))
    }
}

fn without_label<'a>(text: &'a str, labels: &[&str]) -> &'a str {
    let text = text.trim_start();
    let text = labels.iter().find_map(|label| strip_prefix(text, label)).unwrap_or(text);
    text.trim_start_matches([':', ' '])
}

/// Reads exactly `N` leading digits, ignoring hyphens and blanks. The last may be X, which is returned as 10.
fn leading_digits<const N: usize>(text: &str) -> Option<[u8; N]> {
    let is_hyphen = |c: &char| matches!(c, '-' | '\u{2010}'..='\u{2015}');
    let mut chars = text.chars().filter(|c| !is_hyphen(c));
    let mut digits = [0; N];
    for (position, slot) in digits.iter_mut().enumerate() {
        *slot = match chars.find(|c| !c.is_whitespace())? {
            digit @ '0'..='9' => digit as u8 - b'0',
            'X' | 'x' if position + 1 == N => 10,
            _ => return None,
        };
    }
    chars.next().is_none_or(|next| !next.is_ascii_digit()).then_some(digits)
}

fn value(digits: &[u8]) -> u64 {
    digits.iter().fold(0, |value, digit| value * 10 + u64::from(*digit))
}

fn digits_from_the_right(number: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(number), |rest| (*rest >= 10).then_some(rest / 10)).map(|rest| rest % 10)
}

fn ean_check(body: u64) -> u64 {
    let sum: u64 = digits_from_the_right(body).zip([3, 1].iter().cycle()).map(|(d, weight)| d * weight).sum();
    (10 - sum % 10) % 10
}

fn mod11_check(body: u64) -> u64 {
    let sum: u64 = digits_from_the_right(body).zip(2..).map(|(digit, weight)| digit * weight).sum();
    (11 - sum % 11) % 11
}

fn check_character(body: u64) -> char {
    char::from_digit(mod11_check(body) as u32, 10).unwrap_or('X')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_isbn_is_one_number() {
        for text in [
            "0306406152",
            "0-306-40615-2",
            "0 306 40615 2 (pbk.)",
            "0306406152(v. 1) :",
            "0306406152 2 v.",
            "ISBN 978-0-306-40615-7",
            "isbn-13: 978\u{2010}0306406157",
        ] {
            let isbn = Isbn::parse(text).expect(text);
            assert_eq!(isbn.isbn13(), "9780306406157");
            assert_eq!(isbn.isbn10().as_deref(), Some("0306406152"));
        }
        assert_eq!(Isbn::parse("080442957x").unwrap().isbn10().as_deref(), Some("080442957X"));
        assert_eq!(Isbn::parse("979-10-90636-07-1").unwrap().isbn10(), None);
    }

    #[test]
    fn what_only_resembles_an_isbn_is_refused() {
        for text in ["", "0306406153", "03064061521", "030640615", "0000000000", "4006381333931", "0378-5955"]
        {
            assert_eq!(Isbn::parse(text), None, "{text}");
        }
    }

    #[test]
    fn an_issn_is_checked_and_hyphenated() {
        assert_eq!(Issn::parse("03785955").unwrap().to_string(), "0378-5955");
        assert_eq!(Issn::parse("ISSN 2434-561x (online)").unwrap().to_string(), "2434-561X");
        for text in ["0378-5954", "0000-0000", "0378-5955-12", "0306406152"] {
            assert_eq!(Issn::parse(text), None, "{text}");
        }
    }
}
