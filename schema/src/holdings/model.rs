//! Locations, units, extents and pieces.

use serde::{Deserialize, Serialize};

use super::{Acquisition, CircStatus, Completeness, Level, PartType, Policy, Retention, UnitType};

/// One place where an institution keeps a publication. If only `institution` is set, the location says no more than
/// that the institution has the title.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Location {
    /// The country code.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub country: String,
    /// The state, province or other region.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub region: String,
    /// The institution's code.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub institution: String,
    /// The first sublocation: 852 $b.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub branch: String,
    /// The sublocation within the branch: 852 $c.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub shelf: String,
    /// The call number, with any prefix and suffix.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub call_number: String,
    /// Other data that locates the item on the shelf, such as a shelving title.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub shelving_data: String,
    /// The copy number, where the location describes one copy.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub copy: String,
    /// When the holdings were reported.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub date_of_report: String,
    /// Public notes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// What is held here.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<Unit>,
    /// The copies here.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pieces: Vec<Piece>,
}

/// A bibliographic unit: the publication itself, a supplement or an index, with how much of it is held.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Unit {
    /// Whether the unit is the publication itself, a supplement to it or an index to it.
    #[serde(skip_serializing_if = "is_default")]
    pub kind: UnitType,
    /// Whether the unit is a single part, a multipart work or a serial.
    #[serde(skip_serializing_if = "is_default")]
    pub parts: PartType,
    /// The two-letter physical form of ISO 10324, such as `ta` for regular print.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub form: String,
    /// How much of it is held.
    #[serde(skip_serializing_if = "is_default")]
    pub completeness: Completeness,
    /// Whether the library expects to receive more parts.
    #[serde(skip_serializing_if = "is_default")]
    pub acquisition: Acquisition,
    /// How long parts are kept.
    #[serde(skip_serializing_if = "is_default")]
    pub retention: Retention,
    /// Whether it is lent to other institutions.
    #[serde(skip_serializing_if = "is_default")]
    pub lending: Policy,
    /// Whether it is copied for other institutions.
    #[serde(skip_serializing_if = "is_default")]
    pub reproduction: Policy,
    /// Describes the reproduction, if the unit is one: MARC 843.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub reproduction_note: String,
    /// Terms of use and reproduction.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub terms: String,
    /// The copyright article-fee code: 852 $s.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub fee_code: String,
    /// What is held, in as much detail as is known.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub extents: Vec<Extent>,
    /// `extents` reduced to the first level of enumeration, such as volumes; empty if that would equal `extents`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub summary: Vec<Extent>,
}

/// Which parts of a unit are held: one part, such as a volume or an issue, or a range of parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Extent {
    /// The name of the unit, such as `Teacher's guide`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub name: String,
    /// The number of unnumbered parts, such as `1 sound disc`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub count: String,
    /// The numbering, such as `v.1-9`; or a whole holdings statement that came as free text.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub enumeration: String,
    /// The dates, such as `1973-1982`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub chronology: String,
    /// Enumeration and chronology mixed, as in `v.1 (1973)-v.9 (1982)`; empty if `enumeration (chronology)` will do.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub interleaved: String,
    /// Whether the extent goes below the first level of enumeration or chronology, such as to issues or months.
    #[serde(skip_serializing_if = "is_default")]
    pub detailed: bool,
    /// Whether the extent is a range of parts, and not a single part.
    #[serde(skip_serializing_if = "is_default")]
    pub compressed: bool,
    /// A public note on these parts.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub note: String,
}

/// A physical item that circulates: a copy, or one volume of a copy.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Piece {
    /// A barcode or another number; empty where the library gives none.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub id: String,
    /// The copy number.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub copy: String,
    /// Where the piece is shelved for now, if not at its location.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub temporary_location: String,
    /// The circulation status.
    #[serde(skip_serializing_if = "is_default")]
    pub status: CircStatus,
    /// The status as the library worded it.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub status_words: String,
    /// When the status began.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub since: String,
    /// When the status should end, such as a due date; the library's own text if it could not be parsed as a date.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub until: String,
    /// Restrictions on use.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub restrictions: String,
    /// The loan or item type: OPAC's `availableThru`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub loan_policy: String,
    /// Whether a loan may be renewed.
    #[serde(skip_serializing_if = "is_default")]
    pub renewable: bool,
    /// Whether a patron has placed a hold on the piece.
    #[serde(skip_serializing_if = "is_default")]
    pub on_hold: bool,
    /// A public note on its circulation.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub circulation_note: String,
    /// A note about the piece itself, such as its condition.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub note: String,
    /// The text on the middle of the spine.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub midspine: String,
    /// The units that are bound in the piece; empty if only the location's units are known.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<Unit>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Location {
    /// About how many bytes of memory the location takes.
    pub fn weight(&self) -> usize {
        let text = [&self.country, &self.region, &self.institution, &self.branch, &self.shelf];
        let shelving = [&self.call_number, &self.shelving_data, &self.copy, &self.date_of_report];
        size_of::<Self>()
            + text_weight(text.into_iter().chain(shelving).chain(&self.notes))
            + self.units.iter().map(Unit::weight).sum::<usize>()
            + self.pieces.iter().map(Piece::weight).sum::<usize>()
    }
}

impl Unit {
    /// The extents to report at `level`.
    pub fn extents_at(&self, level: Level) -> &[Extent] {
        match level {
            _ if !level.has_extents() => &[],
            _ if level.is_detailed() || self.summary.is_empty() => &self.extents,
            _ => &self.summary,
        }
    }

    fn weight(&self) -> usize {
        let extents = self.extents.iter().chain(&self.summary).map(|e| {
            size_of::<Extent>()
                + text_weight([&e.name, &e.count, &e.enumeration, &e.chronology, &e.interleaved, &e.note])
        });
        size_of::<Self>()
            + text_weight([&self.form, &self.reproduction_note, &self.terms, &self.fee_code])
            + extents.sum::<usize>()
    }
}

impl Extent {
    /// Enumeration and chronology as people read them: `v.1 (1973)-v.9 (1982)`.
    pub fn enum_and_chron(&self) -> String {
        match (self.enumeration.as_str(), self.chronology.as_str()) {
            _ if !self.interleaved.is_empty() => self.interleaved.clone(),
            (only, "") | ("", only) => only.to_owned(),
            (enumeration, chronology) => format!("{enumeration} ({chronology})"),
        }
    }
}

impl Piece {
    fn weight(&self) -> usize {
        let status = [&self.status_words, &self.since, &self.until, &self.restrictions, &self.loan_policy];
        let notes = [&self.circulation_note, &self.note, &self.midspine, &self.temporary_location];
        size_of::<Self>()
            + text_weight([&self.id, &self.copy].into_iter().chain(status).chain(notes))
            + self.units.iter().map(Unit::weight).sum::<usize>()
    }
}

fn text_weight<'a>(texts: impl IntoIterator<Item = &'a String>) -> usize {
    const ALLOCATION_OVERHEAD: usize = 16;
    texts.into_iter().filter(|text| !text.is_empty()).map(|text| text.len() + ALLOCATION_OVERHEAD).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A location as every earlier version of zunion wrote it to its disk cache.
    const STORED: &str = concat!(
        r#"{"country":"US","region":"PA","institution":"XXX","branch":"Main","shelf":"Stacks","#,
        r#""call_number":"QD1","shelving_data":"Folio","copy":"1","date_of_report":"19940621","notes":["n"],"#,
        r#""units":[{"kind":"index","parts":"single-part","form":"ta","completeness":"not-applicable","#,
        r#""acquisition":"on-order","retention":"permanent","lending":"will","reproduction":"will-not","#,
        r#""reproduction_note":"r","terms":"t","fee_code":"f","extents":[{"name":"a","count":"b","#,
        r#""enumeration":"c","chronology":"d","interleaved":"e","detailed":true,"compressed":true,"note":"g"}],"#,
        r#""summary":[{}]}],"pieces":[{"id":"39","copy":"2","temporary_location":"Desk","status":"on-loan","#,
        r#""status_words":"Out","since":"19980518","until":"19980601","restrictions":"r","loan_policy":"l","#,
        r#""renewable":true,"on_hold":true,"circulation_note":"c","note":"n","midspine":"m","units":[{}]}]}"#,
    );

    #[test]
    fn the_stored_form_keeps_every_name() {
        let location: Location = serde_json::from_str(STORED).unwrap();
        assert_eq!(location.pieces[0].status.code(), 4);
        assert_eq!(serde_json::to_string(&location).unwrap(), STORED);
    }

    #[test]
    fn a_stored_piece_without_a_status_is_undefined() {
        let location: Location = serde_json::from_str(r#"{"pieces":[{"from_a_later_version":1}]}"#).unwrap();
        assert_eq!(location.pieces[0].status, CircStatus::Undefined);
        assert_eq!(serde_json::to_string(&location).unwrap(), r#"{"pieces":[{}]}"#);
    }
}
