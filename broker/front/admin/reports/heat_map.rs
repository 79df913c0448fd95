//! The overlap as a table with a row and a column for each library, whose cells are shaded.

use crate::front::reports::{Collection, Overlap};

/// `reports.css` has a class for each shade, from 1. Nothing shared has none.
const SHADES: f64 = 6.0;
/// With more libraries than this, a cell has room only for its percentage.
const MAX_ROOMY_COLUMNS: usize = 14;

pub(super) struct HeatMap {
    pub columns: Vec<String>,
    pub rows: Vec<HeatRow>,
    pub is_dense: bool,
    /// The percentage that has the darkest shade.
    pub highest: String,
}

pub(super) struct HeatRow {
    pub institution: String,
    pub total: u64,
    pub unique: u64,
    pub unique_percent: String,
    /// `None` in the library's own column.
    pub cells: Vec<Option<HeatCell>>,
}

pub(super) struct HeatCell {
    pub other: String,
    pub shared: u64,
    pub percent: String,
    pub shade: u8,
}

impl HeatMap {
    /// `only` is the code of the one row that is wanted, or empty.
    pub fn new(overlap: &Overlap, only: &str) -> Self {
        let libraries = &overlap.libraries;
        let others = |own: &Collection| -> Vec<Option<(&Collection, u64)>> {
            let all = libraries.iter().zip(own.shared.iter().copied());
            all.map(|it| (it.0.institution != own.institution).then_some(it)).collect()
        };
        let percents =
            libraries.iter().flat_map(|own| others(own).into_iter().flatten().map(|it| own.percent(it.1)));
        // Libraries often share only a few per cent, which a scale up to 100 would give one shade.
        let highest = percents.fold(0.0, f64::max);
        let row = |own: &Collection| {
            let cell = |(other, shared): (&Collection, u64)| HeatCell {
                other: other.institution.clone(),
                shared,
                percent: rounded(own.percent(shared)),
                shade: if shared == 0 { 0 } else { (own.percent(shared) / highest * SHADES).ceil() as u8 },
            };
            HeatRow {
                institution: own.institution.clone(),
                total: own.total,
                unique: own.unique,
                unique_percent: rounded(own.percent(own.unique)),
                cells: others(own).into_iter().map(|it| it.map(cell)).collect(),
            }
        };
        let is_wanted =
            |it: &&Collection| only.is_empty() || it.institution.to_lowercase() == only.to_lowercase();
        Self {
            columns: libraries.iter().map(|it| it.institution.clone()).collect(),
            rows: libraries.iter().filter(is_wanted).map(row).collect(),
            is_dense: libraries.len() > MAX_ROOMY_COLUMNS,
            highest: rounded(highest),
        }
    }
}

/// Only none is 0, and only all is 100.
fn rounded(percent: f64) -> String {
    match percent {
        0.0 | 100.0 => percent.to_string(),
        ..1.0 => "<1".into(),
        _ => percent.round().min(99.0).to_string(),
    }
}
