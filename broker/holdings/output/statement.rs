//! A holdings statement at one of the OPAC/Holdings schema's eight levels, as XML with the names of its Appendix D.

use zunion_schema::holdings::{Extent, Level, Location, PartType, Piece, Unit};
use zunion_schema::marc::{self, Record};
use zunion_schema::xml::Writer;

use crate::holdings::extent::{units_at, units_of};
use crate::holdings::text::{joined, library_status_words};

/// The holdings of one publication, as a client has asked for them.
#[derive(Clone, Debug)]
pub(crate) struct Statement<'a> {
    pub record: Option<&'a Record>,
    pub item_id: &'a str,
    pub locations: &'a [Location],
    pub level: Level,
    /// The URLs of the members' own catalogues.
    pub additional_info: &'a [String],
    /// If the holdings were split over several responses, the element set name that fetches the next of them.
    pub next_esn: Option<String>,
}

impl Statement<'_> {
    /// Each XML element is named after its field in the ASN.1, and each item of a SEQUENCE OF after its type.
    pub(crate) fn write_xml(&self, xml: &mut Writer) {
        xml.open("OPAC-1Record", &[]);
        if let Some(record) = self.record {
            xml.open("bibliographicRecord", &[]);
            marc::xml::write(record, xml);
            xml.close();
        }
        xml.open("holdingsData", &[]);
        xml.open("holdingsStatements", &[]);
        for institution in self.locations.chunk_by(|a, b| a.institution == b.institution) {
            self.write_institution(xml, institution);
        }
        xml.close();
        if !self.additional_info.is_empty() {
            xml.open("additionalHoldingsInfo", &[]);
            self.additional_info.iter().for_each(|url| xml.leaf("Z3950sUrl", &[], url));
            xml.close();
        }
        optional(xml, "nextHoldingsESN", self.next_esn.as_deref().unwrap_or_default());
        xml.close();
        xml.close();
    }

    fn write_institution(&self, xml: &mut Writer, locations: &[Location]) {
        let (list, entry, contents) = names(self.level);
        xml.open("HoldingsStatement", &[]);
        xml.leaf("bibItemIdentifier", &[], self.item_id);
        xml.open(list, &[]);
        for location in locations {
            xml.open(entry, &[]);
            if self.level == Level::B1 {
                location_report(xml, location);
            } else {
                xml.open("locationReport", &[]);
                location_report(xml, location);
                xml.close();
                xml.open(contents, &[]);
                if self.level.has_pieces() {
                    location.pieces.iter().for_each(|piece| piece_at(xml, piece, location, self.level));
                } else {
                    units(xml, &units_at(location), self.level);
                }
                xml.close();
            }
            xml.close();
        }
        xml.close();
        xml.close();
    }
}

/// The XML element names at this level for the list of locations, for each location, and for a location's contents.
fn names(level: Level) -> (&'static str, &'static str, &'static str) {
    match level {
        Level::B1 => ("minimalBibLevelHoldings", "LocationReport", ""),
        Level::B2 => ("generalBibLevelHoldings", "GeneralBibLevelHoldings", "generalBibUnits"),
        Level::B3 => ("summaryBibLevelHoldings", "SummaryBibLevelHoldings", "summaryBibUnits"),
        Level::B4 => ("detailedBibLevelHoldings", "DetailedBibLevelHoldings", "detailedBibUnits"),
        Level::P1 => ("minimalPieceLevelHoldings", "MinimalPieceLevelHoldings", "pieces"),
        Level::P2 => ("generalPieceLevelHoldings", "GeneralPieceLevelHoldings", "generalPieces"),
        Level::P3 => ("summaryPieceLevelHoldings", "SummaryPieceLevelHoldings", "summaryPieces"),
        Level::P4 => ("detailedPieceLevelHoldings", "DetailedPieceLevelHoldings", "detailedPieces"),
    }
}

pub(super) fn form(unit: &Unit) -> &str {
    if unit.form.is_empty() { "zu" } else { &unit.form }
}

fn location_report(xml: &mut Writer, location: &Location) {
    xml.open("locationData", &[]);
    xml.leaf("countryId", &[], &location.country);
    optional(xml, "regionId", &location.region);
    xml.leaf("institutionId", &[], &location.institution);
    optional(xml, "sublocationId", &location.branch);
    optional(xml, "sublocationId", &location.shelf);
    optional(xml, "copyId", &location.copy);
    optional(xml, "callNumber", &joined([&location.call_number, &location.shelving_data], " "));
    xml.close();
    optional(xml, "dateOfReport", &location.date_of_report);
    location.notes.iter().for_each(|note| optional(xml, "holdingsNotes", note));
}

fn piece_at(xml: &mut Writer, piece: &Piece, location: &Location, level: Level) {
    let (entry, contents) = match level {
        Level::P1 => return write_piece(xml, "Piece", piece),
        Level::P2 => ("GeneralPiece", "generalBibUnits"),
        _ => ("ExtendedPiece", "extendedBibUnits"),
    };
    xml.open(entry, &[]);
    write_piece(xml, "piece", piece);
    xml.open(contents, &[]);
    units(xml, &units_of(piece, location), level);
    xml.close();
    xml.close();
}

fn write_piece(xml: &mut Writer, name: &str, piece: &Piece) {
    xml.open(name, &[]);
    xml.leaf("pieceId", &[], &piece.id);
    optional(xml, "temporaryLocation", &piece.temporary_location);
    xml.open("circData", &[]);
    xml.leaf("circStatus", &[], &piece.status.code().to_string());
    optional(xml, "statusStartingDate", &piece.since);
    optional(xml, "statusEndingDate", &piece.until);
    optional(xml, "useRestrictions", &piece.restrictions);
    optional(xml, "circNotes", &joined([library_status_words(piece), &piece.circulation_note], "; "));
    xml.close();
    optional(xml, "specificPieceNote", &piece.note);
    xml.close();
}

/// A unit's coded designators are mandatory from level 2 up, so a location without units gets a unit of unknown type.
fn units(xml: &mut Writer, units: &[Unit], level: Level) {
    let unknown = [Unit::default()];
    for unit in if units.is_empty() { &unknown } else { units } {
        if level.has_extents() {
            xml.open("ExtendedBibUnit", &[]);
            general_holdings(xml, "generalHoldings", unit);
            extent_info(xml, unit, level);
            xml.close();
        } else {
            general_holdings(xml, "GeneralBibUnit", unit);
        }
    }
}

fn general_holdings(xml: &mut Writer, name: &str, unit: &Unit) {
    let code = |xml: &mut Writer, name, code: char| xml.leaf(name, &[], code.encode_utf8(&mut [0; 4]));
    xml.open(name, &[]);
    code(xml, "typeOfUnitDesignator", unit.kind.code());
    code(xml, "unitPartTypeDesignator", unit.parts.code());
    xml.leaf("physicalFormDesignator", &[], form(unit));
    code(xml, "completenessDesignator", unit.completeness.code());
    code(xml, "acquisitionStatusDesignator", unit.acquisition.code());
    code(xml, "retentionDesignator", unit.retention.code());
    code(xml, "lendingPolicy", unit.lending.code());
    code(xml, "reproductionPolicy", unit.reproduction.code());
    optional(xml, "reproductionNote", &unit.reproduction_note);
    optional(xml, "termsUseRepro", &unit.terms);
    optional(xml, "copyrightArticleFeeCode", &unit.fee_code);
    xml.close();
}

fn extent_info(xml: &mut Writer, unit: &Unit, level: Level) {
    let extents = unit.extents_at(level);
    if extents.is_empty() && unit.parts == PartType::SinglePart {
        return xml.empty("notApplicable", &[]);
    }
    xml.open("extentInfo", &[]);
    if extents.is_empty() {
        xml.open("ExtentInfo", &[]);
        xml.empty("notAvailable", &[]);
        xml.close();
    }
    for extent in extents {
        xml.open("ExtentInfo", &[]);
        extent_of_holdings(xml, extent);
        xml.close();
    }
    xml.close();
}

fn extent_of_holdings(xml: &mut Writer, extent: &Extent) {
    xml.open("extentOfHoldings", &[]);
    optional(xml, "nameOfUnit", &extent.name);
    optional(xml, "extentOfUnit", &extent.count);
    if !extent.enumeration.is_empty() || !extent.chronology.is_empty() {
        xml.open("enumAndChron", &[]);
        xml.leaf("encodingLevel", &[], if extent.detailed { "2" } else { "1" });
        xml.leaf("compressed", &[], if extent.compressed { "true" } else { "false" });
        optional(xml, "enumeration", &extent.enumeration);
        optional(xml, "chronology", &extent.chronology);
        xml.close();
    }
    optional(xml, "specificExtentNote", &extent.note);
    xml.close();
}

fn optional(xml: &mut Writer, name: &str, text: &str) {
    if !text.is_empty() {
        xml.leaf(name, &[], text);
    }
}
