//! The replicas with their settings, and which of them may harvest.
//!
//! Only a replica with the catalogue's settings may. The catalogue *adopts* other settings once all replicas have them,
//! and only from a replica that was given them after the last adoption. So it never goes back because a replica fails.

use std::time::SystemTime;

use itertools::Itertools;

use super::settings::Settings;
use crate::postgres::{PostgresError, Session};
use crate::telemetry::metrics::Setting;

/// A replica that falls silent still counts for this long, so that a crash does not bring in the others' settings.
const AFTER_SILENCE: &str = "interval '10 minutes'";
/// Long enough for a restart.
const AFTER_STOP: &str = "interval '15 seconds'";

/// One replica among the others.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::harvest) struct Standing {
    pub may_harvest: bool,
    /// What differs from this replica's settings, and whose: another replica's or the catalogue's.
    pub differences: Vec<(Setting, String)>,
}

/// A replica, or the catalogue.
struct Party {
    name: String,
    settings: Settings,
    since: SystemTime,
}

pub(super) async fn enrol(
    session: &Session,
    name: &str,
    settings: &Settings,
    is_reloaded: bool,
) -> Result<(), PostgresError> {
    let sql = format!(
        "WITH pruned AS (DELETE FROM replicas WHERE name <> $1 AND counts_until < now() - interval '1 year')
         INSERT INTO replicas VALUES ($1, $2, now(), now() + {AFTER_SILENCE})
         ON CONFLICT (name) DO UPDATE SET settings = $2, counts_until = excluded.counts_until,
             configured_at = CASE WHEN replicas.settings = $2 AND NOT $3 THEN replicas.configured_at ELSE now() END"
    );
    Ok(session.execute(&sql, &[&name, &serde_json::to_string(settings)?, &is_reloaded]).await.map(drop)?)
}

pub(in crate::harvest) async fn leave(session: &Session, name: &str) -> Result<(), PostgresError> {
    let sql = format!("UPDATE replicas SET counts_until = now() + {AFTER_STOP} WHERE name = $1");
    Ok(session.execute(&sql, &[&name]).await.map(drop)?)
}

/// The session holds the lock on harvesting.
pub(super) async fn adopt(session: &Session, name: &str, settings: &Settings) -> Result<(), PostgresError> {
    let sql = "UPDATE catalogue_state SET harvester = $1, settings = $2,
                   adopted_at = CASE WHEN settings = $2 THEN adopted_at ELSE now() END";
    Ok(session.execute(sql, &[&name, &serde_json::to_string(settings)?]).await.map(drop)?)
}

pub(super) async fn standing(session: &Session, name: &str) -> Result<Standing, PostgresError> {
    let sql = "SELECT name, settings, configured_at FROM replicas WHERE counts_until > now()
               UNION ALL SELECT NULL, settings, adopted_at FROM catalogue_state WHERE settings IS NOT NULL ORDER BY 1";
    let (mut own, mut catalogue, mut others) = (None, None, Vec::new());
    for row in session.query_typed(sql, &[]).await? {
        let (whose, settings, since): (Option<&str>, _, _) =
            (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
        let party = Party {
            name: whose.unwrap_or("the catalogue").into(),
            settings: serde_json::from_str(settings)?,
            since,
        };
        match whose {
            None => catalogue = Some(party),
            Some(whose) if whose == name => own = Some(party),
            Some(_) => others.push(party),
        }
    }
    Ok(Standing::of(&own.ok_or(PostgresError::Diverged)?, catalogue.as_ref(), &others))
}

impl Standing {
    fn of(own: &Party, catalogue: Option<&Party>, others: &[Party]) -> Self {
        let agrees = |party: &Party| party.settings == own.settings;
        let differences = catalogue.into_iter().chain(others).flat_map(|party| {
            own.settings.differences(&party.settings).map(|setting| (setting, party.name.clone()))
        });
        let may_harvest =
            catalogue.is_none_or(|it| agrees(it) || own.since > it.since && others.iter().all(agrees));
        Self { may_harvest, differences: differences.collect() }
    }

    /// For the operator. `None` if all agree.
    pub fn disagreement(&self) -> Option<String> {
        let by_party = self.differences.chunk_by(|a, b| a.1 == b.1).map(|same| {
            format!("{} ({})", same[0].1, same.iter().map(|(setting, _)| setting.label()).join(", "))
        });
        let effect = match self.may_harvest {
            true => "the catalogue is made with this replica's",
            false => "for its own to apply, give them to every replica and reload",
        };
        let parties = by_party.collect_vec().join(", ");
        (!parties.is_empty())
            .then(|| format!("this replica's settings disagree with those of {parties}; {effect}"))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn party(version: &str, since: u64) -> Party {
        let settings = serde_json::from_value(serde_json::json!({ "version": version })).unwrap();
        Party { name: version.into(), settings, since: SystemTime::UNIX_EPOCH + Duration::from_secs(since) }
    }

    fn may_harvest(own: Party, others: &[Party]) -> bool {
        Standing::of(&own, Some(&party("1", 10)), others).may_harvest
    }

    #[test]
    fn new_settings_wait_for_every_replica() {
        assert!(may_harvest(party("1", 5), &[party("2", 20)]));
        assert!(!may_harvest(party("2", 20), &[party("1", 5), party("2", 20)]));
        assert!(may_harvest(party("2", 20), &[party("2", 5)]));
    }

    #[test]
    fn settings_that_the_catalogue_has_left_do_not_come_back_by_themselves() {
        assert!(!may_harvest(party("0", 5), &[]));
    }

    #[test]
    fn another_version_is_named() {
        let standing = Standing::of(&party("2", 20), Some(&party("1", 10)), &[party("2", 20)]);
        assert_eq!(standing.differences, [(Setting::Version, "1".to_owned())]);
    }
}
