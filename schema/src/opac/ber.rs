//! OPAC records in BER.

use rasn::prelude::*;

use super::{CircRecord, HoldingsAndCirc, HoldingsRecord, OpacError, OpacRecord, ParsedOpac, Volume, inner};
use crate::apdu::{External, InternationalString};
use crate::charset::Charset;
use crate::marc::{self, Record};
use crate::oid;

#[derive(AsnType, Decode, Encode)]
struct WireRecord {
    #[rasn(tag(1))]
    bibliographic: Option<External>,
    #[rasn(tag(2))]
    holdings: Option<Vec<WireHoldings>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice)]
enum WireHoldings {
    #[rasn(tag(1))]
    Marc(External),
    #[rasn(tag(2))]
    HoldingsAndCirc(Box<WireHoldingsAndCirc>),
}

#[derive(AsnType, Decode, Encode)]
struct WireHoldingsAndCirc {
    #[rasn(tag(1))]
    type_of_record: Option<InternationalString>,
    #[rasn(tag(2))]
    encoding_level: Option<InternationalString>,
    #[rasn(tag(3))]
    format: Option<InternationalString>,
    #[rasn(tag(4))]
    receipt_acq_status: Option<InternationalString>,
    #[rasn(tag(5))]
    general_retention: Option<InternationalString>,
    #[rasn(tag(6))]
    completeness: Option<InternationalString>,
    #[rasn(tag(7))]
    date_of_report: Option<InternationalString>,
    #[rasn(tag(8))]
    nuc_code: Option<InternationalString>,
    #[rasn(tag(9))]
    local_location: Option<InternationalString>,
    #[rasn(tag(10))]
    shelving_location: Option<InternationalString>,
    #[rasn(tag(11))]
    call_number: Option<InternationalString>,
    #[rasn(tag(12))]
    shelving_data: Option<InternationalString>,
    #[rasn(tag(13))]
    copy_number: Option<InternationalString>,
    #[rasn(tag(14))]
    public_note: Option<InternationalString>,
    #[rasn(tag(15))]
    reproduction_note: Option<InternationalString>,
    #[rasn(tag(16))]
    terms_use_repro: Option<InternationalString>,
    #[rasn(tag(17))]
    enum_and_chron: Option<InternationalString>,
    #[rasn(tag(18))]
    volumes: Option<Vec<WireVolume>>,
    #[rasn(tag(19))]
    circulation: Option<Vec<WireCircRecord>>,
}

#[derive(AsnType, Decode, Encode)]
struct WireVolume {
    #[rasn(tag(1))]
    enumeration: Option<InternationalString>,
    #[rasn(tag(2))]
    chronology: Option<InternationalString>,
    #[rasn(tag(3))]
    enum_and_chron: Option<InternationalString>,
}

/// A BOOLEAN that encodes true as 1. rasn writes 0xFF, which YAZ would pass to the calling program as -1.
#[derive(AsnType, Decode, Encode)]
#[rasn(delegate, tag(universal, 1))]
struct Flag(rasn::types::OctetString);

impl Flag {
    fn new(value: bool) -> Self {
        Self(vec![u8::from(value)].into())
    }

    fn is_set(&self) -> bool {
        self.0.iter().any(|octet| *octet != 0)
    }
}

/// The standard requires the three `Flag` fields. They are optional here, so that a copy that lacks one can be read.
#[derive(AsnType, Decode, Encode)]
struct WireCircRecord {
    #[rasn(tag(1))]
    available_now: Option<Flag>,
    #[rasn(tag(2))]
    availability_date: Option<InternationalString>,
    #[rasn(tag(3))]
    available_thru: Option<InternationalString>,
    #[rasn(tag(4))]
    restrictions: Option<InternationalString>,
    #[rasn(tag(5))]
    item_id: Option<InternationalString>,
    #[rasn(tag(6))]
    renewable: Option<Flag>,
    #[rasn(tag(7))]
    on_hold: Option<Flag>,
    #[rasn(tag(8))]
    enum_and_chron: Option<InternationalString>,
    #[rasn(tag(9))]
    midspine: Option<InternationalString>,
    #[rasn(tag(10))]
    temporary_location: Option<InternationalString>,
}

impl OpacRecord {
    /// Reads the record that `external` carries. The MARC records inside may be ISO 2709 or XML.
    ///
    /// If `holdings_charset` is `Auto`, holdings strings that are not valid UTF-8 are decoded with `record_charset`.
    pub fn from_external(
        external: &External,
        record_charset: Charset,
        holdings_charset: Charset,
    ) -> Result<ParsedOpac, OpacError> {
        let wire: WireRecord = external.value()?;
        let read = |marc: &External| inner::from_bytes(marc.content(), record_charset);
        let text = |string: Option<InternationalString>| {
            let bytes = string.as_ref().map_or(&[][..], InternationalString::as_bytes);
            let like_record = holdings_charset == Charset::Auto && std::str::from_utf8(bytes).is_err();
            if like_record { record_charset } else { holdings_charset }.decode(bytes).into_owned()
        };
        let mut parsed =
            wire.bibliographic.as_ref().map(read).transpose()?.map(ParsedOpac::from).unwrap_or_default();
        for holdings in wire.holdings.into_iter().flatten() {
            match holdings {
                WireHoldings::Marc(marc) => parsed.add_marc_holdings(read(&marc)),
                WireHoldings::HoldingsAndCirc(wire) => {
                    parsed.record.holdings.push(from_wire(*wire, &text).into())
                }
            }
        }
        Ok(parsed)
    }

    /// Writes the record with its MARC records as ISO 2709, and all text in `charset`.
    pub fn to_external(&self, charset: Charset) -> Result<External, OpacError> {
        let write = |record: &Record| -> Result<External, OpacError> {
            Ok(External::octets(oid::USMARC, marc::iso2709::write(record, charset)?))
        };
        let holdings = self.holdings.iter().map(|holdings| match holdings {
            HoldingsRecord::Marc(record) => write(record).map(WireHoldings::Marc),
            HoldingsRecord::HoldingsAndCirc(holdings) => {
                Ok(WireHoldings::HoldingsAndCirc(Box::new(to_wire(holdings, charset))))
            }
        });
        let wire = WireRecord {
            bibliographic: self.bibliographic.as_ref().map(write).transpose()?,
            holdings: unless_empty(holdings.collect::<Result<_, _>>()?),
        };
        Ok(External::asn1(oid::OPAC, &wire)?)
    }
}

fn from_wire(
    wire: WireHoldingsAndCirc,
    text: &impl Fn(Option<InternationalString>) -> String,
) -> HoldingsAndCirc {
    let volume = |wire: WireVolume| Volume {
        enumeration: text(wire.enumeration),
        chronology: text(wire.chronology),
        enum_and_chron: text(wire.enum_and_chron),
    };
    let copy = |wire: WireCircRecord| CircRecord {
        available_now: wire.available_now.as_ref().map(Flag::is_set),
        availability_date: text(wire.availability_date),
        available_thru: text(wire.available_thru),
        restrictions: text(wire.restrictions),
        item_id: text(wire.item_id),
        renewable: wire.renewable.as_ref().is_some_and(Flag::is_set),
        on_hold: wire.on_hold.as_ref().is_some_and(Flag::is_set),
        enum_and_chron: text(wire.enum_and_chron),
        midspine: text(wire.midspine),
        temporary_location: text(wire.temporary_location),
    };
    HoldingsAndCirc {
        type_of_record: text(wire.type_of_record),
        encoding_level: text(wire.encoding_level),
        format: text(wire.format),
        receipt_acq_status: text(wire.receipt_acq_status),
        general_retention: text(wire.general_retention),
        completeness: text(wire.completeness),
        date_of_report: text(wire.date_of_report),
        nuc_code: text(wire.nuc_code),
        local_location: text(wire.local_location),
        shelving_location: text(wire.shelving_location),
        call_number: text(wire.call_number),
        shelving_data: text(wire.shelving_data),
        copy_number: text(wire.copy_number),
        public_note: text(wire.public_note),
        reproduction_note: text(wire.reproduction_note),
        terms_use_repro: text(wire.terms_use_repro),
        enum_and_chron: text(wire.enum_and_chron),
        volumes: wire.volumes.into_iter().flatten().map(volume).collect(),
        circulation: wire.circulation.into_iter().flatten().map(copy).collect(),
    }
}

fn to_wire(holdings: &HoldingsAndCirc, charset: Charset) -> WireHoldingsAndCirc {
    let text = |text: &str| (!text.is_empty()).then(|| charset.encode(text).into_owned().into());
    let volume = |volume: &Volume| WireVolume {
        enumeration: text(&volume.enumeration),
        chronology: text(&volume.chronology),
        enum_and_chron: text(&volume.enum_and_chron),
    };
    let copy = |copy: &CircRecord| WireCircRecord {
        available_now: Some(Flag::new(copy.available_now.unwrap_or_default())),
        availability_date: text(&copy.availability_date),
        available_thru: text(&copy.available_thru),
        restrictions: text(&copy.restrictions),
        item_id: text(&copy.item_id),
        renewable: Some(Flag::new(copy.renewable)),
        on_hold: Some(Flag::new(copy.on_hold)),
        enum_and_chron: text(&copy.enum_and_chron),
        midspine: text(&copy.midspine),
        temporary_location: text(&copy.temporary_location),
    };
    WireHoldingsAndCirc {
        type_of_record: text(&holdings.type_of_record),
        encoding_level: text(&holdings.encoding_level),
        format: text(&holdings.format),
        receipt_acq_status: text(&holdings.receipt_acq_status),
        general_retention: text(&holdings.general_retention),
        completeness: text(&holdings.completeness),
        date_of_report: text(&holdings.date_of_report),
        nuc_code: text(&holdings.nuc_code),
        local_location: text(&holdings.local_location),
        shelving_location: text(&holdings.shelving_location),
        call_number: text(&holdings.call_number),
        shelving_data: text(&holdings.shelving_data),
        copy_number: text(&holdings.copy_number),
        public_note: text(&holdings.public_note),
        reproduction_note: text(&holdings.reproduction_note),
        terms_use_repro: text(&holdings.terms_use_repro),
        enum_and_chron: text(&holdings.enum_and_chron),
        volumes: unless_empty(holdings.volumes.iter().map(volume).collect()),
        circulation: unless_empty(holdings.circulation.iter().map(copy).collect()),
    }
}

fn unless_empty<T>(items: Vec<T>) -> Option<Vec<T>> {
    (!items.is_empty()).then_some(items)
}
