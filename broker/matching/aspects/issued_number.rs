//! A report number (027, 088) or a publisher's number (028), reduced to its digits.

use zunion_schema::marc::Field;

/// With fewer digits, one number is too often the end of another by chance.
const MIN_DIGITS_IN_COMMON: usize = 5;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct IssuedNumber {
    pub(crate) kind: Kind,
    digits: Box<str>,
}

/// Two numbers can conflict only if they are of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Kind {
    StandardReport,
    Report,
    Publisher,
    Plate,
}

impl IssuedNumber {
    pub(crate) fn of(field: &Field) -> Option<Self> {
        let kind = match (field.tag().as_str(), field.indicators()[0]) {
            ("027", _) => Kind::StandardReport,
            ("028", '2') => Kind::Plate,
            ("028", _) => Kind::Publisher,
            _ => Kind::Report,
        };
        let digits =
            field.subfield('a')?.chars().filter(char::is_ascii_digit).skip_while(|digit| *digit == '0');
        let digits: Box<str> = digits.take(32).collect();
        (!digits.is_empty()).then_some(Self { kind, digits })
    }

    /// One record may give a publisher's number with the record label's prefix: "ADE 670 82503-2" for "82503-2".
    pub(crate) fn matches(&self, other: &Self) -> bool {
        let is_publishers = |number: &Self| matches!(number.kind, Kind::Publisher | Kind::Plate);
        let ends_with_number = |long: &Self, short: &Self| {
            short.digits.len() >= MIN_DIGITS_IN_COMMON && long.digits.ends_with(&*short.digits)
        };
        if is_publishers(self) && is_publishers(other) {
            self.digits == other.digits || ends_with_number(self, other) || ends_with_number(other, self)
        } else {
            self.kind == other.kind && self.digits == other.digits
        }
    }
}
