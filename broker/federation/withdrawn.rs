//! Leaves out of searches the harvested records that their members' servers have hidden since the last harvest.

use std::sync::Arc;

use zunion_schema::diagnostic::Diagnostic;

use super::scope::Scope;
use super::state::Federation;
use crate::cache::Cache;
use crate::catalogue::{IndexedRecord, Snapshot};
use crate::turns::off_runtime;

impl Federation {
    /// The snapshot without the withdrawn records, so that they are in no count, facet or term list.
    pub(super) async fn without_withdrawn(
        &self,
        scope: &Scope,
        mut snapshot: Snapshot,
    ) -> Result<Snapshot, Diagnostic> {
        if !self.cache.has_withdrawn() {
            return Ok(snapshot);
        }
        let key = (scope.key.clone(), snapshot.generation(), self.cache.generation());
        let records = match self.store.withdrawn.get(&key) {
            Some(known) => known,
            None => {
                let (scope, snapshot, cache) = (scope.clone(), snapshot.clone(), self.cache.clone());
                let found = off_runtime(move || find(&scope, &snapshot, &cache)).await?;
                self.store.withdrawn.insert(key, found.clone());
                found
            }
        };
        snapshot.selection = snapshot.selection.without(records);
        Ok(snapshot)
    }
}

/// The withdrawn records, ascending. One that a harvest has since removed, or has brought back, is forgotten.
fn find(scope: &Scope, snapshot: &Snapshot, cache: &Cache) -> Result<Arc<[IndexedRecord]>, Diagnostic> {
    let mut withdrawn = Vec::new();
    for (at, member) in scope.members.iter().enumerate() {
        for number in cache.withdrawn(member) {
            let indexed = snapshot.records_numbered(at, &number)?;
            let documents: Vec<_> = indexed.iter().map(|(document, _)| *document).collect();
            let are_hidden = snapshot.read_publications(&documents, |publication| {
                for (nth, _) in publication.records().enumerate().filter(|(_, (own, _))| *own == at) {
                    if publication.local_number(nth)?.as_ref() == Some(&number)
                        && let Some((record, as_of)) = publication.read(nth)?
                    {
                        return Ok(cache.harvested(member, record, as_of).is_hidden());
                    }
                }
                Ok(false)
            })?;
            match are_hidden.contains(&true) {
                true => withdrawn.extend(indexed),
                false => cache.forget_withdrawn(member, &number),
            }
        }
    }
    withdrawn.sort_unstable();
    Ok(withdrawn.into())
}
