//! Reads a value from the shown record (the one that clients get) of each of many publications, for a sort or
//! for facets. Only a few of the records are in memory at once.

use std::collections::HashMap;

use itertools::Itertools;
use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::listing::{Listed, RecordRef};
use super::loading::{Loaded, Loader, RECORDS_AT_A_TIME};
use crate::cache::off_runtime;
use crate::federation::publication::Part;

/// Smaller than `RECORDS_AT_A_TIME`, since a harvested publication is read with all its records.
const HARVESTED_AT_A_TIME: usize = 200;

pub(super) struct ShownValues<T> {
    /// The values by the publication's position in the listing. A record that could not be read back has none.
    pub values: HashMap<u32, T>,
    /// Set if a record could not be read back, unless the reason is that it was deleted.
    pub failure: Option<Diagnostic>,
}

impl Loader<'_> {
    /// Calls `read` on each publication's shown record, off the runtime's threads, and stops at the first error.
    pub async fn read_shown<T: Send + 'static, E: Send + 'static>(
        &self,
        publications: &[u32],
        read: impl Fn(&Part) -> Result<T, E> + Clone + Send + 'static,
    ) -> Result<ShownValues<T>, E> {
        let (mut live, mut harvested) = (Vec::<RecordRef>::new(), Vec::new());
        // In the order of merging, so that each response is read once.
        for index in publications.iter().copied().sorted() {
            match self.listing.publications.get(index as usize) {
                Some(Listed::Live(record)) => live.extend(self.listing.records.get(*record as usize)),
                Some(Listed::IndexHit(_) | Listed::Harvested(_)) => harvested.push(index),
                _ => {}
            }
        }
        let mut shown = ShownValues { values: HashMap::new(), failure: None };
        for records in live.chunks(RECORDS_AT_A_TIME) {
            let parts = self.records(records).await;
            let (loaded, read) = (records.iter().map(|it| it.publication).zip(parts).collect(), read.clone());
            shown = off_runtime(move || shown.add(loaded, read)).await?;
        }
        for indexes in harvested.chunks(HARVESTED_AT_A_TIME) {
            let parts = self.publications(indexes).await.into_iter().map(|entry| Ok(entry?.shown.clone()));
            let (loaded, read) = (indexes.iter().copied().zip(parts).collect(), read.clone());
            shown = off_runtime(move || shown.add(loaded, read)).await?;
        }
        Ok(shown)
    }
}

impl<T> ShownValues<T> {
    fn add<E>(mut self, loaded: Vec<(u32, Loaded)>, read: impl Fn(&Part) -> Result<T, E>) -> Result<Self, E> {
        for (index, part) in loaded {
            match part {
                Ok(part) => {
                    self.values.insert(index, read(&part)?);
                }
                Err(reason) if reason.condition == Condition::RECORD_DELETED => {}
                Err(reason) => self.failure = Some(reason),
            }
        }
        Ok(self)
    }
}
