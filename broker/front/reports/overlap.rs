//! The report `overlap`: how many publications each two libraries both hold.

use itertools::{Itertools, iproduct};

use super::table::{Row, Table};
use crate::catalogue::Publications;

const HEADINGS: &[&str] =
    &["institution", "other", "shared", "shared_percent", "total", "unique", "unique_percent"];

pub(crate) struct Overlap {
    /// In the order of their codes.
    pub libraries: Vec<Collection>,
    /// How many publications any of them holds.
    pub publications: u64,
}

pub(crate) struct Collection {
    pub institution: String,
    pub total: u64,
    /// How many publications no other library holds.
    pub unique: u64,
    /// How many it shares with each library, itself included.
    pub shared: Vec<u64>,
}

impl Collection {
    /// The share of its publications that `count` is.
    pub fn percent(&self, count: u64) -> f64 {
        count as f64 * 100.0 / self.total.max(1) as f64
    }
}

impl Overlap {
    pub(super) fn of(publications: &Publications) -> Self {
        let size = publications.institutions.len();
        let (mut shared, mut unique, mut held) = (vec![vec![0; size]; size], vec![0; size], 0);
        for holders in publications.all().map(|publication| publications.holders(publication)) {
            iproduct!(&holders, &holders).for_each(|(a, b)| shared[usize::from(*a)][usize::from(*b)] += 1);
            if let [only] = holders[..] {
                unique[usize::from(only)] += 1;
            }
            held += u64::from(!holders.is_empty());
        }
        let order = (0..size).sorted_by_key(|at| &publications.institutions[*at]).collect_vec();
        let collection = |&at: &usize| Collection {
            institution: publications.institutions[at].clone(),
            total: shared[at][at],
            unique: unique[at],
            shared: order.iter().map(|other| shared[at][*other]).collect(),
        };
        Self { libraries: order.iter().map(collection).collect(), publications: held }
    }

    pub(super) fn table(&self, only: Option<&str>) -> Table {
        let mut rows = Vec::new();
        for own in self.libraries.iter().filter(|it| only.is_none_or(|code| code == it.institution)) {
            let percent = |count| format!("{:.1}", own.percent(count));
            for (other, shared) in
                self.libraries.iter().zip(&own.shared).filter(|(it, _)| it.institution != own.institution)
            {
                rows.push(Row::new([
                    &own.institution,
                    &other.institution,
                    &shared.to_string(),
                    &percent(*shared),
                    &own.total.to_string(),
                    &own.unique.to_string(),
                    &percent(own.unique),
                ]));
            }
        }
        Table { headings: HEADINGS, rows }
    }
}
