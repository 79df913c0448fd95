//! Which positions of a result set a page shows, what it says of the count, and which pages it links to.

use std::ops::Range;

use super::form::Form;
use crate::federation::{Precision, ResultSet};
use crate::front::text::counted;

const PAGE_SIZE: u64 = 10;
/// How many pages are linked on each side of the current one.
const NEARBY_PAGES: u64 = 2;

pub(super) struct Pages {
    pub positions: Range<u64>,
    pub summary: String,
    /// A link to this page again, if the members' hits have not filled it yet.
    pub unfinished: Option<String>,
    pub previous: Option<String>,
    pub next: Option<String>,
    /// Page numbers with their links. The current page has no link.
    pub nearby: Vec<(u64, Option<String>)>,
}

/// The positions that must be merged to show the wanted page. Under a limit that is one more than the page has, since the
/// count does not tell whether there is a next.
pub(super) fn needed(set: &ResultSet, form: &Form) -> Range<u64> {
    let page = form.page.clamp(1, pages_for(set.count()));
    (page - 1) * PAGE_SIZE..set.count().min(page * PAGE_SIZE + u64::from(set.is_limited()))
}

fn pages_for(count: u64) -> u64 {
    count.div_ceil(PAGE_SIZE).max(1)
}

impl Pages {
    /// The existing page that is nearest to the wanted one.
    pub fn new(set: &ResultSet, form: &Form) -> Self {
        // Few of the unmerged hits may pass a limit, so their number says nothing to a reader.
        let is_open = set.is_limited() && !set.has_no_duplicates();
        let count = if is_open { set.merged() } else { set.count() };
        let last = pages_for(count + u64::from(is_open));
        let page = form.page.clamp(1, last);
        let positions = (page - 1) * PAGE_SIZE..count.min(page * PAGE_SIZE);
        let bound = match set.precision() {
            _ if is_open => "At least ",
            Precision::Maximum => "At most ",
            Precision::Estimate => "About ",
            Precision::Minimum if set.has_unexamined() => "At least ",
            // The page has a separate notice for members that did not answer, so the count needs no qualifier.
            Precision::Minimum | Precision::Exact => "",
        };
        let mut summary = format!("{bound}{}", counted(count, "publication"));
        if is_open && count == 0 {
            summary = "No publications so far".into();
        } else if last > 1 && !positions.is_empty() {
            summary += &format!(", showing {} to {}", positions.start + 1, positions.end);
        }
        let nearby = page.saturating_sub(NEARBY_PAGES).max(1)..=last.min(page + NEARBY_PAGES);
        let link = |number| (number, (number != page).then(|| form.link_to_page(number)));
        Self {
            positions,
            summary,
            unfinished: (is_open && page == last).then(|| form.link_to_page(page)),
            previous: (page > 1).then(|| form.link_to_page(page - 1)),
            next: (page < last).then(|| form.link_to_page(page + 1)),
            nearby: nearby.filter(|_| last > 1).map(link).collect(),
        }
    }
}
