//! Runs a report's work on several threads, shows how far it has got, and stops it.

use std::sync::mpsc::sync_channel;

use parking_lot::Mutex;
use zunion_schema::diagnostic::Diagnostic;

use crate::catalogue::CatalogueError;

/// A job has about this many records, and so takes a few milliseconds.
pub(super) const RECORDS_PER_JOB: usize = 200;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReportError {
    #[error(transparent)]
    Catalogue(#[from] CatalogueError),
    #[error(transparent)]
    Stopped(#[from] Diagnostic),
    #[error("the report has no institution {code:?}; it has: {known}")]
    UnknownInstitution { code: String, known: String },
    #[error("no member of this database has been harvested, and reports cover only those that have")]
    NothingHarvested,
}

pub(crate) struct Pace<'a> {
    pub threads: usize,
    /// Called every few milliseconds. An error stops the report.
    pub check: &'a dyn Fn() -> Result<(), ReportError>,
    /// Told the stage's name, how many of its items are done, and how many it has.
    pub show: &'a dyn Fn(&'static str, usize, usize),
}

impl Pace<'_> {
    /// Gives what `work` makes of the items, in no order. `read` runs on this thread, which alone can use the store.
    pub(super) fn map<I: Sync, R: Send, T: Send>(
        &self,
        stage: &'static str,
        items: &[I],
        items_per_job: usize,
        read: impl Fn(&[I]) -> Result<R, CatalogueError>,
        work: impl Fn(&[I], R) -> Result<Vec<T>, CatalogueError> + Sync,
    ) -> Result<Vec<T>, ReportError> {
        let total = items.len();
        let mut jobs = items.chunks(items_per_job).enumerate().map(|(done, items)| {
            (self.check)()?;
            (self.show)(stage, done * items_per_job, total);
            Ok::<_, ReportError>((items, read(items)?))
        });
        let outcome = Mutex::new(Ok(Vec::new()));
        let run = |(items, read)| match (work(items, read), &mut *outcome.lock()) {
            (Ok(made), Ok(all)) => all.extend(made),
            (Err(error), all) => *all = Err(error),
            (Ok(_), Err(_)) => {}
        };
        if self.threads <= 1 {
            jobs.try_for_each(|job| job.map(run))?;
        } else {
            let (sender, receiver) = sync_channel(self.threads * 2);
            // The workers own the receiver, so that sending fails if they have all panicked.
            let receiver = std::sync::Arc::new(Mutex::new(receiver));
            std::thread::scope(|scope| {
                for receiver in itertools::repeat_n(receiver, self.threads) {
                    scope.spawn(move || std::iter::from_fn(|| receiver.lock().recv().ok()).for_each(run));
                }
                jobs.try_for_each(move |job| job.map(|job| drop(sender.send(job))))
            })?;
        }
        Ok(outcome.into_inner()?)
    }
}
