//! Chooses a publication's record for a client, and adds its holders and its numbers.

use zunion_schema::display;
use zunion_schema::identifier::oclc_numbers;
use zunion_schema::marc::{Field, Record, unimarc};

use super::format::{Elements, Format};
use super::{holder_fields, numbers};
use crate::federation::{Publication, Report, Scope};
use crate::telemetry::metrics::{HolderCounters, METRICS};

/// A record and its holdings, ready to be encoded.
pub(in crate::front) struct PreparedRecord {
    /// In UNIMARC if the client asked for UNIMARC, and otherwise in MARC 21.
    pub record: Record,
    /// The holding libraries. Their locations and copies are included only if the format shows holdings.
    pub report: Report,
}

impl PreparedRecord {
    pub(super) fn new(publication: &Publication, report: Report, format: &Format, scope: &Scope) -> Self {
        let marc21 = || display::without_repeats(format.script.apply(publication.record().clone()));
        let mut record = match format.is_unimarc() {
            true => own_unimarc(publication).cloned().unwrap_or_else(|| unimarc::from_marc21(&marc21())),
            false => marc21(),
        };
        let wanted = &scope.settings.holder_fields;
        if !wanted.is_empty() || has_numbers(format) {
            numbers::add(
                &mut record,
                union_number(publication, scope),
                publication.identifier,
                !wanted.is_empty(),
            );
        }
        if wanted.is_empty() {
            holder_fields::add_codes(&mut record, &report);
        } else {
            let oclc_number =
                publication.parts().find_map(|part| oclc_numbers(&part.cached.record).own.first().copied());
            holder_fields::add_for_lending(&mut record, &report.records, wanted, oclc_number, None);
        }
        Self { record, report }
    }

    pub fn holder_counters(&self) -> HolderCounters {
        METRICS.holder_counters(&self.report.holders)
    }

    /// Whether the format may use more of a publication's records than the one that is shown.
    pub(super) fn reads_other_records(format: &Format) -> bool {
        format.is_unimarc() || has_numbers(format)
    }
}

/// The first record that a member sent in UNIMARC, preferring one without undecodable characters.
fn own_unimarc(publication: &Publication) -> Option<&Record> {
    let is_damaged = |record: &&Record| {
        let mut subfields = record.fields.iter().flat_map(Field::subfields);
        subfields.any(|(_, text)| text.contains(char::REPLACEMENT_CHARACTER))
    };
    publication.parts().filter_map(|part| part.cached.unimarc.as_ref()).min_by_key(is_damaged)
}

fn has_numbers(format: &Format) -> bool {
    matches!(format.elements, Elements::WithUnionNumber | Elements::Mods)
}

fn union_number<'a>(publication: &'a Publication, scope: &'a Scope) -> Option<(&'a str, &'a str)> {
    publication
        .parts()
        .find_map(|part| Some((scope.institution(part.member), part.cached.local_number.as_deref()?)))
}
