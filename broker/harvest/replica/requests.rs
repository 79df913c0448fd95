//! How `zunion harvest`, on any machine, asks the harvesting replica: through a row of `harvest_requests`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::executor::block_on;

use super::harvesting_process;
use crate::harvest::request::{Event, Request};
use crate::postgres::{POLL_INTERVAL, Postgres, PostgresError, Session};

/// The lock may be with another `zunion harvest`, which takes up no requests.
const TAKE_UP_TIMEOUT: Duration = Duration::from_secs(15);

pub(in crate::harvest) enum Reply {
    Done,
    NobodyHarvests,
    /// With the harvesting replica's name.
    Unfinished(String),
}

/// Passes the harvesting replica's events to `report`. Blocks.
pub(in crate::harvest) fn ask(
    session: &Session,
    request: &Request,
    report: &mut dyn FnMut(Event),
) -> Result<Reply, PostgresError> {
    let Some(harvester) = block_on(harvesting_process(session))? else { return Ok(Reply::NobodyHarvests) };
    let (id, asked) = (getrandom::u64()?.cast_signed(), Instant::now());
    let sql = "INSERT INTO harvest_requests VALUES ($1, $2, $3)";
    block_on(session.execute(sql, &[&id, &serde_json::to_string(request)?, &harvester]))?;
    let reply = loop {
        std::thread::sleep(POLL_INTERVAL);
        let is_harvesting = block_on(harvesting_process(session))? == Some(harvester);
        let sql = "SELECT coalesce(harvester, ''), (SELECT events FROM harvest_requests WHERE id = $1) FROM catalogue_state";
        let row = block_on(session.query_one(sql, &[&id]))?;
        let events: Option<Vec<Event>> =
            row.try_get::<_, Option<&str>>(1)?.map(serde_json::from_str).transpose()?;
        let is_waiting = is_harvesting && (events.is_some() || asked.elapsed() < TAKE_UP_TIMEOUT);
        let is_done = events.iter().flatten().any(|event| !matches!(event, Event::Progress { .. }));
        events.into_iter().flatten().for_each(&mut *report);
        if is_done || !is_waiting {
            break if is_done { Reply::Done } else { Reply::Unfinished(row.try_get(0)?) };
        }
    };
    block_on(session.execute("DELETE FROM harvest_requests WHERE id = $1", &[&id]))?;
    Ok(reply)
}

/// The new requests to the harvesting replica, each with its id. Those to an earlier one are deleted.
pub(in crate::harvest) async fn take_up(session: &Session) -> Result<Vec<(i64, Request)>, PostgresError> {
    if session.query_typed("SELECT FROM harvest_requests WHERE events IS NULL", &[]).await?.is_empty() {
        return Ok(Vec::new());
    }
    let sql = "WITH abandoned AS (DELETE FROM harvest_requests WHERE harvester <> $1)
               UPDATE harvest_requests SET events = '[]' WHERE events IS NULL AND harvester = $1 RETURNING id, request";
    let rows = session.query(sql, &[&harvesting_process(session).await?]).await?;
    rows.iter().map(|row| Ok((row.try_get(0)?, serde_json::from_str(row.try_get(1)?)?))).collect()
}

/// Writes the events of `run`: its latest progress, and at the end all its outcomes. Blocks.
pub(in crate::harvest) fn answer(
    postgres: &Arc<Postgres>,
    id: i64,
    run: impl FnOnce(&mut dyn FnMut(Event)),
) -> Result<(), PostgresError> {
    let (session, mut outcomes) = (block_on(postgres.connect())?, Vec::new());
    let write = |events: &[Event]| {
        let sql = "UPDATE harvest_requests SET events = $2 WHERE id = $1";
        Ok(block_on(session.execute(sql, &[&id, &serde_json::to_string(events)?])).map(drop)?)
    };
    run(&mut |event| match event {
        // The harvest goes on, and a failure that lasts is reported at its end.
        Event::Progress { .. } => drop(write(&[event])),
        outcome => outcomes.push(outcome),
    });
    write(&outcomes)
}
