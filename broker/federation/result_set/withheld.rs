//! The merged publications that have not passed the search's limit, and so have no position.
//!
//! They keep their records in the listing, since a later record of the same publication may make it pass.

use std::collections::{HashMap, VecDeque};

use crate::federation::limit::PlannedLimit;
use crate::federation::publication::Listed;
use crate::search::limit::Marks;

/// How many publications of the [supplement](PlannedLimit::needs_hits_of) are looked up, and how many hits past their
/// windows are fetched for it. Few of them pass, and a broad search has thousands.
pub(super) const MAX_SUPPLEMENT: usize = 200;

#[derive(Clone, Debug, Default)]
pub(super) struct Withheld {
    publications: HashMap<Listed, Standing>,
    /// Those that only a look-up can decide, in the order in which they will be listed.
    pub undecided: VecDeque<Listed>,
    /// How many publications of the supplement have been among the undecided.
    supplement: usize,
    /// The members that look-ups have found to hold a publication that then passed.
    pub found_holders: Vec<(Listed, usize)>,
    /// Whether hits that may pass were left unread or undecided for good.
    pub is_incomplete: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Standing {
    marks: Marks,
    look_up: LookUp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum LookUp {
    #[default]
    Unplanned,
    Awaited,
    Done,
}

impl Withheld {
    pub fn contains(&self, publication: Listed) -> bool {
        self.publications.contains_key(&publication)
    }

    pub fn publications(&self) -> impl Iterator<Item = Listed> {
        self.publications.keys().copied()
    }

    /// Adds marks to a new or withheld publication. Returns whether it now passes, and so is to be listed.
    pub fn mark(&mut self, publication: Listed, marks: Marks, limit: &PlannedLimit) -> bool {
        let standing = self.publications.entry(publication).or_default();
        standing.marks |= marks;
        let passes = match standing.look_up {
            LookUp::Done => Some(limit.passes_finally(standing.marks)),
            _ => limit.passes(standing.marks),
        };
        let is_supplement = limit.is_supplement(standing.marks);
        match (passes, standing.look_up) {
            (None, LookUp::Unplanned) if is_supplement && self.supplement >= MAX_SUPPLEMENT => {
                self.is_incomplete = true;
            }
            (None, LookUp::Unplanned) => {
                standing.look_up = LookUp::Awaited;
                self.supplement += usize::from(is_supplement);
                self.undecided.push_back(publication);
            }
            (Some(_), LookUp::Awaited) => self.stop_awaiting(publication, LookUp::Unplanned),
            _ => {}
        }
        if passes == Some(true) {
            self.publications.remove(&publication);
        }
        passes == Some(true)
    }

    /// Takes in the `holders` that look-ups found of an undecided publication, which are all if `is_complete`. Returns
    /// whether it passes.
    pub fn looked_up(
        &mut self,
        publication: Listed,
        holders: &[usize],
        is_complete: bool,
        limit: &PlannedLimit,
    ) -> bool {
        let Some(standing) = self.publications.get(&publication).copied() else { return false };
        if is_complete {
            self.stop_awaiting(publication, LookUp::Done);
        }
        let marks = holders.iter().map(|member| limit.marks_of_holder(*member)).collect();
        let passes = self.mark(publication, marks, limit);
        if passes {
            self.found_holders.extend(holders.iter().map(|member| (publication, *member)));
        } else if self.is_undecided(publication) && limit.is_supplement(standing.marks | marks) {
            // The supplement must not hold up the library's own hits.
            self.stop_awaiting(publication, LookUp::Unplanned);
            self.is_incomplete = true;
        }
        passes
    }

    pub fn is_undecided(&self, publication: Listed) -> bool {
        self.publications.get(&publication).is_some_and(|it| it.look_up == LookUp::Awaited)
    }

    pub fn stop_awaiting_deleted(&mut self, publication: Listed) {
        self.stop_awaiting(publication, LookUp::Unplanned);
    }

    fn stop_awaiting(&mut self, publication: Listed, next: LookUp) {
        self.publications.entry(publication).and_modify(|standing| standing.look_up = next);
        if let Some(at) = self.undecided.iter().position(|it| *it == publication) {
            self.undecided.remove(at);
        }
    }

    pub fn weight(&self) -> usize {
        self.publications.len() * size_of::<(Listed, Standing)>()
            + self.undecided.len() * size_of::<Listed>()
            + size_of_val(self.found_holders.as_slice())
    }
}
