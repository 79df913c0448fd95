//! `zunion check`: validates a configuration and searches every target. It opens no port, cache, harvested index
//! or updates file, so it works while a broker is running.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::future::OptionFuture;
use futures::stream::FuturesOrdered;
use itertools::Itertools;
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::{AttributeType, Term};

use super::client::redacted;
use super::output::{TargetReport, print_line};
use super::{ConfigFile, Outcome};
use crate::catalogue::RecordList;
use crate::config::{Config, Harvest, HarvestSource, Target};
use crate::front::text::counted;
use crate::harvest::{self, Sample};
use crate::net::tls;
use crate::postgres::Postgres;
use crate::record::MemberRecord;
use crate::targets::{Context, Member, Page, Span, conditions};
use crate::translation::{by_local_number, normalise, uses};

/// The test searches: a use attribute and a word. They are tried until one finds a record, to test fetching too.
const SEARCHES: [(i64, &str); 4] =
    [(uses::TITLE, "history"), (uses::ANY, "history"), (uses::TITLE, "life"), (uses::ANY, "the")];
const RECORDS: usize = 5;
/// How long to wait for a target that is in no configured database, and so has no `deadline` setting.
const DEFAULT_DEADLINE: Duration = Duration::from_secs(8);
/// Long, because an OAI-PMH repository may gather all its matching records before it sends the first page.
const REPOSITORY_TIMEOUT: Duration = Duration::from_secs(60);

/// The text to print after `ok`, or after `FAILED`.
type Verdict = Result<String, String>;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// Only validate: read every file, and connect to nothing
    #[arg(long)]
    offline: bool,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let config = arguments.file.load()?;
    if let Some(files) = &config.server.tls {
        tls::server_config(&files.certificate, &files.key)?;
    }
    let targets = counted(config.targets.len() as u64, "target");
    let databases = counted(config.databases.len() as u64, "database");
    print_line(&format!("{}: read {targets} and {databases}", arguments.file.path.display()));
    let postgres = config.store.as_ref().map(Postgres::new).transpose()?;
    let store =
        OptionFuture::from(postgres.as_ref().filter(|_| !arguments.offline).map(|it| it.describe())).await;
    store.iter().flatten().for_each(|description| print_line(&format!("[store]: {description}")));
    super::check_decisions::report(&config, arguments.offline).await;

    let checks = config.targets.iter().map(async |(name, target)| {
        let deadline = (!arguments.offline).then(|| deadline(&config, name));
        (name, target, try_target(name, target, deadline).await)
    });
    let mut checks: FuturesOrdered<_> = checks.collect();
    let mut report = TargetReport::new(config.targets.keys());
    while let Some((name, target, verdict)) = checks.next().await {
        let (Ok(text) | Err(text)) = &verdict;
        report.print(name, verdict.is_ok(), &format!("{}: {}", target.endpoint, redacted(text, target)));
    }
    store.transpose()?;
    report.finish()
}

/// The shortest deadline among the databases that include the target.
fn deadline(config: &Config, name: &String) -> Duration {
    let its_databases = config.databases.values().filter(|database| database.targets.contains(name));
    its_databases.map(|database| database.deadline).min().unwrap_or(DEFAULT_DEADLINE)
}

/// `deadline` is `None` with `--offline`, which reads files and connects to nothing.
async fn try_target(name: &str, target: &Target, deadline: Option<Duration>) -> Verdict {
    let member = Arc::new(Member::open(name, target.clone()).map_err(|error| error.to_string())?);
    let server = match deadline {
        Some(deadline) if target.has_server() => search(&member, deadline).await,
        _ => Ok("valid, not tried".into()),
    };
    let Some(Harvest { source, .. }) = &target.harvest else { return server };
    if matches!(source, HarvestSource::Oai { .. }) && deadline.is_none() {
        return server;
    }
    let (sampled, first) = match harvest::sample(source, &member.settings, REPOSITORY_TIMEOUT).await {
        Ok(sample) => (describe_sample(&sample, &member), sample.records),
        Err(error) => (Err(error.to_string()), Vec::new()),
    };
    if !target.has_server() {
        return sampled.map(|text| text + "; no current statuses, since it has no url");
    }
    let (Ok(of_server) | Err(of_server), Ok(of_source) | Err(of_source)) = (&server, &sampled);
    let mut text = format!("{of_server}; harvest from {}: {of_source}", source.endpoint());
    if let Some(deadline) = deadline {
        let statuses = match server {
            Ok(_) => try_statuses(&member, first, deadline).await,
            Err(_) => Err("its server failed".into()),
        };
        if let Err(cause) = statuses {
            text += &format!("; copies' statuses cannot be had: {cause}");
        }
    }
    if server.is_ok() && sampled.is_ok() { Ok(text) } else { Err(text) }
}

/// Says what a harvested member's first records are like, and searches them as the index of harvested records would.
fn describe_sample(sample: &Sample, member: &Member) -> Verdict {
    let Sample { records: first, total, damaged, repository, files: (files, changes) } = sample;
    let mut text = total.map_or("records".into(), |total| counted(total, "record"));
    if let Some(repository) = repository {
        text += &format!(" in the format {}", repository.prefix);
    }
    if *files > 1 {
        text += &format!(" in {files} files");
    }
    if member.settings.harvest.as_ref().is_some_and(|harvest| harvest.changes.is_some()) {
        text += &format!(", after {} of changes", counted(*changes as u64, "file"));
    }
    if *damaged > 0 {
        text += &format!("; {} left out", counted(*damaged, "damaged record"));
    }
    if first.is_empty() {
        return Ok(text);
    }
    let read = describe_records(
        Page { records: first.iter().cloned().map(Ok).collect(), ..Page::default() },
        member,
    )?;
    let [(index, word), ..] = SEARCHES;
    let list = RecordList::new(first.clone()).map_err(|error| error.to_string())?;
    let hits = list
        .search(&Term::new(word).with(AttributeType::USE, index).into())
        .map_err(|why| why.to_string())?;
    Ok(format!("{text}; {read}; {} for \"{word}\" among those", counted(hits.len() as u64, "hit")))
}

/// Asks the member's server for harvested records by their local numbers, as a search with holdings does. The error
/// says why that gives no statuses.
async fn try_statuses(
    member: &Arc<Member>,
    harvested: Vec<OpacRecord>,
    deadline: Duration,
) -> Result<(), String> {
    let read = |record| MemberRecord::read(record, &member.settings.profile).ok().flatten();
    let has_holdings = |record: &MemberRecord| record.locations != [Default::default()];
    // A record may have been deleted since, so several are tried. Those with holdings show the most.
    let records = harvested.into_iter().filter_map(read).sorted_by_key(|record| !has_holdings(record));
    let mut outcome = Ok(());
    for old in records.take(RECORDS) {
        let Some(number) = &old.local_number else {
            outcome = Err("the harvested records have no local number".into());
            continue;
        };
        let span = Span::Range { skip: 0, count: RECORDS };
        let page = member.fetch(&by_local_number(number), span, &Context::new(true).within(deadline)).await;
        let page = page.map_err(|failure| format!("a search by local number failed ({failure})"))?;
        let is_same = |new: &MemberRecord| {
            new.local_number == old.local_number && new.record.control("001") == old.record.control("001")
        };
        outcome = match page.records.into_iter().flatten().filter_map(read).find(is_same) {
            Some(new) if has_holdings(&new) || !has_holdings(&old) => return Ok(()),
            Some(_) => Err("the server sends records without their holdings".into()),
            None => Err("the server does not find the harvested records by their local numbers".into()),
        };
    }
    outcome
}

async fn search(member: &Arc<Member>, deadline: Duration) -> Verdict {
    let (mut refusal, mut answered) = (None, None);
    for (index, word) in SEARCHES {
        let query = normalise(Term::new(word).with(AttributeType::USE, index).into());
        let (query, started) = (query.map_err(|why| why.to_string())?, Instant::now());
        let span = Span::Range { skip: 0, count: RECORDS };
        let outcome = member.fetch(&query, span, &Context::new(true).within(deadline)).await;
        let took = started.elapsed().as_millis();
        match outcome {
            Ok(page) if page.records.is_empty() => answered = Some(took),
            Ok(page) => {
                let hits = counted(page.hits.unwrap_or(page.records.len() as u64), "hit");
                return Ok(format!(
                    "{hits} for \"{word}\" in {took} ms; {}",
                    describe_records(page, member)?
                ));
            }
            Err(failure) if failure.kind.is_outage() => return Err(failure.to_string()),
            Err(failure) if conditions::is_about_retrieval(failure.diagnostic.condition) => {
                return Err(format!("it refused the records: {failure}"));
            }
            Err(failure) => refusal = refusal.or(Some(failure)),
        }
    }
    match (answered, refusal) {
        (None, Some(refusal)) => Err(format!("it refused every search: {refusal}")),
        (took, _) => Ok(format!("answered in {} ms, but no test word found a record", took.unwrap_or(0))),
    }
}

/// Says how many of the records could be read, and in how many the member's profile finds holdings.
fn describe_records(page: Page, member: &Member) -> Verdict {
    let first_error = page.records.iter().find_map(|record| record.as_ref().err()).map(ToString::to_string);
    let read = |record| MemberRecord::read(record, &member.server_profile).ok();
    let readable: Vec<_> = page.records.into_iter().flatten().filter_map(read).collect();
    if readable.is_empty() {
        return Err(format!(
            "no record could be read: {}",
            first_error.as_deref().unwrap_or("none has MARC")
        ));
    }
    let with_holdings = readable.iter().flatten().filter(|record| record.locations != [Default::default()]);
    Ok(format!("{} read, {} with holdings", counted(readable.len() as u64, "record"), with_holdings.count()))
}
