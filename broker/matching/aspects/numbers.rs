//! A record's standard numbers (ISBN, OCLC number and so on), and those that it gives for other publications.

use itertools::Itertools;
use zunion_schema::identifier::{Identifier, Isbn, Issn, Lccn, OclcNumber, oclc_numbers};
use zunion_schema::marc::{Field, Record};

use super::barcode::Barcode;
use super::issued_number::IssuedNumber;
use super::material::Material;
use crate::matching::fields::Fields;
use crate::matching::finding::Finding;
use crate::matching::hash::hash;
use crate::matching::lexicon::{self, Class};
use crate::matching::words::has_substring;

const MAX_NUMBERS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Numbers {
    pub(crate) own: Box<[Identifier]>,
    /// The OCLC numbers of records that OCLC has merged into this one.
    former: Box<[Identifier]>,
    /// The numbers of other editions, forms and titles (020 $z, 775 to 785).
    related: Box<[Identifier]>,
    /// Report numbers and publishers' numbers.
    issued: Box<[IssuedNumber]>,
    /// A hash of the DOI.
    pub(crate) doi: Option<u64>,
    /// The record's own ISBNs that are qualified "(set)".
    set_isbns: Box<[Identifier]>,
    pub(crate) barcodes: Box<[Barcode]>,
}

impl Numbers {
    pub(crate) fn of(record: &Record, fields: &Fields, material: Option<Material>) -> Self {
        let own: Box<[Identifier]> = Identifier::all_in(record).into();
        let links =
            fields.tagged(&[775, 776, 780, 785]).flat_map(Field::subfields).filter_map(linked_identifier);
        let has_former = fields.has(&[19]) || fields.subfields(&[35], 'z').next().is_some();
        let former = if has_former { oclc_numbers(record).former } else { Vec::new() };
        let other_isbns = fields.subfields(&[20], 'z').filter_map(Isbn::parse).map(Identifier::Isbn);
        let related = links.chain(other_isbns).filter(|number| !own.contains(number));
        // A paperback's UPC encodes only its publisher and price, so it is ignored if the book has an ISBN.
        let is_book = material == Some(Material::Text) && own.iter().any(is_isbn);
        let barcodes = fields.tagged(&[24]).filter(|_| !is_book).filter_map(Barcode::of);
        let issued = fields.tagged(&[27, 28, 88]).filter_map(IssuedNumber::of);
        let is_doi = |field: &&Field| field.subfield('2') == Some("doi");
        let doi = fields.tagged(&[24]).find(is_doi).and_then(|field| field.subfield('a'));
        Self {
            former: former.into_iter().map(Identifier::Oclc).collect(),
            related: related.take(MAX_NUMBERS).collect(),
            doi: doi
                .and_then(|doi| doi.get(doi.find("10.")?..))
                .map(|doi| hash(doi.trim().to_lowercase().bytes())),
            issued: issued.take(MAX_NUMBERS).collect(),
            set_isbns: fields.tagged(&[20]).filter_map(isbn_of_set).take(MAX_NUMBERS).collect(),
            barcodes: barcodes.take(MAX_NUMBERS).collect(),
            own,
        }
    }

    /// The record's own and former identifiers.
    pub(crate) fn all(&self) -> impl Iterator<Item = &Identifier> {
        self.own.iter().chain(&self.former)
    }

    pub(crate) fn weight(&self) -> usize {
        const BYTES_PER_IDENTIFIER: usize = 16;
        let identifiers = self.own.len() + self.former.len() + self.related.len() + self.set_isbns.len();
        let others = size_of_val(&*self.issued) + size_of_val(&*self.barcodes);
        identifiers * (size_of::<Identifier>() + BYTES_PER_IDENTIFIER) + others
    }

    pub(crate) fn shares_identifier(&self, other: &Self) -> bool {
        // Skips a GPO number, which print, microfiche and online share, and a set's ISBN in the record of one volume.
        let is_distinctive = |number: &&Identifier| {
            let is_of_volume =
                || self.volume_isbns(other).count() == 1 || other.volume_isbns(self).count() == 1;
            !(is_gpo_number(number) || (self.is_of_set(other, number) && is_of_volume()))
        };
        self.shares_barcode(other)
            || (self.doi.is_some() && self.doi == other.doi)
            || self.all().filter(is_distinctive).any(|number| other.all().any(|theirs| theirs == number))
    }

    /// Whether the records share a UPC, or share another number and have no conflicting ISBN or UPC. If so,
    /// callers assume that a detail stated in only one record was merely omitted from the other.
    pub(crate) fn same_product(&self, other: &Self) -> bool {
        let is_shared = self.shares_identifier(other) || self.shares_issued_number(other);
        self.shares_barcode(other)
            || (is_shared && !self.disagree(other, is_isbn) && !self.has_other_barcode(other))
    }

    /// Whether either record lists, for another form, an ISBN that the other has as its own.
    pub(crate) fn lists_isbn_of(&self, other: &Self) -> bool {
        let lists =
            |a: &Self, b: &Self| a.related.iter().any(|number| is_isbn(number) && b.own.contains(number));
        lists(self, other) || lists(other, self)
    }

    fn shares_issued_number(&self, other: &Self) -> bool {
        self.issued_pairs(other).any(|(a, b)| a.matches(b))
    }

    fn shares_barcode(&self, other: &Self) -> bool {
        self.barcodes.iter().any(|barcode| other.barcodes.contains(barcode))
    }

    fn has_other_barcode(&self, other: &Self) -> bool {
        !self.barcodes.is_empty() && !other.barcodes.is_empty() && !self.shares_barcode(other)
    }

    fn is_of_set(&self, other: &Self, number: &Identifier) -> bool {
        self.set_isbns.contains(number) || other.set_isbns.contains(number)
    }

    /// This record's ISBNs that neither record qualifies with "(set)".
    fn volume_isbns(&self, other: &Self) -> impl Iterator<Item = &Identifier> {
        self.own.iter().filter(move |number| is_isbn(number) && !self.is_of_set(other, number))
    }

    fn is_other_volume(&self, other: &Self) -> bool {
        self.set_isbns
            .iter()
            .chain(&other.set_isbns)
            .any(|set| self.own.contains(set) && other.own.contains(set))
            && self.volume_isbns(other).next().and(other.volume_isbns(self).next()).is_some()
            && !self.volume_isbns(other).any(|number| other.own.contains(number))
    }

    /// Whether both records have numbers of this kind, and none in common.
    fn disagree(&self, other: &Self, is_kind: fn(&Identifier) -> bool) -> bool {
        let shared = |number: &Identifier| is_kind(number) && other.own.contains(number);
        self.own.iter().any(is_kind) && other.own.iter().any(is_kind) && !self.own.iter().any(shared)
    }

    pub(crate) fn compare(&self, other: &Self, leeway: Leeway) -> Option<Finding> {
        let isbns_may_differ = leeway.isbns_may_differ;
        if !isbns_may_differ && self.is_other_volume(other) {
            return Some(Finding::OtherVolume);
        }
        let is_oclc = |number: &Identifier| matches!(number, Identifier::Oclc(_));
        if self.all().any(|number| is_oclc(number) && other.all().any(|theirs| theirs == number)) {
            return Some(Finding::SharedIdentifier);
        }
        let is_lccn = |number: &Identifier| matches!(number, Identifier::Lccn(_));
        let shares_identifier = self.shares_identifier(other);
        // Many records of a printed book or serial list the online form's number as their own.
        let is_distinctive = |number: &&Identifier| match number {
            Identifier::Isbn(_) => !shares_identifier && !isbns_may_differ,
            Identifier::Issn(_) => !shares_identifier,
            _ => true,
        };
        let links_to =
            |a: &Self, b: &Self| a.related.iter().filter(is_distinctive).any(|number| b.own.contains(number));
        Some(if links_to(self, other) || links_to(other, self) {
            Finding::RelatedPublication
        } else if self.disagree(other, |number| matches!(number, Identifier::Issn(_))) {
            Finding::OtherIssn
        } else if shares_identifier && !self.has_other_barcode(other) {
            Finding::SharedIdentifier
        } else if self.disagree(other, is_gpo_number) || self.issued_numbers_disagree(other, leeway) {
            Finding::OtherDocumentNumber
        } else if self.has_other_barcode(other) {
            // Studios reuse an ISBN from one release to the next, but not a UPC, so the UPC decides.
            Finding::OtherBarcode
        } else if self.disagree(other, is_isbn) && !isbns_may_differ {
            Finding::OtherIsbn
        } else if self.shares_issued_number(other) && !self.disagree(other, is_lccn) {
            Finding::SharedDocumentNumber
        } else if self.disagree(other, is_lccn) {
            Finding::OtherLccn
        } else if self.issued_pairs(other).any(|(a, b)| a.is_same_kind(b)) {
            Finding::UnrelatedNumbers
        } else if self.disagree(other, is_oclc) {
            Finding::OtherOclcNumber
        } else if self.own.iter().any(|number| other.own.contains(number)) {
            Finding::SharedDocumentNumber
        } else {
            return None;
        })
    }

    fn issued_pairs<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a IssuedNumber, &'a IssuedNumber)> {
        self.issued.iter().cartesian_product(&other.issued)
    }

    fn issued_numbers_disagree(&self, other: &Self, leeway: Leeway) -> bool {
        let conflicts = |(a, b): (&IssuedNumber, &IssuedNumber)| match leeway.has_several_sequences {
            true => a.is_same_sequence(b),
            false => a.is_same_kind(b),
        };
        self.issued_pairs(other).any(conflicts)
            && !self.shares_issued_number(other)
            && !(leeway.is_boxed_set && self.issued_pairs(other).any(|(a, b)| a.has_stem_of(b)))
    }

    /// The numbers of the kinds that `finding` is about, as text for an explanation.
    pub(crate) fn show(&self, finding: Finding) -> String {
        let is_relevant = |number: &&Identifier| match finding {
            Finding::OtherOclcNumber => matches!(number, Identifier::Oclc(_)),
            Finding::OtherLccn => matches!(number, Identifier::Lccn(_)),
            Finding::OtherIssn => matches!(number, Identifier::Issn(_)),
            Finding::OtherIsbn | Finding::OtherVolume => is_isbn(number),
            Finding::OtherDocumentNumber | Finding::SharedDocumentNumber => is_gpo_number(number),
            Finding::OtherBarcode | Finding::UnrelatedNumbers => false,
            _ => true,
        };
        let shows_barcodes = matches!(finding, Finding::SharedIdentifier | Finding::OtherBarcode);
        let shows_issued = matches!(
            finding,
            Finding::OtherDocumentNumber | Finding::SharedDocumentNumber | Finding::UnrelatedNumbers
        );
        let barcodes = self.barcodes.iter().filter(|_| shows_barcodes).map(ToString::to_string);
        let issued = self.issued.iter().filter(|_| shows_issued).map(ToString::to_string);
        let identifiers = self.all().filter(is_relevant).map(ToString::to_string);
        barcodes.chain(issued).chain(identifiers).take(6).join(", ")
    }
}

/// Which numbers may differ in two records of one publication.
#[derive(Clone, Copy)]
pub(crate) struct Leeway {
    /// As when two records list different volumes.
    pub(crate) isbns_may_differ: bool,
    /// The item bears publishers' numbers of several sequences, and a record may give any of them.
    pub(crate) has_several_sequences: bool,
    /// The box has one publisher's number, and each disc another.
    pub(crate) is_boxed_set: bool,
}

pub(crate) fn is_isbn(number: &Identifier) -> bool {
    matches!(number, Identifier::Isbn(_))
}

fn is_gpo_number(number: &Identifier) -> bool {
    matches!(number, Identifier::Gpo(_))
}

fn isbn_of_set(field: &Field) -> Option<Identifier> {
    // An ISBN qualified "(v. 2 of set)" belongs to the volume, not to the set.
    let says_set = |text: &str| {
        text.len() > 2
            && text.contains(|c: char| c.is_alphabetic() && c != 'X')
            && lexicon::mentions(text, Class::Set)
            && !has_substring(text, " of ")
    };
    let is_of_set = field.subfields().any(|(code, text)| matches!(code, 'a' | 'q') && says_set(text));
    field.subfield('a').filter(|_| is_of_set).and_then(Isbn::parse).map(Identifier::Isbn)
}

fn linked_identifier((code, text): (char, &str)) -> Option<Identifier> {
    match code {
        'w' if text.starts_with("(DLC)") => Lccn::parse(text).map(Identifier::Lccn),
        'w' if text.starts_with("(OCoLC)") => OclcNumber::parse(text).map(Identifier::Oclc),
        'x' => Issn::parse(text).map(Identifier::Issn),
        'z' => Isbn::parse(text).map(Identifier::Isbn),
        _ => None,
    }
}
