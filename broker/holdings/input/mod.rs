//! Reads a member's response into the holdings model, by the rules of the member's profile.
//!
//! `suppression` recognises a record that is hidden as a whole. `privacy` takes the holdings and private fields
//! out of all other records. There is a reader for each form of holdings: `opac`, `mfhd` (MARC 21 holdings) and
//! `item_fields`. Each reader works out a copy's status with `evidence`. `combine` keeps a copy only once if
//! two forms describe it, and `locations` removes hidden locations and copies.

mod combine;
mod dates;
mod enumeration;
mod evidence;
mod item_fields;
mod locations;
mod mfhd;
mod opac;
mod privacy;
mod repeated_items;
mod suppression;
mod words;

use zunion_schema::holdings::Location;
use zunion_schema::marc::{Field, Record, unimarc};
use zunion_schema::opac::{HoldingsAndCirc, HoldingsRecord, OpacRecord};

pub(crate) use self::locations::remove_hidden;
pub(crate) use self::privacy::{strip_marc21, strip_unimarc};
use self::suppression::is_suppressed;
pub(crate) use self::suppression::suppression_mark;
use super::HoldingsRules;
use super::merge::deduplicate;
use super::rules::FieldTag;

/// A member's record, separated from its holdings.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reading {
    /// The bibliographic record, without its item fields, holdings fields and private fields.
    pub record: Record,
    /// One empty location if the member gives no holdings; no location if all its holdings are hidden.
    pub locations: Vec<Location>,
}

/// Reads a MARC 21 record. `None` when the response has no bibliographic record.
pub(crate) fn read(delivered: OpacRecord, rules: &HoldingsRules) -> Option<Reading> {
    let mut record = delivered.bibliographic?;
    let mut embedded = privacy::strip_marc21(&mut record, rules);
    embedded.retain(|field| rules.fields.get(&FieldTag(field.tag())).is_none_or(|map| !map.unimarc_only));
    let locations = read_locations(&record, &embedded, &delivered.holdings, rules);
    Some(Reading { record, locations })
}

/// Reads a UNIMARC record as MARC 21, and also returns the UNIMARC without its item and private fields.
pub(crate) fn read_unimarc(delivered: OpacRecord, rules: &HoldingsRules) -> Option<(Reading, Record)> {
    let mut original = delivered.bibliographic?;
    let mut embedded = privacy::strip_unimarc(&mut original, rules);
    let fields = embedded.extract_if(.., |field| !rules.is_item_field(field.tag())).collect();
    embedded.extend(unimarc::to_marc21(&Record { fields, ..Record::default() }).fields);
    let mut record = unimarc::to_marc21(&original);
    privacy::strip_marc21(&mut record, rules);
    let locations = read_locations(&record, &embedded, &delivered.holdings, rules);
    Some((Reading { record, locations }, original))
}

/// Removes the fields that `rules` mark as hidden, and the item fields of hidden copies, without reading the record
/// by those rules. Returns whether the record had copies, and all were hidden.
pub(crate) fn remove_marked_fields(record: &mut Record, rules: &HoldingsRules) -> bool {
    let (mut has_hidden, mut has_visible) = (false, false);
    record.fields.retain(|field| {
        let copies = item_fields::read(std::slice::from_ref(field), rules);
        if copies.is_empty() {
            return !suppression::is_suppressed_field(field, rules);
        }
        let is_visible = !locations::visible(copies, rules).is_empty();
        has_visible |= is_visible;
        has_hidden |= !is_visible;
        is_visible
    });
    has_hidden && !has_visible
}

fn read_locations(
    record: &Record,
    embedded: &[Field],
    attached: &[HoldingsRecord],
    rules: &HoldingsRules,
) -> Vec<Location> {
    // An authority record has no holdings.
    if record.leader.at(6) == 'z' {
        return Vec::new();
    }
    let (mut locations, mut holdings_records, mut has_suppressed) = (Vec::new(), Vec::new(), false);
    for holdings in attached {
        match holdings {
            HoldingsRecord::HoldingsAndCirc(holdings) if **holdings == HoldingsAndCirc::default() => {}
            HoldingsRecord::HoldingsAndCirc(holdings) => locations.push(opac::read(holdings, rules)),
            HoldingsRecord::Marc(marc) if is_suppressed(marc, rules) => has_suppressed = true,
            HoldingsRecord::Marc(marc) => holdings_records.extend(mfhd::read(marc, &marc.fields, rules)),
        }
    }
    combine::add_holdings_records(&mut locations, mfhd::join_units(holdings_records));
    combine::add_secondary(&mut locations, item_fields::read(embedded, rules));
    let standard = embedded.iter().filter(|field| !rules.is_item_field(field.tag()));
    combine::add_secondary(&mut locations, mfhd::read(record, standard, rules));
    if locations.is_empty() && !has_suppressed {
        return vec![Location::default()];
    }
    deduplicate(locations::visible(locations, rules))
}
