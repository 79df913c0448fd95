//! What a library has hidden, and what makes it a holder.

use zunion_schema::holdings::Location;
use zunion_schema::marc::Record;

use crate::holdings::{self, HoldingsRules};

/// Why a record is not shown.
#[derive(Debug)]
pub(crate) enum Hiding {
    /// It is marked as suppressed or deleted, in this field.
    Mark(String),
    NoVisibleCopy,
    Deletion,
}

impl std::fmt::Display for Hiding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Mark(field) => write!(f, "its library's mark of suppression or deletion in {field}"),
            Self::NoVisibleCopy => {
                f.write_str("the rule that a record needs a copy that is not hidden, or a link")
            }
            Self::Deletion => f.write_str("its library's deletion, in a file of changes"),
        }
    }
}

/// Whether a member whose record has these locations is among the publication's holders.
pub(crate) fn is_holder(locations: &[Location]) -> bool {
    !locations.is_empty()
}

/// Whether an 856 leads to the publication itself. One that leads to a cover or a table of contents has the second
/// indicator 2, or names that part in $3.
pub(super) fn links_to_resource(record: &Record) -> bool {
    record.fields("856").filter(|link| link.subfield('u').is_some()).any(|link| match link.indicators()[1] {
        '0' => true,
        '1' | '8' | ' ' => link.subfield('3').is_none(),
        _ => false,
    })
}

/// The rules that may hide a record or parts of it: its profile's, and those of other systems that it seems to be from.
pub(super) struct Marks<'r> {
    own: &'r HoldingsRules,
    others: Vec<&'r HoldingsRules>,
}

impl<'r> Marks<'r> {
    pub fn for_record(record: &Record, own: &'r HoldingsRules) -> Self {
        Self { own, others: own.other_systems_of(record) }
    }

    pub fn hiding(&self, record: &Record) -> Option<Hiding> {
        self.all().find_map(|rules| holdings::suppression_mark(record, rules)).map(Hiding::Mark)
    }

    /// Returns whether those systems find copies in the record, and hide them all.
    pub fn remove_fields_of_other_systems(&self, record: &mut Record) -> bool {
        let mut has_only_hidden_copies = false;
        for rules in &self.others {
            has_only_hidden_copies |= holdings::remove_marked_fields(record, rules);
        }
        has_only_hidden_copies
    }

    pub fn remove_copies_and_notes(&self, locations: &mut Vec<Location>) {
        self.all().for_each(|rules| holdings::remove_hidden(locations, rules));
    }

    fn all(&self) -> impl Iterator<Item = &'r HoldingsRules> {
        std::iter::once(self.own).chain(self.others.iter().copied())
    }
}
