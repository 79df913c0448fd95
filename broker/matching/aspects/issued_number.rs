//! A report number (027, 088) or a publisher's number (028), reduced to its digits.

use std::fmt;

use itertools::Itertools;
use zunion_schema::marc::Field;

/// With fewer digits, one number is too often the end of another by chance.
const MIN_DIGITS_IN_COMMON: usize = 5;
/// A number that stands apart within a longer one, or opens the numbers of one set, needs this many digits.
const MIN_DIGITS_OF_STEM: usize = 4;
/// A number this long is a UPC or EAN, which labels build around the issue number.
const BARCODE_DIGITS: usize = 12;
const MAX_BYTES: usize = 40;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct IssuedNumber {
    kind: Kind,
    /// The runs of digits, with a blank between them and no leading zeros before the first.
    groups: Box<str>,
}

/// Two numbers can conflict only if they are of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    StandardReport,
    Report,
    Publisher,
    Plate,
    Matrix,
    Distributor,
}

impl IssuedNumber {
    pub(crate) fn of(field: &Field) -> Option<Self> {
        let kind = match (field.tag().as_str(), field.indicators()[0]) {
            ("027", _) => Kind::StandardReport,
            ("028", '1') => Kind::Matrix,
            ("028", '2') => Kind::Plate,
            ("028", '6') => Kind::Distributor,
            ("028", _) => Kind::Publisher,
            _ => Kind::Report,
        };
        let mut text = field.subfield('a')?;
        if kind >= Kind::Publisher {
            // Older records qualify the number in $a: "415 123-2 (disc 1)".
            let before_qualifier = text.split_once(" (").map(|(number, _)| number);
            text = before_qualifier.filter(|it| it.contains(|c: char| c.is_ascii_digit())).unwrap_or(text);
        }
        let text = text.get(text.find(|c| matches!(c, '1'..='9'))?..).filter(|_| !is_label_code(text))?;
        let mut groups = text.split(|c: char| !c.is_ascii_digit()).filter(|it| !it.is_empty()).join(" ");
        groups.truncate(MAX_BYTES);
        Some(Self { kind, groups: groups.trim_end().into() })
    }

    fn digits(&self) -> impl DoubleEndedIterator<Item = u8> {
        self.groups.bytes().filter(u8::is_ascii_digit)
    }

    fn is_publishers(&self) -> bool {
        self.kind >= Kind::Publisher
    }

    pub(crate) fn matches(&self, other: &Self) -> bool {
        if self.is_publishers() && other.is_publishers() {
            self.digits().eq(other.digits()) || self.includes(other) || other.includes(self)
        } else {
            self.kind == other.kind && self.digits().eq(other.digits())
        }
    }

    /// One record may give a number with the label's prefix or a check digit: "7243 5 56220 2 5" for "5 56220 2".
    fn includes(&self, short: &Self) -> bool {
        let length = short.digits().count();
        if length < MIN_DIGITS_OF_STEM || length >= self.digits().count() {
            return false;
        }
        let is_barcode = self.groups.len() >= BARCODE_DIGITS && !self.groups.contains(' ');
        let groups = self.groups.as_bytes();
        let is_boundary = |at: Option<usize>| at.and_then(|at| groups.get(at)).is_none_or(|it| *it == b' ');
        (0..groups.len()).any(|start| {
            let mut rest = groups.iter().zip(0..).skip(start).filter(|(byte, _)| byte.is_ascii_digit());
            let end = short
                .digits()
                .try_fold(0, |_, digit| rest.next().filter(|(own, _)| **own == digit).map(|(_, at)| at + 1));
            end.is_some_and(|end| {
                (is_boundary(start.checked_sub(1)) && is_boundary(Some(end)))
                    || (length >= MIN_DIGITS_IN_COMMON && (is_barcode || end == groups.len()))
            })
        })
    }

    pub(crate) fn is_same_kind(&self, other: &Self) -> bool {
        self.kind == other.kind
    }

    /// Whether both may come from one sequence. A disc or a score also bears numbers from others, which differ in
    /// length: the label's own, its parent company's, a distributor's, a barcode.
    pub(crate) fn is_same_sequence(&self, other: &Self) -> bool {
        let lengths_agree = self.digits().count().abs_diff(other.digits().count()) <= 1;
        // The longer one may be a number of the same pattern with a prefix: "670 82503-2" and "82504-2".
        let [own, theirs] = [self, other].map(|it| it.groups.split(' ').map(str::len).collect_vec());
        let has_pattern = |long: &[usize], short: &[usize]| long.windows(short.len()).any(|it| it == short);
        self.is_same_kind(other)
            && (lengths_agree || has_pattern(&own, &theirs) || has_pattern(&theirs, &own))
    }

    /// Whether the numbers begin alike, as those of a box and of the discs in it do.
    pub(crate) fn has_stem_of(&self, other: &Self) -> bool {
        self.digits().zip(other.digits()).take_while(|(a, b)| a == b).count() >= MIN_DIGITS_OF_STEM
    }
}

/// "LC 0173" is printed on every disc of one label.
fn is_label_code(text: &str) -> bool {
    let code = text.trim().strip_prefix("LC").map(|code| code.trim_start_matches([' ', '-']));
    code.is_some_and(|code| matches!(code.len(), 4 | 5) && code.bytes().all(|byte| byte.is_ascii_digit()))
}

impl fmt::Display for IssuedNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::StandardReport | Kind::Report => "report",
            Kind::Publisher => "publisher",
            Kind::Plate => "plate",
            Kind::Matrix => "matrix",
            Kind::Distributor => "distributor",
        };
        write!(f, "{kind}:{}", self.groups)
    }
}
