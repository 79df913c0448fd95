//! Makes what the form asks for, in turns with clients' searches.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use tokio::sync::Semaphore;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::form::ReportForm;
use super::heat_map::HeatMap;
use crate::catalogue::{CatalogueError, HoldersByUpdate};
use crate::federation::{Federation, Scope};
use crate::front::reports::{Pace, Report, ReportError, ReportKind, Row, Sources, Whereabouts, whereabouts};
use crate::front::text::counted;
use crate::harvest::member_settings;
use crate::turns::{Turn, in_turns};

const ROWS_PER_PAGE: usize = 200;
const DEADLINE: Duration = Duration::from_secs(30 * 60);

/// A report holds all of a database's publications in memory, so one is made at a time.
static MAKING: Semaphore = Semaphore::const_new(1);

pub(super) enum Made {
    File(ReportKind, Vec<u8>),
    Report(Box<ShownReport>),
    Whereabouts(Vec<Whereabouts>),
}

pub(super) struct ShownReport {
    pub kind: ReportKind,
    pub summary: String,
    pub omissions: Vec<String>,
    pub heat_map: Option<HeatMap>,
    pub headings: &'static [&'static str],
    pub rows: Vec<Row>,
    pub download: String,
    pub previous: Option<String>,
    pub next: Option<String>,
}

/// `None` if the form asks for nothing. The work stops when the browser goes.
pub(super) async fn make(
    federation: Arc<Federation>,
    scope: &Scope,
    form: ReportForm,
) -> Result<Option<Made>, ReportError> {
    if form.kind.is_none() && form.number.is_empty() {
        return Ok(None);
    }
    let permit = if form.kind.is_some() { MAKING.acquire().await.ok() } else { None };
    let members = scope.members.iter().map(|member| member.name.clone()).collect_vec();
    let work = move |turn: &Turn| {
        let _permit = permit;
        Ok(read_catalogue(&federation, &members, turn, |sources| match form.request() {
            Some(request) => present(request.kind, request.make(sources)?, &form),
            None => whereabouts(sources, &form.number).map(Made::Whereabouts),
        }))
    };
    in_turns(Instant::now() + DEADLINE, &CancellationToken::new(), work).await?.map(Some)
}

fn read_catalogue(
    federation: &Federation,
    members: &[String],
    turn: &Turn,
    read: impl FnOnce(&Sources) -> Result<Made, ReportError>,
) -> Result<Made, ReportError> {
    let (config, catalogue) =
        (&federation.config, federation.harvester.catalogue().ok_or(ReportError::NothingHarvested)?);
    let store = federation.update_store.as_ref().filter(|it| !it.is_empty());
    let find = store.map(|it| move |numbers| it.holders_with_former(numbers));
    let updates: HoldersByUpdate = find.as_ref().map(|find| find as _);
    catalogue.read_inventory(&member_settings(config), members, |inventory| {
        let pace = Pace { threads: 1, check: &|| Ok(turn.check()?), show: &|_, _, _| {} };
        read(&Sources { config, members, inventory, updates, decisions: &config.decisions, pace })
    })?
}

fn present(kind: ReportKind, report: Report, form: &ReportForm) -> Result<Made, ReportError> {
    let Report { table, overlap, omissions } = report;
    if form.wants_file {
        let mut csv = Vec::new();
        table.write_csv(&mut csv, true).map_err(CatalogueError::from)?;
        return Ok(Made::File(kind, csv));
    }
    // The heat map has all that the rows say.
    let (headings, rows) = (table.headings, if overlap.is_some() { Vec::new() } else { table.rows });
    let last = rows.len().div_ceil(ROWS_PER_PAGE).max(1);
    let page = form.page.clamp(1, last);
    let (start, count) = ((page - 1) * ROWS_PER_PAGE, counted(rows.len() as u64, "row"));
    let link_to = |page: usize| form.link_with("page", &page.to_string());
    Ok(Made::Report(Box::new(ShownReport {
        kind,
        summary: match &overlap {
            Some(overlap) => counted(overlap.publications, "publication"),
            None if last == 1 => count,
            None => format!("{count}, showing {} to {}", start + 1, rows.len().min(start + ROWS_PER_PAGE)),
        },
        omissions,
        heat_map: overlap.map(|overlap| HeatMap::new(&overlap, &form.institution)),
        headings,
        rows: rows.into_iter().skip(start).take(ROWS_PER_PAGE).collect(),
        download: form.link_with("format", "csv"),
        previous: (page > 1).then(|| link_to(page - 1)),
        next: (page < last).then(|| link_to(page + 1)),
    })))
}
