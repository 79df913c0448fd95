//! Uses a member's profile to split a delivered record into the record that clients may see and its holdings.

use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::holdings::Location;
use zunion_schema::marc::{Field, Record, Tag, unimarc};
use zunion_schema::opac::OpacRecord;

use super::visibility::{Hiding, Marks, is_holder, links_to_resource};
use crate::config::{Profile, Syntax};
use crate::holdings::{self, Reading};

/// One member's record, without anything that must not leave the broker.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MemberRecord {
    /// In MARC 21, without item fields and private fields.
    pub record: Record,
    /// The record in UNIMARC, if the member sent UNIMARC.
    pub unimarc: Option<Record>,
    /// The record's number in the member's system: from the profile's `local_number` field, or else from 001.
    pub local_number: Option<String>,
    /// One empty location if the member says nothing of its copies; none if it is no holder.
    pub locations: Vec<Location>,
}

/// What interlibrary loan systems are told of one record of a holder.
#[derive(Clone, Debug)]
pub(crate) struct HolderRecord {
    pub institution: String,
    /// `None` if the record has no local number, and for a holding that a client set by Z39.50 Update.
    pub local_number: Option<String>,
    /// The holdings as the member last sent them, however long ago.
    pub locations: Vec<Location>,
}

impl MemberRecord {
    /// `None` if the library has hidden or deleted the record, or has hidden all that it holds of the publication.
    pub fn read(delivered: OpacRecord, profile: &Profile) -> Result<Option<Self>, Diagnostic> {
        Self::read_or_explain(delivered, profile).map(Result::ok)
    }

    /// As [`Self::read`], with the rule that hides a record.
    pub fn read_or_explain(
        mut delivered: OpacRecord,
        profile: &Profile,
    ) -> Result<Result<Self, Hiding>, Diagnostic> {
        let no_record = || Condition::PRESENT_ERROR.with("the member sent no bibliographic record");
        let sent = delivered.bibliographic.as_mut().ok_or_else(no_record)?;
        let marks = Marks::for_record(sent, &profile.holdings);
        if let Some(hiding) = marks.hiding(sent) {
            return Ok(Err(hiding));
        }
        let has_only_hidden_copies = marks.remove_fields_of_other_systems(sent);
        // Read first, since the number may be in a field that is removed below.
        let own_number = profile.local_number.read(sent).map(str::to_owned);
        let local_number = local_number(sent, profile).map(str::to_owned);
        let (Reading { record, mut locations }, unimarc) = if is_unimarc(sent, profile) {
            let (reading, unimarc) =
                holdings::read_unimarc(delivered, &profile.holdings).ok_or_else(no_record)?;
            (reading, Some(unimarc))
        } else {
            (holdings::read(delivered, &profile.holdings).ok_or_else(no_record)?, None)
        };
        if has_only_hidden_copies {
            locations.retain(|location| *location != Location::default());
        }
        Ok(Self { record, unimarc, local_number, locations }
            .finish(own_number, &marks, profile)
            .ok_or(Hiding::NoVisibleCopy))
    }

    /// Applies the profile's present rules to a record that was read under other rules. It only removes, and cannot
    /// see a mark in a field that the earlier reading removed. A record just read under `profile` comes back unchanged.
    pub fn under(mut self, profile: &Profile) -> Option<Self> {
        let rules = &profile.holdings;
        let sent = self.unimarc.as_mut().unwrap_or(&mut self.record);
        let marks = Marks::for_record(sent, rules);
        if marks.hiding(sent).is_some() {
            return None;
        }
        let own_number = profile.local_number.read(sent).map(str::to_owned);
        if let Some(original) = &mut self.unimarc {
            let before = original.clone();
            marks.remove_fields_of_other_systems(original);
            holdings::strip_unimarc(original, rules);
            if *original != before {
                self.record = unimarc::to_marc21(original);
            }
        } else {
            marks.remove_fields_of_other_systems(&mut self.record);
        }
        holdings::strip_marc21(&mut self.record, rules);
        self.finish(own_number, &marks, profile)
    }

    /// Whether the member is among the publication's holders.
    pub fn is_holder(&self) -> bool {
        is_holder(&self.locations)
    }

    /// The last steps of both [`Self::read`] and [`Self::under`].
    fn finish(mut self, own_number: Option<String>, marks: &Marks, profile: &Profile) -> Option<Self> {
        if let Some(number) = &own_number {
            restore_number(self.unimarc.as_mut().unwrap_or(&mut self.record), number, profile);
            if self.unimarc.is_some() && profile.local_number.tag.starts_with('9') {
                restore_number(&mut self.record, number, profile);
            }
        }
        marks.remove_copies_and_notes(&mut self.locations);
        let is_online = || links_to_resource(&self.record);
        if profile.holdings.omits_hidden_copies && self.locations == [Location::default()] && !is_online() {
            return None;
        }
        let is_authority = self.record.leader.at(6) == 'z';
        (self.is_holder() || is_authority || is_online()).then_some(self)
    }
}

/// The number of a record as its member sent it. A hidden record has one too.
pub(crate) fn local_number<'r>(sent: &'r Record, profile: &Profile) -> Option<&'r str> {
    let control_number = || sent.control("001").filter(|_| !profile.holdings.withholds(Tag::new("001")));
    profile.local_number.read(sent).or_else(|| control_number().map(str::trim).filter(|it| !it.is_empty()))
}

/// The number that an OAI-PMH identifier such as `oai:library.example:4711` ends with.
pub(crate) fn last_segment(identifier: &str) -> &str {
    identifier.rsplit([':', '/']).next().unwrap_or(identifier)
}

/// A member that is asked for UNIMARC may still send MARC 21, or UNIMARC without the coded fields that identify it.
fn is_unimarc(record: &Record, profile: &Profile) -> bool {
    unimarc::is_unimarc(record)
        || (profile.syntax == Syntax::Unimarc
            && record.field("245").is_none()
            && record.control("008").is_none_or(|coded| coded.len() < 38))
}

/// Puts the local number back if it was removed with a local field, since clients may read it from that field.
fn restore_number(record: &mut Record, number: &str, profile: &Profile) {
    let path = &profile.local_number;
    if let Some(code) = path.code
        && path.read(record).is_none()
        && !profile.holdings.withholds(Tag::new(&path.tag))
    {
        record.insert(Field::data(&path.tag, [' ', ' ']).with(code, number));
    }
}
