//! The rows of the tables of members and cache tiers.

use std::time::Duration;

use bytesize::ByteSize;

use super::plain_words::explain_failure;
use crate::cache::age;
use crate::config::Lifetimes;
use crate::federation::Federation;
use crate::targets::{BreakerState, Member};
use crate::telemetry::metrics::{METRICS, Tier};

const EMPTY_CELL: &str = "–";
/// Each unit's length in seconds, and its symbol.
const UNITS: [(u64, &str); 3] = [(86_400, "d"), (3_600, "h"), (60, "min")];

pub(super) struct MemberRow {
    pub name: String,
    pub library: String,
    pub address: String,
    pub state: &'static str,
    pub css_class: &'static str,
    pub since: String,
    pub cause: String,
    pub latency: String,
    pub mean_latency: String,
    pub requests: u64,
    pub errors: u64,
    pub breaker: &'static str,
    pub pool: String,
}

pub(super) struct TierRow {
    pub name: &'static str,
    pub size: String,
    pub hits: u64,
    pub misses: u64,
    pub hit_rate: String,
    pub errors: u64,
}

/// Members that are down come first.
pub(super) fn members(federation: &Federation) -> Vec<MemberRow> {
    let mut rows: Vec<_> = federation.members.values().map(|member| row(federation, member)).collect();
    rows.sort_by_key(|row| row.cause.is_empty());
    rows
}

fn row(federation: &Federation, member: &Member) -> MemberRow {
    let (health, metrics, settings) = (member.health(), &member.metrics, &member.settings);
    let last = health.last.as_ref();
    let outage = last.and_then(|contact| contact.outage.as_ref());
    let (state, css_class) = match last {
        None if !settings.has_server() => ("Harvested only", "quiet"),
        None => ("Not asked yet", "quiet"),
        Some(_) if health.is_up() => ("Up", "good"),
        Some(_) => ("Down", "bad"),
    };
    let mean = match metrics.seconds.get_sample_count() {
        0 => None,
        count => Some(metrics.seconds.get_sample_sum() / count as f64),
    };
    MemberRow {
        name: member.name.clone(),
        library: federation.config.institution_name(&settings.institution).to_owned(),
        address: settings.endpoint.to_string(),
        state,
        css_class,
        since: last.map(|contact| format!("{} ago", rounded_duration(age(contact.at)))).unwrap_or_default(),
        cause: outage.map(explain_failure).unwrap_or_default(),
        latency: last.map_or(EMPTY_CELL.into(), |contact| latency(contact.latency.as_secs_f64())),
        mean_latency: mean.map(|mean| format!("mean {}", latency(mean))).unwrap_or_default(),
        requests: metrics.requests.get(),
        errors: metrics.errors.iter().map(|(_, errors)| errors.get()).sum(),
        breaker: match health.breaker {
            BreakerState::Closed => "closed",
            BreakerState::Open => "open: left out",
            BreakerState::HalfOpen => "half-open",
        },
        pool: format!("{} busy, {} idle, of {}", health.busy, health.idle, settings.profile.max_associations),
    }
}

fn latency(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.0} ms", seconds * 1000.0) } else { format!("{seconds:.1} s") }
}

pub(super) fn rounded_duration(time: Duration) -> String {
    let (length, unit) = UNITS.into_iter().find(|(length, _)| time.as_secs() >= *length).unwrap_or((1, "s"));
    format!("{} {unit}", time.as_secs() / length)
}

fn exact_duration(time: Duration) -> String {
    let divides = |length: u64| !time.is_zero() && time.as_millis().is_multiple_of(u128::from(length * 1000));
    match UNITS.into_iter().find(|(length, _)| divides(*length)) {
        Some((length, unit)) => format!("{} {unit}", time.as_secs() / length),
        None => format!("{} s", time.as_secs_f64()),
    }
}

pub(super) fn tiers(federation: &Federation) -> Vec<TierRow> {
    let settings = &federation.config.cache;
    let measured =
        |tier: Tier| ByteSize(METRICS.cache_bytes.with_label_values(&[tier.label()]).get().unsigned_abs());
    let memory = format!("{} of {}", ByteSize(federation.memory_bytes()), ByteSize(settings.memory_limit));
    let mut rows = vec![tier_row(Tier::Memory, "Memory", memory)];
    if settings.path.is_some() {
        let size = format!("{} of {}", measured(Tier::Disk), ByteSize(settings.disk_limit));
        rows.push(tier_row(Tier::Disk, "Disk", size));
    }
    if settings.shared.is_some() {
        rows.push(tier_row(Tier::Shared, "Shared", measured(Tier::Shared).to_string()));
    }
    rows
}

fn tier_row(tier: Tier, name: &'static str, size: String) -> TierRow {
    let [hits, misses, errors] = [&METRICS.cache_hits, &METRICS.cache_misses, &METRICS.cache_errors]
        .map(|counters| counters.with_label_values(&[tier.label()]).get());
    let hit_rate =
        (hits * 100).checked_div(hits + misses).map_or(EMPTY_CELL.into(), |rate| format!("{rate}%"));
    TierRow { name, size, hits, misses, hit_rate, errors }
}

pub(super) fn lifetimes(lifetimes: &Lifetimes) -> Vec<(&'static str, String)> {
    let all = [
        ("Searches kept", lifetimes.search_ttl),
        ("Holdings kept", lifetimes.holdings_ttl),
        ("Circulation kept", lifetimes.circulation_ttl),
        ("Circulation trusted", lifetimes.trust_circulation_for),
        ("Served in an outage", lifetimes.serve_stale_for),
    ];
    all.into_iter().map(|(label, time)| (label, exact_duration(time))).collect()
}
