//! One harvest of an export: which files it reads, and what it stores and deletes.

use std::collections::HashSet;
use std::io;
use std::sync::mpsc::sync_channel;
use std::time::SystemTime;

use itertools::Itertools;

use super::changes::Changes;
use super::damage::{Absence, Damage, LeftOutPiece, Suspect};
use super::files::{DeliveredFile, Delivery, Listing};
use super::plan::Plan;
use super::reading::{self, ExportedRecord};
use super::stored::{Note, Stored};
use super::survey::Survey;
use crate::catalogue::Change;
use crate::harvest::error::{Doubt, HarvestError};
use crate::harvest::progress::Links;
use crate::harvest::run::{Activity, IDENTIFIER_SUFFIX, MIN_SUSPECT_LOSS, Mode, Run, change_of};
use crate::record::{Hiding, ProblemKind};

/// Each transaction rewrites many pages of SQLite's indexes, so transactions are large.
const RECORDS_PER_TRANSACTION: usize = 50_000;
/// The reading thread sends this many records at a time.
const RECORDS_PER_MESSAGE: usize = 500;

/// Stages what has changed in the member's files. What a failure leaves staged is dropped, unless it is whole.
pub(in crate::harvest) fn harvest(run: &mut Run, delivery: Delivery) -> Result<(), HarvestError> {
    let has_export = run.progress.export.is_some();
    let outcome = match harvest_whole(run, delivery) {
        // Changes go on applying to the last good export.
        Err(
            error @ (HarvestError::File(_) | HarvestError::EmptyExport(_) | HarvestError::ChangingFile(_)),
        ) if !run.progress.is_partial && has_export => harvest_changes_alone(run, delivery, error),
        outcome => outcome,
    };
    if outcome.is_err() && run.progress.is_partial {
        run.index.discard(run.member)?;
    }
    outcome
}

fn harvest_whole(run: &mut Run, delivery: Delivery) -> Result<(), HarvestError> {
    let whole = delivery.list_whole()?;
    let stamp = whole.stamp().ok_or_else(|| HarvestError::EmptyExport(delivery.whole.into()))?;
    let is_new_export = run.progress.export != Some(stamp);
    // A first export that is read too early deletes nothing, and is read again when it has grown.
    if is_new_export && run.progress.finished_at.is_some() {
        whole.files.last().iter().for_each(|newest| newest.let_settle());
        whole.files.iter().try_for_each(DeliveredFile::check_unchanged)?;
    }
    let mut changes = Changes::list(run, delivery, stamp.modified)?;
    let reads_all = is_new_export || run.mode == Mode::Full || !changes.misread.is_empty();
    if !reads_all && changes.new.is_empty() {
        return changes.failure.or(run.progress.doubt.map(HarvestError::DeletionsWait)).map_or(Ok(()), Err);
    }
    let newest = whole.files.last().map_or(stamp.modified, |newest| newest.stamp.modified);
    if reads_all || !append(run, &changes, newest)? {
        let mut files: Vec<_> = whole.files.iter().chain(&changes.known).chain(&changes.new).collect();
        files.sort_by_key(|file| file.rank());
        let mut plan = Plan::of(Survey::of(files, &run.target.profile, run.stop)?);
        if plan.survey.pieces.0 == 0
            || (plan.count() == 0 && !plan.deleted.values().any(|it| plan.survey.file_of(it.place).is_change))
        {
            return Err(HarvestError::EmptyExport(delivery.whole.into()));
        }
        run.progress.links = plan.links;
        let stored = Stored::compare(run, &mut plan, &changes, stamp.modified)?;
        if stored.lacks_changes {
            changes.failure.get_or_insert(HarvestError::RemovedChanges);
        }
        if reads_all {
            replace_all(run, plan, stored, &whole)?;
        } else {
            plan.keep_only_changes_in(|file| changes.new.contains(file));
            store(run, plan, &mut HashSet::new())?;
        }
    }
    run.progress.export = Some(stamp);
    changes.mark_applied(run, stamp.modified);
    run.finish(changes.failure.take())
}

fn harvest_changes_alone(
    run: &mut Run,
    delivery: Delivery,
    failure: HarvestError,
) -> Result<(), HarvestError> {
    let modified = run.progress.export.map_or(SystemTime::UNIX_EPOCH, |stamp| stamp.modified);
    let changes = Changes::list(run, delivery, modified)?;
    if changes.new.is_empty() || !changes.misread.is_empty() || !append(run, &changes, modified)? {
        return Err(failure);
    }
    changes.mark_applied(run, modified);
    run.finish(Some(failure))
}

/// Stores the new changes without reading any other file, if they are the latest and need no other record.
fn append(run: &mut Run, changes: &Changes, export_modified: SystemTime) -> Result<bool, HarvestError> {
    let latest_applied = run.progress.applied.iter().map(|file| file.modified).max();
    let is_latest = changes.new.first().is_some_and(|first| {
        latest_applied.unwrap_or(export_modified).max(export_modified) <= first.stamp.modified
            && changes.known.last().is_none_or(|last| last.rank() < first.rank())
    });
    if !is_latest || run.progress.links == Links::Holdings {
        return Ok(false);
    }
    let plan = Plan::of(Survey::of(changes.new.iter().collect(), &run.target.profile, run.stop)?);
    let links = if plan.links == Links::None { run.progress.links } else { plan.links };
    if links == Links::Holdings || (links == Links::Aliases && plan.deletes_by_alias) {
        return Ok(false);
    }
    run.progress.links = links;
    warn_of_unknown_numbers(run, &plan)?;
    store(run, plan, &mut HashSet::new())?;
    Ok(true)
}

/// A spreadsheet may have dropped a list's leading zeros, or the list may have another kind of number.
fn warn_of_unknown_numbers(run: &Run, plan: &Plan) -> Result<(), HarvestError> {
    let mut unknown = Vec::new();
    for number in plan.deleted.values().filter_map(|deletion| deletion.number.as_deref()) {
        unknown.extend(run.index.entry(run.member, number)?.is_none().then_some(number));
    }
    if let Some(example) = unknown.iter().min() {
        let (member, numbers) = (run.member, unknown.len());
        tracing::warn!(member, numbers, example, "some numbers to delete are those of no stored record");
    }
    Ok(())
}

/// Stores every record, and deletes the absent ones unless there is a doubt.
fn replace_all(run: &mut Run, mut plan: Plan, stored: Stored, whole: &Listing) -> Result<(), HarvestError> {
    let Stored { count, kept, mut absent, obsolete, .. } = stored;
    if plan.survey.repeats > 0 {
        let (member, records) = (run.member, plan.survey.repeats);
        tracing::warn!(
            member,
            records,
            "some records of the export are replaced by later ones with the same number"
        );
    }
    for upload in &whole.uploads {
        plan.survey.damage.suspect(upload, Suspect { digest: upload.id(), is_nameless_record: false });
    }
    let listed = plan.count() + kept;
    // Until the last change is stored, the records are those of no one export.
    run.progress.export = None;
    run.store(obsolete.into_iter().map(Change::delete))?;
    let damage = store(run, plan, &mut absent)?;

    let loss = count.saturating_sub(listed);
    let absence = damage.explain(absent.len(), &run.progress.harmless_damage);
    let doubt = match absence {
        _ if loss >= MIN_SUSPECT_LOSS && loss * 10 > count => {
            Some(Doubt::FarSmaller { listed, stored: count })
        }
        Absence::Unknown => Some(Doubt::Damaged { absent: absent.len() as u64 }),
        Absence::Deleted | Absence::Unreadable => None,
    };
    if !run.may_delete(doubt) {
        return Ok(());
    }
    (run.progress.harmless_damage, run.progress.is_new_source) = (damage.digests(), false);
    let why = "it is missing from the export, which has a damaged record whose number cannot be read";
    run.store(absent.into_iter().map(|identifier| match absence {
        Absence::Unreadable => {
            Change::unreadable(identifier, Vec::new()).found_at(None, &[ProblemKind::Refused.because(why)])
        }
        Absence::Deleted | Absence::Unknown => Change::delete(identifier),
    }))
}

/// Stores the plan's records and deletions, and takes the records out of `absent`. One thread reads while this one writes.
fn store(run: &mut Run, plan: Plan, absent: &mut HashSet<String>) -> Result<Damage, HarvestError> {
    let (target, activity) = (run.target, run.activity);
    *activity.lock() = Activity { done: 0, total: Some(plan.count()) };
    let deletions = plan.deleted.keys().filter_map(|key| plan.final_deletion(*key));
    let deletions: Vec<_> = deletions
        .filter_map(|deletion| {
            let (number, file) = (deletion.number.clone()?, plan.survey.file_of(deletion.place));
            Some(if file.is_change {
                Change::hidden(number.clone(), &Hiding::Deletion, Note::write(file, &[], true))
                    .numbered(Some(number))
            } else {
                Change::delete(number)
            })
        })
        .collect();
    let mut damage = std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(4);
        let reading = scope.spawn(move || {
            let mut changes = Vec::new();
            let outcome = reading::read(plan, &mut |record| {
                let ExportedRecord { identifier, file, holdings_files, as_of, content, place, problems } =
                    record;
                absent.remove(&identifier);
                let note = Note::write(file, &holdings_files, false);
                changes.push(match content {
                    Ok(record) => change_of(identifier, record, target, as_of, note, place, problems),
                    Err(number) => {
                        Change::unreadable(identifier, note).numbered(number).found_at(Some(place), &problems)
                    }
                });
                if changes.len() < RECORDS_PER_MESSAGE {
                    return Ok(());
                }
                activity.lock().done += changes.len() as u64;
                sender.send(std::mem::take(&mut changes)).map_err(|_| io::ErrorKind::BrokenPipe.into())
            });
            // If the writer has gone, its error is the one to report.
            let _ = sender.send(changes);
            outcome
        });
        for changes in &receiver.into_iter().flatten().chain(deletions).chunks(RECORDS_PER_TRANSACTION) {
            run.store(changes)?;
        }
        reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    if !damage.pieces.is_empty() {
        run.store(damage.pieces.drain(..).map(|LeftOutPiece { place, local_number, problem }| {
            // The number is in the identifier, since another piece may later be at this place.
            let identifier = format!(
                "{IDENTIFIER_SUFFIX}{place}{IDENTIFIER_SUFFIX}{}",
                local_number.as_deref().unwrap_or_default()
            );
            Change::left_out(identifier, Vec::new()).numbered(local_number).found_at(Some(place), &[problem])
        }))?;
    }
    run.damage.repaired.inc_by(damage.repaired);
    run.damage.unreadable.inc_by(damage.left_out);
    Ok(damage)
}
