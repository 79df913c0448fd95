//! The numbers that a record bears, and those by which it names other publications.

use zunion_schema::identifier::{Identifier, Isbn, Issn, Lccn, OclcNumber, oclc_numbers};
use zunion_schema::marc::{Field, Record, Tag};

use super::fields::{Fields, subfields};
use super::finding::Finding;
use super::text::{Words, as_digits, hash, is_number, is_stop_word, numbers};

const MOST_NUMBERS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Numbers {
    pub(super) own: Box<[Identifier]>,
    /// OCLC numbers that have been merged into the record's own.
    former: Box<[Identifier]>,
    /// The numbers of other editions, forms and titles (020 $z, 775 to 785).
    related: Box<[Identifier]>,
    /// The tag, and a hash of the digits, of each report number (088, 027) and publisher's number (028).
    issued: Box<[(Tag, u64)]>,
    /// A hash of each series or host title, with the record's numbering in it.
    series: Box<[(u64, Words)]>,
}

impl Numbers {
    pub(super) fn of(record: &Record, fields: &Fields) -> Self {
        let own: Box<[Identifier]> = Identifier::all_in(record).into();
        let links = fields.tagged(&[775, 776, 780, 785]).flat_map(Field::subfields).filter_map(linked);
        let has_former = fields.has(&[19]) || fields.subfields(&[35], 'z').next().is_some();
        let former = if has_former { oclc_numbers(record).former } else { Vec::new() };
        let other_isbns = fields.subfields(&[20], 'z').filter_map(Isbn::parse).map(Identifier::Isbn);
        let series = fields.tagged(&[440, 490, 773, 830]).filter_map(numbering);
        let digits =
            |text: &str| hash(text.bytes().filter(u8::is_ascii_digit).skip_while(|digit| *digit == b'0'));
        let issued = fields
            .tagged(&[27, 28, 88])
            .filter_map(|field| Some((field.tag(), digits(field.subfield('a')?))));
        Self {
            former: former.into_iter().map(Identifier::Oclc).collect(),
            related: links
                .chain(other_isbns)
                .filter(|number| !own.contains(number))
                .take(MOST_NUMBERS)
                .collect(),
            issued: issued.take(MOST_NUMBERS).collect(),
            series: volumes(fields).into_iter().chain(series).take(MOST_NUMBERS).collect(),
            own,
        }
    }

    /// The record's own and former identifiers.
    pub(super) fn all(&self) -> impl Iterator<Item = &Identifier> {
        self.own.iter().chain(&self.former)
    }

    pub(super) fn weight(&self) -> usize {
        const TEXT_OF_A_NUMBER: usize = 16;
        let identifiers = self.own.len() + self.former.len() + self.related.len();
        let series: usize = self.series.iter().map(|entry| size_of_val(entry) + entry.1.weight()).sum();
        identifiers * (size_of::<Identifier>() + TEXT_OF_A_NUMBER) + size_of_val(&*self.issued) + series
    }

    /// A document number does not count: the print, the fiche and the file all bear it.
    pub(super) fn shares_identifier(&self, other: &Self) -> bool {
        self.all().any(|number| !is_document_number(number) && other.all().any(|theirs| theirs == number))
    }

    /// Whether both have numbers of a kind, and none in common.
    fn disagree(&self, other: &Self, is_kind: fn(&Identifier) -> bool) -> bool {
        let shared = |number: &Identifier| is_kind(number) && other.own.contains(number);
        self.own.iter().any(is_kind) && other.own.iter().any(is_kind) && !self.own.iter().any(shared)
    }

    pub(super) fn compare(&self, other: &Self) -> Option<Finding> {
        let is_oclc = |number: &Identifier| matches!(number, Identifier::Oclc(_));
        if self.all().any(|number| is_oclc(number) && other.all().any(|theirs| theirs == number)) {
            return Some(Finding::SharedIdentifier);
        }
        let shares_identifier = self.shares_identifier(other);
        // Many records of a printed book list the e-book's ISBN as their own.
        let tells = |number: &&Identifier| !(shares_identifier && is_isbn(number));
        let names = |a: &Self, b: &Self| a.related.iter().filter(tells).any(|number| b.own.contains(number));
        Some(if names(self, other) || names(other, self) {
            Finding::OtherManifestation
        } else if self.disagree(other, |number| matches!(number, Identifier::Issn(_))) {
            Finding::OtherIssn
        } else if shares_identifier {
            Finding::SharedIdentifier
        } else if self.disagree(other, is_document_number) || self.issued_differently(other) {
            Finding::OtherDocumentNumber
        } else if self.disagree(other, is_isbn) {
            Finding::OtherIsbn
        } else if self.disagree(other, is_oclc)
            || self.disagree(other, |number| matches!(number, Identifier::Lccn(_)))
        {
            Finding::OtherRecordNumber
        } else if self.own.iter().any(|number| other.own.contains(number))
            || self.issued.iter().any(|number| other.issued.contains(number))
        {
            Finding::SharedDocumentNumber
        } else {
            return None;
        })
    }

    fn issued_differently(&self, other: &Self) -> bool {
        let has_rival =
            self.issued.iter().any(|(tag, _)| other.issued.iter().any(|(theirs, _)| theirs == tag));
        has_rival && !self.issued.iter().any(|number| other.issued.contains(number))
    }

    pub(super) fn compare_series(&self, other: &Self) -> Option<Finding> {
        let within = |a: &Words, b: &Words| a.iter().all(|number| b.has(number));
        let differs = |series: &u64| {
            let mut pairs = self
                .numberings(*series)
                .flat_map(|a| other.numberings(*series).map(move |b| (a, b)))
                .peekable();
            pairs.peek().is_some() && !pairs.any(|(a, b)| within(a, b) || within(b, a))
        };
        self.series.iter().map(|(series, _)| series).any(differs).then_some(Finding::OtherSeriesNumber)
    }

    fn numberings(&self, series: u64) -> impl Iterator<Item = &Words> {
        self.series.iter().filter(move |(found, _)| *found == series).map(|(_, numbering)| numbering)
    }

    pub(super) fn series_numbers(&self) -> String {
        self.series.iter().map(|(_, numbering)| numbering.as_str()).collect::<Vec<_>>().join(", ")
    }
}

pub(super) fn is_isbn(number: &Identifier) -> bool {
    matches!(number, Identifier::Isbn(_))
}

fn is_document_number(number: &Identifier) -> bool {
    matches!(number, Identifier::Gpo(_))
}

fn linked((code, text): (char, &str)) -> Option<Identifier> {
    match code {
        'w' if text.starts_with("(DLC)") => Lccn::parse(text).map(Identifier::Lccn),
        'w' if text.starts_with("(OCoLC)") => OclcNumber::parse(text).map(Identifier::Oclc),
        'x' => Issn::parse(text).map(Identifier::Issn),
        'z' => Isbn::parse(text).map(Identifier::Isbn),
        _ => None,
    }
}

/// The volumes that qualify the ISBNs, as in "(v. 2)": all that tells some volumes of a set apart.
fn volumes(fields: &Fields) -> Option<(u64, Words)> {
    const THE_SET: u64 = 0;
    let mut volumes = Words::default();
    let own = fields.tagged(&[20]).filter(|field| field.subfield('a').is_some());
    for (_, text) in own.flat_map(Field::subfields).filter(|(code, _)| matches!(code, 'a' | 'q')) {
        for (before, _, after) in numbers(text) {
            let label =
                before.trim_end_matches([' ', '.']).rsplit([' ', '(', ':']).next().unwrap_or_default();
            if ["v", "vol", "volume", "pt", "bd", "t"].iter().any(|known| label.eq_ignore_ascii_case(known)) {
                volumes.push(text.get(before.len()..text.len() - after.len())?);
            }
        }
    }
    (!volumes.is_empty()).then_some((THE_SET, volumes))
}

fn numbering(field: &Field) -> Option<(u64, Words)> {
    let (title, numbering) = if field.tag() == "773" { ('t', 'g') } else { ('a', 'v') };
    let mut numbers = Words::default();
    for text in subfields(field, numbering) {
        numbers.push_with(text, |word| Some(as_digits(word)).filter(|word| is_number(word)));
    }
    if numbers.is_empty() {
        return None;
    }
    let title = Words::of(field.subfield(title)?);
    Some((hash(title.iter().filter(|word| !is_stop_word(word)).flat_map(str::bytes)), numbers))
}
