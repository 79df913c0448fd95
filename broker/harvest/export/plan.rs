//! Works out from a survey which version of each record counts, and which holdings records belong to it. No I/O.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::files::DeliveredFile;
use super::survey::{Holdings, Named, Place, Role, Survey, oai_alias};
use crate::harvest::progress::Links;
use crate::harvest::run::Key;
use crate::record::last_segment;

pub(super) struct Plan<'a> {
    /// Its `records` are those that are not deleted, and its roles say what is to be read.
    pub survey: Survey<'a>,
    /// The last deletion of each record, even of one that a later version has brought back.
    pub deleted: FxHashMap<Key, Deletion>,
    /// Pairs of a record and a holdings record of it, sorted.
    pub attached: Vec<(Place, Place)>,
    /// Pairs of a record and a change that adds, replaces, moves or deletes one of its holdings records, sorted.
    affected: Vec<(Key, Place)>,
    /// What the records have, and whether a deletion names its record by something that may be an alias.
    pub links: Links,
    pub deletes_by_alias: bool,
}

pub(super) struct Deletion {
    pub place: Place,
    /// The local number, unless the deletion gave an alias.
    pub number: Option<String>,
}

impl<'a> Plan<'a> {
    pub fn of(mut survey: Survey<'a>) -> Self {
        let deletions = std::mem::take(&mut survey.deletions);
        let links = match () {
            () if !survey.holdings.is_empty() => Links::Holdings,
            () if deletions.iter().any(|(_, named)| matches!(named, Named::Holdings(_))) => Links::Holdings,
            () if !survey.aliases.is_empty() => Links::Aliases,
            () => Links::None,
        };
        let deletes_by_alias = deletions
            .iter()
            .any(|(_, named)| matches!(named, Named::ControlNumber(_) | Named::OaiIdentifier(_)));
        if links == Links::Holdings || deletes_by_alias {
            survey.aliases.sort_by_key(|(alias, _)| *alias);
        }
        let (attached, affected) = Default::default();
        let mut plan =
            Self { survey, deleted: FxHashMap::default(), attached, affected, links, deletes_by_alias };
        let deleted_holdings = plan.resolve_deletions(deletions);
        plan.attach_holdings(&deleted_holdings);
        for (key, deletion) in &plan.deleted {
            let is_earlier = |place: &&Place| plan.survey.compare(**place, deletion.place).is_lt();
            if let Some(&place) = plan.survey.records.get(key).filter(is_earlier) {
                plan.survey.records.remove(key);
                plan.survey.set_role(place, Role::Skip);
            }
        }
        plan.survey.aliases = Vec::new();
        plan
    }

    /// The deletions that no later version has undone.
    pub fn final_deletion(&self, key: Key) -> Option<&Deletion> {
        self.deleted.get(&key).filter(|_| !self.survey.records.contains_key(&key))
    }

    /// The file with the last word on a record.
    pub fn last_file(&self, key: Key) -> Option<&'a DeliveredFile> {
        let deletion = || self.deleted.get(&key).map(|deletion| &deletion.place);
        self.survey.records.get(&key).or_else(deletion).map(|place| self.survey.file_of(*place))
    }

    /// The files of changes with the last word on one of the record's holdings records.
    pub fn holdings_files(&self, key: Key) -> Vec<&'a DeliveredFile> {
        let from_first = &self.affected[self.affected.partition_point(|(other, _)| *other < key)..];
        let own = from_first.iter().take_while(|(other, _)| *other == key);
        own.map(|(_, place)| self.survey.file_of(*place)).dedup().collect()
    }

    /// Leaves the stored version of a record as it is.
    pub fn pass_over(&mut self, key: Key) {
        self.deleted.remove(&key);
        if let Some(place) = self.survey.records.remove(&key) {
            self.survey.set_role(place, Role::Skip);
        }
    }

    /// Leaves every record as it is that these files do not affect.
    pub fn keep_only_changes_in(&mut self, is_new: impl Fn(&DeliveredFile) -> bool) {
        let is_new: Vec<bool> =
            self.survey.streams.iter().map(|stream| is_new(self.survey.files[stream.file])).collect();
        let is_new = |place: &Place| is_new[place.stream as usize];
        let by_holdings = self.affected.iter().filter(|(_, place)| is_new(place)).map(|(key, _)| *key);
        let by_deletion =
            self.deleted.iter().filter(|(_, deletion)| is_new(&deletion.place)).map(|(key, _)| *key);
        let affected: FxHashSet<Key> = by_holdings.chain(by_deletion).collect();
        self.deleted.retain(|_, deletion| is_new(&deletion.place));
        let numbered =
            self.survey.records.iter().filter(|(key, _)| !affected.contains(key)).map(|(_, place)| place);
        let unaffected: Vec<Place> =
            numbered.chain(&self.survey.unnumbered).copied().filter(|at| !is_new(at)).collect();
        unaffected.into_iter().for_each(|place| self.survey.set_role(place, Role::Skip));
    }

    /// How many records are to be read.
    pub fn count(&self) -> u64 {
        let roles = self.survey.streams.iter().flat_map(|stream| &stream.roles);
        roles.filter(|role| **role == Role::Record).count() as u64
    }

    fn by_alias(&self, alias: Key) -> Option<Key> {
        let aliases = &self.survey.aliases;
        aliases[..aliases.partition_point(|(other, _)| *other <= alias)]
            .last()
            .filter(|(last, _)| *last == alias)
            .map(|(_, key)| *key)
    }

    /// The record that a 004 or a 014 names.
    fn by_control_number(&self, number: Key) -> Option<Key> {
        self.by_alias(number).or(Some(number).filter(|number| self.survey.records.contains_key(number)))
    }

    /// Fills `deleted`, and returns the last deletion of each holdings record.
    fn resolve_deletions(&mut self, mut deletions: Vec<(Place, Named)>) -> FxHashMap<Key, Place> {
        deletions.sort_by(|(a, _), (b, _)| self.survey.compare(*a, *b));
        let is_record = |key: &Key| self.survey.records.contains_key(key);
        // A list does not say which kind its numbers are, so they name holdings only if the two kinds share none.
        let has_list = deletions.iter().any(|(_, named)| matches!(named, Named::Listed(_)));
        let numbers = self.survey.holdings.iter().filter(|_| has_list).filter_map(|holdings| holdings.number);
        let listable: FxHashSet<Key> =
            if numbers.clone().any(|key| is_record(&key)) { FxHashSet::default() } else { numbers.collect() };
        let (mut records, mut holdings) = (FxHashMap::default(), FxHashMap::default());
        for (place, named) in deletions {
            let (by_alias, number) = match named {
                Named::Holdings(key) => {
                    holdings.insert(key, place);
                    continue;
                }
                Named::Listed(number) if listable.contains(&Key::of(&number)) => {
                    holdings.insert(Key::of(&number), place);
                    continue;
                }
                Named::LocalNumber(number) | Named::Listed(number) => (None, Some(number)),
                Named::ControlNumber(number) => (self.by_alias(Key::of(&number)), Some(number)),
                Named::OaiIdentifier(identifier) => {
                    let number = (!self.survey.has_oai_aliases).then(|| last_segment(&identifier).to_owned());
                    (self.by_alias(oai_alias(&identifier)), number)
                }
            };
            match (by_alias, number) {
                (Some(key), _) => records.insert(key, Deletion { place, number: None }),
                (None, Some(number)) => {
                    records.insert(Key::of(&number), Deletion { place, number: Some(number) })
                }
                (None, None) => None,
            };
        }
        self.deleted = records;
        holdings
    }

    /// The record that the holdings chiefly belong to. The place is set if that record has no number.
    fn owner(&self, holdings: &Holdings) -> Option<Owner> {
        let previous =
            holdings.follows.map(|(place, key)| key.map_or(Owner::Unnumbered(place), Owner::Numbered));
        let named = holdings
            .link
            .filter(|_| !holdings.is_linked_to_previous)
            .and_then(|link| self.by_control_number(link));
        named.map(Owner::Numbered).or(previous)
    }

    fn attach_holdings(&mut self, deleted: &FxHashMap<Key, Place>) {
        let mut all = std::mem::take(&mut self.survey.holdings);
        all.sort_unstable_by(|a, b| {
            a.number.cmp(&b.number).then_with(|| self.survey.compare(b.place, a.place))
        });
        for versions in all.chunk_by(|a, b| a.number == b.number) {
            let deletion = versions[0].number.and_then(|number| deleted.get(&number)).copied();
            // The latest version in each scope. Without a 004, a number is known to be unique only within its record.
            let mut latest: FxHashMap<Option<Owner>, &Holdings> = FxHashMap::default();
            for holdings in versions {
                let owner = self.owner(holdings);
                let scope = owner.filter(|_| holdings.link.is_none() || holdings.number.is_none());
                let everywhere = latest.get(&None).copied().filter(|_| holdings.number.is_some());
                let later = everywhere.unwrap_or(latest.entry(scope).or_insert(holdings));
                let deletion =
                    deletion.filter(|deletion| self.survey.compare(*deletion, holdings.place).is_gt());
                let is_current = deletion.is_none() && !self.is_replaced(holdings, later);

                let bound = holdings.bound_with.iter().filter_map(|number| self.by_control_number(*number));
                let owners: Vec<Owner> = owner.into_iter().chain(bound.map(Owner::Numbered)).collect();
                if owners.is_empty() && is_current && !self.follows_deletion(holdings) {
                    self.survey.leave_out(holdings.place, "these holdings belong to no bibliographic record");
                }
                for owner in owners {
                    let record = match owner {
                        Owner::Unnumbered(place) => Some(place),
                        Owner::Numbered(key) => {
                            let causes = [later.place].into_iter().chain(deletion);
                            let changes = causes.filter(|place| self.survey.file_of(*place).is_change);
                            self.affected.extend(changes.map(|place| (key, place)));
                            // Deleting a record deletes its holdings, even if the record comes back.
                            let is_later = |deletion: &Deletion| {
                                self.survey.compare(deletion.place, holdings.place).is_gt()
                            };
                            self.survey
                                .records
                                .get(&key)
                                .copied()
                                .filter(|_| !self.deleted.get(&key).is_some_and(is_later))
                        }
                    };
                    self.attached
                        .extend(record.filter(|_| is_current).map(|record| (record, holdings.place)));
                }
            }
        }
        self.attached.sort_unstable();
        self.attached.dedup();
        self.affected.sort_unstable();
    }

    fn follows_deletion(&self, holdings: &Holdings) -> bool {
        holdings.link.is_some_and(|link| self.deleted.contains_key(&link))
    }

    /// `latest` is the last holdings record with the same number or, if they have none, the same owner.
    fn is_replaced(&self, holdings: &Holdings, latest: &Holdings) -> bool {
        let is_same_stream = holdings.place.stream == latest.place.stream;
        if holdings.number.is_some() {
            return !(is_same_stream && holdings.run == latest.run);
        }
        // Holdings without numbers are replaced together: with the record that they follow, or by a file of changes.
        let follows_old_version = matches!(holdings.follows, Some((place, Some(key))) if self.survey.records.get(&key) != Some(&place));
        follows_old_version || (!is_same_stream && self.survey.file_of(latest.place).is_change)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Numbered(Key),
    Unnumbered(Place),
}
