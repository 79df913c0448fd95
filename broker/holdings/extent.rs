//! Units and their extents.

use zunion_schema::holdings::Unit;

/// A unit's general holdings alone.
pub(super) fn without_extents(unit: &Unit) -> Unit {
    Unit {
        form: unit.form.clone(),
        reproduction_note: unit.reproduction_note.clone(),
        terms: unit.terms.clone(),
        fee_code: unit.fee_code.clone(),
        extents: Vec::new(),
        summary: Vec::new(),
        ..*unit
    }
}
