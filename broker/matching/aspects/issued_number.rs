//! A report number (027, 088) or a publisher's number (028), reduced to its digits.

use std::fmt;

use itertools::Itertools;
use zunion_schema::marc::Field;

/// With fewer digits, one number is too often the end of another by chance.
const MIN_DIGITS_IN_COMMON: usize = 5;
/// A number that stands apart within a longer one needs this many digits.
const MIN_DIGITS_APART: usize = 3;
/// The numbers of a box and its discs share this many first digits or, if they are short, all but the last.
const DIGITS_OF_STEM: usize = 4;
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
        if length < MIN_DIGITS_APART || length >= self.digits().count() {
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
                // A last digit often only codes the carrier.
                let is_at_end = end == groups.len() || (start == 0 && end + 1 == groups.len());
                (is_boundary(start.checked_sub(1)) && is_boundary(Some(end)))
                    || (length >= MIN_DIGITS_IN_COMMON && (is_barcode || is_at_end))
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
        self.is_same_kind(other)
            && (lengths_agree || self.has_pattern_of(other) || other.has_pattern_of(self))
    }

    /// Whether this is a number like `short` with a prefix, as "670 82503-2" is for "82504-2".
    fn has_pattern_of(&self, short: &Self) -> bool {
        let shape = |byte: u8| byte == b' ';
        let starts = self.groups.match_indices(' ').map(|(at, _)| at + 1).chain([0]);
        starts.filter_map(|at| self.groups.get(at..)).any(|rest| {
            let is_group_end = rest.as_bytes().get(short.groups.len()).is_none_or(|next| *next == b' ');
            is_group_end
                && rest.get(..2) == short.groups.get(..2)
                && rest.bytes().take(short.groups.len()).map(shape).eq(short.groups.bytes().map(shape))
        })
    }

    /// Whether the numbers begin alike, as those of a box and of the discs in it do.
    pub(crate) fn has_stem_of(&self, other: &Self) -> bool {
        let shorter = self.digits().count().min(other.digits().count());
        let in_common = self.digits().zip(other.digits()).take_while(|(a, b)| a == b).count();
        shorter >= MIN_DIGITS_APART && in_common >= DIGITS_OF_STEM.min(shorter - 1)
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
