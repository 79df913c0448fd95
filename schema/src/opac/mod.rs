//! The OPAC record syntax of Z39.50-1995, in BER and in the XML that YAZ gave it.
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
    #[error("the OPAC record's BER is faulty: {0}")]
    Ber(#[from] CodecError),
    #[error("in the OPAC record: {0}")]
    Marc(#[from] MarcError),
    #[error("expected an opacRecord element, found {0:?}")]
    NotOpac(String),
}

/// A bibliographic record with its holdings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpacRecord {
    pub bibliographic: Option<Record>,
    pub holdings: Vec<HoldingsRecord>,
}

/// An OPAC record as it was read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParsedOpac {
    pub record: OpacRecord,
    /// How many of the MARC records inside were damaged, and mended.
    pub repaired: u64,
    /// How many MARC holdings records could not be read. They are left out, so that the others stay.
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HoldingsRecord {
    Marc(Record),
    HoldingsAndCirc(Box<HoldingsAndCirc>),
}

/// One location, its volumes and its copies.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HoldingsAndCirc {
    /// MARC leader/06.
    pub type_of_record: String,
    /// MARC leader/17.
    pub encoding_level: String,
    /// MARC 007/00-01.
    pub format: String,
    /// MARC 008/06.
    pub receipt_acq_status: String,
    /// MARC 008/12.
    pub general_retention: String,
    /// MARC 008/16.
    pub completeness: String,
    pub date_of_report: String,
    /// The institution.
    pub nuc_code: String,
    pub local_location: String,
    pub shelving_location: String,
    pub call_number: String,
    pub shelving_data: String,
    pub copy_number: String,
    pub public_note: String,
    pub reproduction_note: String,
    pub terms_use_repro: String,
    pub enum_and_chron: String,
    pub volumes: Vec<Volume>,
    pub circulation: Vec<CircRecord>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    pub enumeration: String,
    pub chronology: String,
    pub enum_and_chron: String,
}

/// One copy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CircRecord {
    /// `None` where the server left out this mandatory element. It is then written as false.
    pub available_now: Option<bool>,
    pub availability_date: String,
    pub available_thru: String,
    pub restrictions: String,
    pub item_id: String,
    pub renewable: bool,
    pub on_hold: bool,
    pub enum_and_chron: String,
    pub midspine: String,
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
