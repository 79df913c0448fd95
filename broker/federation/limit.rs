//! A search's limit, and what it means for each of the scope's members.
//!
//! The catalogue knows every harvested holder of a publication. A live member that did not find the publication may
//! still hold it, since its record may lack the words that were searched, so only a look-up can rule it out.

use super::publication::{Part, holders_by_update};
use crate::search::limit::{Limit, Marks, Test};
use crate::updates::UpdateStore;

#[derive(Clone, Copy)]
pub(super) struct PlannedMember<'a> {
    pub institution: &'a str,
    pub is_harvested: bool,
}

pub(super) struct PlannedLimit {
    pub limit: Limit,
    /// For each member, the tests that a publication meets if the member holds it.
    holders: Vec<Marks>,
    /// The live members of the libraries that the limit names, and the tests of those libraries.
    pub live_members: Vec<usize>,
    open: Marks,
    /// The tests of the libraries that have set holdings by Z39.50 Update, which may be on any member's records.
    by_update: Marks,
    /// See [`Limit::required_holders`].
    required: Option<Marks>,
}

impl PlannedLimit {
    pub fn new(limit: Limit, members: &[PlannedMember], has_updates: impl Fn(&str) -> bool) -> Self {
        let holders: Vec<Marks> = members.iter().map(|it| limit.marks_of_holder(it.institution)).collect();
        let live_members: Vec<usize> =
            (0..members.len()).filter(|at| !members[*at].is_harvested && !holders[*at].is_empty()).collect();
        let open: Marks = live_members.iter().map(|member| holders[*member]).collect();
        let by_update = limit.marks(|test| matches!(test, Test::HeldBy(code) if has_updates(code)));
        let required = limit.required_holders(open | by_update);
        Self { limit, holders, live_members, open, by_update, required }
    }

    pub fn names_libraries(&self) -> bool {
        self.limit.names_libraries()
    }

    pub fn needs_updates(&self) -> bool {
        !self.by_update.is_empty()
    }

    /// The tests that a publication meets if this member holds it.
    pub fn marks_of_holder(&self, member: usize) -> Marks {
        self.holders.get(member).copied().unwrap_or_default()
    }

    pub fn marks_of_institutions(&self, codes: &[String]) -> Marks {
        codes.iter().map(|code| self.limit.marks_of_holder(code)).collect()
    }

    pub fn marks_of_part(&self, part: &Part, updates: Option<&UpdateStore>) -> Marks {
        let held = if part.is_holder() { self.marks_of_holder(part.member) } else { Marks::default() };
        let by_update = holders_by_update(updates.filter(|_| self.needs_updates()), [part]);
        held | self.marks_of_institutions(&by_update) | self.limit.marks_of_record(&part.cached.record)
    }

    /// Whether a publication with these marks passes. `None` if only a look-up can tell.
    pub fn passes(&self, marks: Marks) -> Option<bool> {
        self.limit.passes(marks, self.open)
    }

    /// Whether a publication passes, once look-ups have found all its holders.
    pub fn passes_finally(&self, marks: Marks) -> bool {
        self.limit.passes(marks, Marks::default()) == Some(true)
    }

    /// Whether everything passes that this member holds.
    pub fn passes_all_of(&self, member: usize) -> bool {
        self.limit.passes(self.marks_of_holder(member), Marks::ALL) == Some(true)
    }

    /// Whether all the member's hits are needed. Under a limit to some libraries, the other members' hits are only a
    /// *supplement*: they bring the few publications that those libraries hold without finding them.
    pub fn needs_hits_of(&self, member: usize) -> bool {
        self.required.is_none_or(|required| required.meets(self.marks_of_holder(member) | self.by_update))
    }

    /// Whether none of the libraries that must hold the publication is known to.
    pub fn is_supplement(&self, marks: Marks) -> bool {
        self.required.is_some_and(|required| !required.meets(marks))
    }
}
