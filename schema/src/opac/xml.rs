//! OPAC records in the XML that YAZ reads and writes.

use super::{CircRecord, HoldingsAndCirc, HoldingsRecord, OpacError, OpacRecord, ParsedOpac, Volume, inner};
use crate::marc;
use crate::xml::{Element, Writer};

impl OpacRecord {
    /// Reads an `opacRecord` element. The MARC records inside may be MARCXML or TurboMARC.
    pub fn from_xml(element: &Element) -> Result<ParsedOpac, OpacError> {
        if element.name() != "opacRecord" {
            return Err(OpacError::NotOpac(element.name().chars().take(80).collect()));
        }
        let bibliographic =
            element.child("bibliographicRecord").filter(|wrapper| wrapper.children().len() > 0);
        let mut parsed =
            bibliographic.map(inner::from_wrapper).transpose()?.map(ParsedOpac::from).unwrap_or_default();
        for holding in element.list("holdings", "holding") {
            match holding.child("marcHoldingsRecord") {
                Some(marc) => parsed.add_marc_holdings(inner::from_wrapper(marc)),
                None => parsed.record.holdings.push(read_holdings(holding).into()),
            }
        }
        Ok(parsed)
    }

    /// Writes an `opacRecord` element, with MARCXML inside.
    pub fn write_xml(&self, xml: &mut Writer) {
        let write_marc = |xml: &mut Writer, name, record| {
            xml.open(name, &[]);
            marc::xml::write(record, xml);
            xml.close();
        };
        xml.open("opacRecord", &[]);
        if let Some(record) = &self.bibliographic {
            write_marc(xml, "bibliographicRecord", record);
        }
        xml.open("holdings", &[]);
        for holdings in &self.holdings {
            xml.open("holding", &[]);
            match holdings {
                HoldingsRecord::Marc(record) => write_marc(xml, "marcHoldingsRecord", record),
                HoldingsRecord::HoldingsAndCirc(holdings) => write_holdings(xml, holdings),
            }
            xml.close();
        }
        xml.close();
        xml.close();
    }
}

fn read_holdings(element: &Element) -> HoldingsAndCirc {
    HoldingsAndCirc {
        type_of_record: text(element, "typeOfRecord"),
        encoding_level: text(element, "encodingLevel"),
        format: text(element, "format"),
        receipt_acq_status: text(element, "receiptAcqStatus"),
        general_retention: text(element, "generalRetention"),
        completeness: text(element, "completeness"),
        date_of_report: text(element, "dateOfReport"),
        nuc_code: text(element, "nucCode"),
        local_location: text(element, "localLocation"),
        shelving_location: text(element, "shelvingLocation"),
        call_number: text(element, "callNumber"),
        shelving_data: text(element, "shelvingData"),
        copy_number: text(element, "copyNumber"),
        public_note: text(element, "publicNote"),
        reproduction_note: text(element, "reproductionNote"),
        terms_use_repro: text(element, "termsUseRepro"),
        enum_and_chron: text(element, "enumAndChron"),
        volumes: element.list("volumes", "volume").map(read_volume).collect(),
        circulation: element.list("circulations", "circulation").map(read_copy).collect(),
    }
}

fn read_volume(element: &Element) -> Volume {
    Volume {
        enumeration: text(element, "enumeration"),
        chronology: text(element, "chronology"),
        enum_and_chron: text(element, "enumAndChron"),
    }
}

fn read_copy(element: &Element) -> CircRecord {
    CircRecord {
        available_now: flag(element, "availableNow"),
        // The standard's ASN.1 misspells the name, and some writers follow it.
        availability_date: text(element, "availabilityDate") + &text(element, "availablityDate"),
        available_thru: text(element, "availableThru"),
        restrictions: text(element, "restrictions"),
        item_id: text(element, "itemId"),
        renewable: flag(element, "renewable").unwrap_or_default(),
        on_hold: flag(element, "onHold").unwrap_or_default(),
        enum_and_chron: text(element, "enumAndChron"),
        midspine: text(element, "midspine"),
        temporary_location: text(element, "temporaryLocation"),
    }
}

fn text(parent: &Element, name: &str) -> String {
    parent.child(name).map_or("", Element::text).to_owned()
}

fn flag(parent: &Element, name: &str) -> Option<bool> {
    let element = parent.child(name)?;
    match element.attribute("value").unwrap_or(element.text()).trim() {
        "1" | "true" => Some(true),
        "0" | "false" => Some(false),
        _ => None,
    }
}

fn write_holdings(xml: &mut Writer, holdings: &HoldingsAndCirc) {
    write_text(xml, "typeOfRecord", &holdings.type_of_record);
    write_text(xml, "encodingLevel", &holdings.encoding_level);
    write_text(xml, "format", &holdings.format);
    write_text(xml, "receiptAcqStatus", &holdings.receipt_acq_status);
    write_text(xml, "generalRetention", &holdings.general_retention);
    write_text(xml, "completeness", &holdings.completeness);
    write_text(xml, "dateOfReport", &holdings.date_of_report);
    write_text(xml, "nucCode", &holdings.nuc_code);
    write_text(xml, "localLocation", &holdings.local_location);
    write_text(xml, "shelvingLocation", &holdings.shelving_location);
    write_text(xml, "callNumber", &holdings.call_number);
    write_text(xml, "shelvingData", &holdings.shelving_data);
    write_text(xml, "copyNumber", &holdings.copy_number);
    write_text(xml, "publicNote", &holdings.public_note);
    write_text(xml, "reproductionNote", &holdings.reproduction_note);
    write_text(xml, "termsUseRepro", &holdings.terms_use_repro);
    write_text(xml, "enumAndChron", &holdings.enum_and_chron);
    write_list(xml, "volumes", &holdings.volumes, write_volume);
    write_list(xml, "circulations", &holdings.circulation, write_copy);
}

fn write_volume(xml: &mut Writer, volume: &Volume) {
    xml.open("volume", &[]);
    write_text(xml, "enumeration", &volume.enumeration);
    write_text(xml, "chronology", &volume.chronology);
    write_text(xml, "enumAndChron", &volume.enum_and_chron);
    xml.close();
}

fn write_copy(xml: &mut Writer, copy: &CircRecord) {
    xml.open("circulation", &[]);
    write_flag(xml, "availableNow", copy.available_now.unwrap_or_default());
    write_text(xml, "availabilityDate", &copy.availability_date);
    write_text(xml, "availableThru", &copy.available_thru);
    write_text(xml, "restrictions", &copy.restrictions);
    write_text(xml, "itemId", &copy.item_id);
    write_flag(xml, "renewable", copy.renewable);
    write_flag(xml, "onHold", copy.on_hold);
    write_text(xml, "enumAndChron", &copy.enum_and_chron);
    write_text(xml, "midspine", &copy.midspine);
    write_text(xml, "temporaryLocation", &copy.temporary_location);
    xml.close();
}

fn write_list<T>(xml: &mut Writer, name: &str, items: &[T], write: fn(&mut Writer, &T)) {
    if !items.is_empty() {
        xml.open(name, &[]);
        items.iter().for_each(|item| write(xml, item));
        xml.close();
    }
}

fn write_text(xml: &mut Writer, name: &str, text: &str) {
    if !text.is_empty() {
        xml.leaf(name, &[], text);
    }
}

fn write_flag(xml: &mut Writer, name: &str, value: bool) {
    xml.empty(name, &[("value", if value { "1" } else { "0" })]);
}
