//! Reads the fixed fields and single subfields of MARC holdings.

use zunion_schema::holdings::{Acquisition, Completeness, Retention, Unit};
use zunion_schema::marc::{Field, Record};

use crate::holdings::codes;
use crate::holdings::extent::basic_unit;
use crate::holdings::input::dates;
use crate::holdings::text::{tidy, tidy_short};

/// The data from a record's fixed fields and notes, which applies to all of its holdings.
pub(super) struct Common {
    pub general: Unit,
    pub name_of_unit: String,
    pub date_of_report: String,
}

impl Common {
    /// In a bibliographic record, 841 stands for a holdings leader and 008. 841-845 apply only if it has one location.
    pub fn of(record: &Record, has_one_location: bool) -> Self {
        let is_holdings_record = matches!(record.leader.at(6), 'u' | 'v' | 'x' | 'y');
        let field = |tag| record.field(tag).filter(|_| is_holdings_record || has_one_location);
        let text = |tag, codes| field(tag).map(|field| tidy_short(&field.join(codes))).unwrap_or_default();
        let embedded = |code| field("841").and_then(|field| field.subfield(code));
        let (kind, fixed, form) = if is_holdings_record {
            (Some(record.leader.at(6)), record.control("008"), record.control("007"))
        } else {
            (embedded('a').and_then(|kind| kind.chars().next()), embedded('b'), None)
        };
        let fixed = fixed.unwrap_or_default();
        let at = |position| fixed.chars().nth(position).unwrap_or(' ');
        let general = Unit {
            parts: codes::parts_from_marc(kind.unwrap_or(' ')),
            form: codes::form_from_marc(form.unwrap_or_default()),
            completeness: Completeness::from_code(at(16)),
            acquisition: Acquisition::from_code(at(6)),
            retention: Retention::from_code(at(12)),
            lending: codes::policy_from_marc(at(20)),
            reproduction: codes::policy_from_marc(at(21)),
            reproduction_note: text("843", "3abcdefmn"),
            terms: text("845", "3abcdf"),
            ..basic_unit()
        };
        let date_of_report = dates::of_report(fixed.get(26..32).unwrap_or_default());
        Self { general, name_of_unit: text("844", "a"), date_of_report }
    }
}

pub(super) fn first(field: &Field, code: char) -> String {
    field.subfield(code).map(tidy).unwrap_or_default()
}

/// A `$8` as its link number and sequence number.
pub(super) fn link(subfield: &str) -> (&str, &str) {
    let mut parts = subfield.split('\\').next().unwrap_or_default().split('.').map(str::trim);
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}
