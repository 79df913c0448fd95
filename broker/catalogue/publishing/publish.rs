//! The steps of one publishing, in order.

use std::collections::BTreeMap;

use rusqlite::params;
use rustc_hash::FxHashSet;

use super::heirs::heirs;
use super::outcome;
use super::region::Region;
use super::revision::Revision;
use super::work::Work;
use crate::catalogue::error::CatalogueError;
use crate::catalogue::index::Reader;
use crate::catalogue::store::members::MemberSettings;
use crate::catalogue::store::records::{self, RecordId, RecordRow};
use crate::catalogue::store::sql::{column, execute};
use crate::catalogue::store::staging;

#[derive(Clone, Copy)]
pub(in crate::catalogue) struct AffectedMembers<'a> {
    /// The members whose staged changes are published.
    pub members: &'a [u16],
    /// The members to delete, with all their records.
    pub forgotten: &'a [u16],
    pub configured: &'a BTreeMap<u16, MemberSettings>,
}

/// Changes the store, within the caller's transaction. `index` has all the stored publications. Returns how many
/// records were clustered, or `None` if no record has changed.
pub(in crate::catalogue) fn publish(
    work: &Work,
    index: &Reader,
    request: AffectedMembers,
) -> Result<Option<usize>, CatalogueError> {
    let revision = Revision::new(&work.store(), work.matcher, request.configured)?;
    if !revision.rewrites_records() {
        work.keep_contents();
    }
    let mut region = Region::default();
    region.is_everything = revision.is_everything;
    let has_changes = gather(work, request, &revision, &mut region)?;
    revision.save(work)?;
    if !has_changes {
        return Ok(None);
    }
    let (clusters, changes) = region.cluster(work, index)?;
    outcome::write(work, &clusters, &changes, &heirs(work, &clusters, &changes)?, revision.is_everything)?;
    let store = work.store();
    for id in changes.obsolete {
        work.check()?;
        records::delete(&store, id)?;
    }
    for (member, gain) in changes.gains {
        execute(&store, "UPDATE members SET records = records + ? WHERE id = ?", params![gain, member])?;
    }
    Ok(Some(clusters.iter().count()))
}

/// Puts the records that arrive, depart or are revised in the region. Returns whether there were any.
fn gather(
    work: &Work,
    request: AffectedMembers,
    revision: &Revision,
    region: &mut Region,
) -> Result<bool, CatalogueError> {
    let (store, mut has_changes) = (work.store(), false);
    for &member in request.forgotten {
        staging::discard(&store, member)?;
        RecordRow::each(&store, &format!("member = {member}"), 0, |row| region.remove(&store, &row, None))?;
        execute(
            &store,
            "UPDATE members SET name = NULL, source = NULL, progress = NULL WHERE id = ?",
            [member],
        )?;
        has_changes = true;
    }
    let mut staged_from = BTreeMap::new();
    for member in work.matcher.institutions.keys() {
        staged_from.extend(staging::staged_from(&store, *member)?.map(|from| (*member, from)));
    }
    let published = || staged_from.iter().filter(|(member, _)| request.members.contains(member));

    if let Some(condition) = revision.condition() {
        let mut replaced: FxHashSet<RecordId> = FxHashSet::default();
        for (member, from) in published() {
            let sql = "SELECT replaces FROM records WHERE id >= ? AND +member = ? AND replaces IS NOT NULL";
            replaced.extend(column::<RecordId>(&store, sql, params![from, member])?);
        }
        let everything = revision.is_everything;
        let is_large = everything && has_publications(&store)?;
        if is_large {
            tracing::info!("matching all harvested records again; the old publications are served meanwhile");
        }
        RecordRow::each(&store, &condition, 0, |mut row| {
            let (old, old_keys) = (row.placed, row.keys.clone());
            if replaced.contains(&old.id) || request.forgotten.contains(&old.facts.member) {
                return Ok(());
            }
            let (has_new_text, has_new_keys) = revision.apply(&store, work.matcher, &mut row)?;
            let is_staged = staged_from.get(&old.facts.member).is_some_and(|from| old.id >= *from);
            if !is_staged && (has_new_text || has_new_keys || everything) {
                let publication = region.leave(&store, &old, &old_keys)?;
                region.changes.revised.extend(publication.filter(|_| has_new_text));
                if row.is_shown() {
                    region.add(&row, publication.unwrap_or(0));
                } else {
                    execute(&store, "DELETE FROM placements WHERE record = ?", [old.id])?;
                }
                has_changes = true;
            }
            Ok(())
        })?;
    }

    if let Some(from) = published().map(|(_, from)| *from).min() {
        let conditions = published().map(|(member, from)| format!("member = {member} AND id >= {from}"));
        RecordRow::each(&store, &format!("({})", itertools::join(conditions, " OR ")), from, |mut row| {
            work.check()?;
            revision.apply_decisions(&store, work.matcher, &mut row)?;
            region.add_staged(&store, &row)
        })?;
        has_changes = true;
    }
    for member in request.members {
        let sql = "UPDATE members SET progress = staged_progress, staged_progress = NULL, staged_from = NULL
                   WHERE id = ? AND staged_progress IS NOT NULL";
        execute(&store, sql, [member])?;
    }
    Ok(has_changes)
}

fn has_publications(store: &rusqlite::Connection) -> rusqlite::Result<bool> {
    store.query_row("SELECT publications > 0 FROM store", [], |row| row.get(0))
}
