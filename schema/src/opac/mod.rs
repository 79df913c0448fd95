//! The OPAC record syntax of Z39.50-1995, in BER and in the XML form that YAZ defines.
//!
//! Text is Unicode, and an absent element is the empty string.

mod ber;
mod inner;
#[cfg(test)]
mod tests;
mod xml;

use crate::apdu::CodecError;
use crate::marc::{MarcError, Parsed, Record};

/// Why an OPAC record could not be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpacError {
    /// The BER encoding is invalid.
    #[error("the OPAC record's BER is faulty: {0}")]
    Ber(#[from] CodecError),
    /// A MARC record inside it is invalid.
    #[error("in the OPAC record: {0}")]
    Marc(#[from] MarcError),
    /// The XML's root element is not `opacRecord`. The value is the name that was found.
    #[error("expected an opacRecord element, found {0:?}")]
    NotOpac(String),
}

/// A bibliographic record with its holdings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpacRecord {
    /// The bibliographic record, which a server may leave out.
    pub bibliographic: Option<Record>,
    /// The holdings, usually one entry for each location.
    pub holdings: Vec<HoldingsRecord>,
}

/// An OPAC record as it was read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParsedOpac {
    /// The record, in Unicode.
    pub record: OpacRecord,
    /// How many of the MARC records inside were damaged, and repaired.
    pub repaired: u64,
    /// How many MARC holdings records could not be read. They are left out, and the other holdings are kept.
    pub left_out: u64,
}

impl ParsedOpac {
    fn add_marc_holdings(&mut self, read: Result<Parsed, MarcError>) {
        match read {
            Ok(parsed) => {
                self.repaired += u64::from(parsed.repaired);
                self.record.holdings.push(HoldingsRecord::Marc(parsed.record));
            }
            Err(_) => self.left_out += 1,
        }
    }
}

impl From<Parsed> for ParsedOpac {
    fn from(parsed: Parsed) -> Self {
        Self { repaired: parsed.repaired.into(), record: parsed.record.into(), left_out: 0 }
    }
}

/// One entry of an OPAC record's holdings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HoldingsRecord {
    /// A MARC holdings record.
    Marc(Record),
    /// A location with its circulation data.
    HoldingsAndCirc(Box<HoldingsAndCirc>),
}

/// One location, its volumes and its copies. The MARC positions and fields named here are those of a holdings record.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HoldingsAndCirc {
    /// The type of record: MARC leader/06.
    pub type_of_record: String,
    /// MARC leader/17.
    pub encoding_level: String,
    /// The physical form: MARC 007/00-01.
    pub format: String,
    /// MARC 008/06.
    pub receipt_acq_status: String,
    /// MARC 008/12.
    pub general_retention: String,
    /// MARC 008/16.
    pub completeness: String,
    /// MARC 008/26-31.
    pub date_of_report: String,
    /// The institution's code. NUC stands for National Union Catalog.
    pub nuc_code: String,
    /// The branch: 852 $b.
    pub local_location: String,
    /// The shelf: 852 $c.
    pub shelving_location: String,
    /// 852 $h and $i.
    pub call_number: String,
    /// 852 $j to $m.
    pub shelving_data: String,
    /// 852 $t.
    pub copy_number: String,
    /// 852 $z.
    pub public_note: String,
    /// MARC 843.
    pub reproduction_note: String,
    /// Terms of use and reproduction: MARC 845.
    pub terms_use_repro: String,
    /// The enumeration and chronology of all that is held.
    pub enum_and_chron: String,
    /// The volumes held.
    pub volumes: Vec<Volume>,
    /// The copies.
    pub circulation: Vec<CircRecord>,
}

/// One volume, or a run of volumes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    /// The numbering, such as `v.3`.
    pub enumeration: String,
    /// The date, such as `1975`.
    pub chronology: String,
    /// Enumeration and chronology as one text.
    pub enum_and_chron: String,
}

/// One copy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CircRecord {
    /// Whether the copy is available; `None` if the server left out this mandatory element. `None` is written as false.
    pub available_now: Option<bool>,
    /// When the copy should be available; usually its due date.
    pub availability_date: String,
    /// Most systems give the loan type or item type here.
    pub available_thru: String,
    /// Restrictions on use.
    pub restrictions: String,
    /// The barcode, or another number of the copy.
    pub item_id: String,
    /// Whether a loan may be renewed.
    pub renewable: bool,
    /// Whether a patron has placed a hold on the copy.
    pub on_hold: bool,
    /// The volumes bound in the copy.
    pub enum_and_chron: String,
    /// The text on the middle of the spine.
    pub midspine: String,
    /// Where the copy is shelved for now.
    pub temporary_location: String,
}

impl From<Record> for OpacRecord {
    fn from(record: Record) -> Self {
        Self { bibliographic: Some(record), holdings: Vec::new() }
    }
}

impl From<HoldingsAndCirc> for HoldingsRecord {
    fn from(holdings: HoldingsAndCirc) -> Self {
        Self::HoldingsAndCirc(Box::new(holdings))
    }
}
