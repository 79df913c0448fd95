//! What the harvesting replica knows beyond the catalogue's store, and tells the others in `catalogue_state`.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use crate::matching::Decisions;
use crate::postgres::{PostgresError, Session};

/// For each member whose harvests are failing, the last cause and how many have failed in a row.
pub(in crate::harvest) type Failures = BTreeMap<String, (String, u32)>;

#[derive(Default)]
pub(super) struct Bulletin {
    /// Every change with an earlier date is committed. In milliseconds since 1970.
    pub settled_at: i64,
    pub failures: Failures,
    /// The decisions that have learned of the decided records with this token.
    informed: (Weak<Decisions>, i64),
    /// Their revision when the records in PostgreSQL were last theirs.
    shared_revision: Option<u64>,
}

impl Bulletin {
    /// A replica that first saw a number after its library had given it to another book would apply the decision to
    /// that book. So `decisions` learn the records that the harvesting replica remembers.
    pub async fn read(&mut self, session: &Session, decisions: &Arc<Decisions>) -> Result<(), PostgresError> {
        let known = Some(self.informed.1).filter(|_| self.informed.0.ptr_eq(&Arc::downgrade(decisions)));
        let sql = "SELECT settled_at, failures, decided_token,
                       CASE WHEN decided_token IS DISTINCT FROM $1 THEN decided_records END FROM catalogue_state";
        let row = session.query_one(sql, &[&known]).await?;
        (self.settled_at, self.failures) = (row.try_get(0)?, serde_json::from_str(row.try_get(1)?)?);
        if let Some(records) = row.try_get(3)? {
            decisions.learn(&serde_json::from_str(records)?);
            (self.informed, self.shared_revision) = ((Arc::downgrade(decisions), row.try_get(2)?), None);
        }
        Ok(())
    }

    /// The session holds the lock on harvesting.
    pub async fn write(
        &mut self,
        session: &Session,
        settled_at: i64,
        failures: &Failures,
        decisions: &Decisions,
    ) -> Result<(), PostgresError> {
        let revision = Some(decisions.revision());
        // Clients' dates are in whole seconds.
        if (revision, settled_at / 1000, failures)
            == (self.shared_revision, self.settled_at / 1000, &self.failures)
        {
            return Ok(());
        }
        let (records, token) = match revision == self.shared_revision {
            true => (None, None),
            false => {
                (Some(serde_json::to_string(&decisions.memory())?), Some(getrandom::u64()?.cast_signed()))
            }
        };
        let sql = "UPDATE catalogue_state SET settled_at = $1, failures = $2,
                       decided_records = coalesce($3, decided_records), decided_token = coalesce($4, decided_token)";
        session.execute(sql, &[&settled_at, &serde_json::to_string(failures)?, &records, &token]).await?;
        (self.informed.1, self.shared_revision) = (token.unwrap_or(self.informed.1), revision);
        Ok(())
    }
}
