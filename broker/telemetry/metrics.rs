//! Every Prometheus series. Labels take their values from the configuration or from the enums here,
//! never from a request, and each series is created with the value 0 before its first event.

use std::sync::{Arc, LazyLock};

use itertools::iproduct;
use prometheus::core::Collector;
use prometheus::proto::LabelPair;
use prometheus::{
    GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, TextEncoder,
};
use zunion_schema::opac::{OpacRecord, ParsedOpac};

use crate::config::Config;

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

/// Declares an enum whose variants are the values of one label.
macro_rules! label_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $value:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name { $($(#[$variant_doc])* $variant),+ }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn label(self) -> &'static str {
                match self { $(Self::$variant => $value),+ }
            }
        }
    };
}
pub(crate) use label_enum;

label_enum!(Protocol { Z3950 = "z3950", Sru = "sru", Oai = "oai", Daia = "daia", StatusPage = "status_page" });
label_enum!(Service {
    Init = "init",
    Search = "search",
    Present = "present",
    Scan = "scan",
    Sort = "sort",
    Delete = "delete",
    Update = "update",
    Explain = "explain",
    Feed = "feed",
    Availability = "availability",
});
label_enum!(FeedStatus { Held = "held", Deleted = "deleted" });
label_enum!(Outcome {
    Success = "success",
    /// Some member is missing from the response.
    Partial = "partial",
    /// The request was invalid or not allowed.
    Refused = "refused",
    /// The broker or all its members failed.
    Failed = "failed",
});
label_enum!(Tier { Memory = "memory", Disk = "disk", Shared = "shared" });
label_enum!(
    /// The limit at which a connection was refused or closed.
    Limit {
        Associations = "associations",
        PerAddress = "per_address",
        RequestSize = "request_size",
        SlowClient = "slow_client",
        Protocol = "protocol",
    }
);
label_enum!(
    /// What replicas must agree about.
    Setting { Version = "version", Members = "members", Profiles = "profiles", Decisions = "decisions" }
);
label_enum!(UpdateOutcome { Stored = "stored", Refused = "refused", Failed = "failed" });

impl Tier {
    pub fn count_read(self, is_hit: bool) {
        let counters = if is_hit { &METRICS.cache_hits } else { &METRICS.cache_misses };
        counters.with_label_values(&[self.label()]).inc();
    }

    pub fn count_error(self) {
        METRICS.cache_errors.with_label_values(&[self.label()]).inc();
    }

    pub fn set_bytes(self, bytes: i64) {
        METRICS.cache_bytes.with_label_values(&[self.label()]).set(bytes);
    }
}

/// The `database` label of a request that names several databases, or no database that exists.
pub(crate) const NO_DATABASE: &str = "none";

/// The `institution` label of a client that has no account, or one without an institution.
pub(crate) const NO_INSTITUTION: &str = "none";

/// Whether a request can have these labels.
fn is_possible(protocol: Protocol, service: Service, database: &str) -> bool {
    match service {
        Service::Feed => protocol == Protocol::Oai,
        Service::Availability => protocol == Protocol::Daia,
        _ if matches!(protocol, Protocol::Oai | Protocol::Daia) => false,
        Service::Search => true,
        Service::Scan => protocol != Protocol::StatusPage,
        Service::Explain => protocol == Protocol::Sru,
        Service::Present | Service::Sort => protocol == Protocol::Z3950,
        Service::Init | Service::Delete | Service::Update => {
            protocol == Protocol::Z3950 && database == NO_DATABASE
        }
    }
}

const LATENCY_BUCKETS: &[f64] = &[0.001, 0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0];
const LOOKUP_BUCKETS: &[f64] = &[0.0, 1.0, 2.0, 5.0, 10.0, 20.0, 40.0, 60.0, 100.0, 200.0];

pub(crate) struct Metrics {
    registry: Registry,
    pub associations: IntGauge,
    pub associations_opened: IntCounter,
    pub associations_disconnected: IntCounterVec,
    pub requests: IntCounterVec,
    pub request_seconds: HistogramVec,
    pub partial_responses: IntCounterVec,
    pub feed_records: IntCounterVec,
    pub merged_records: IntCounterVec,
    pub merged_past_window: IntCounterVec,
    pub merged_clusters: IntCounterVec,
    pub lookups_per_page: Histogram,
    pub result_set_bytes: IntGauge,
    pub cache_hits: IntCounterVec,
    pub cache_misses: IntCounterVec,
    pub cache_errors: IntCounterVec,
    pub cache_bytes: IntGaugeVec,
    pub updates: IntCounterVec,
    pub logins_refused: IntCounter,
    pub reload_failed: IntGauge,
    pub member_up: IntGaugeVec,
    pub member_breaker: IntGaugeVec,
    pub member_associations: IntGaugeVec,
    pub member_association_limit: IntGaugeVec,
    pub harvest_records: IntGaugeVec,
    pub harvest_last_success: IntGaugeVec,
    pub harvest_failing: IntGaugeVec,
    pub harvest_failures: IntCounterVec,
    pub index_publications: IntGauge,
    pub decisions_suspended: IntGauge,
    pub decisions_missing: IntGauge,
    pub institution_searches: IntCounterVec,
    institution_shown: IntCounterVec,
    /// These are vectors, so that only a replica has them.
    pub store_up: IntGaugeVec,
    pub replica_harvesting: IntGaugeVec,
    pub replica_lag: GaugeVec,
    pub replica_disagrees: IntGaugeVec,
    member_requests: IntCounterVec,
    member_seconds: HistogramVec,
    member_errors: IntCounterVec,
    stale_responses: IntCounterVec,
    damaged_records: IntCounterVec,
}

/// Registers collectors. Their names are constants, so a failure is a bug that every test would show.
struct Registrar(Registry);

impl Registrar {
    fn add<C: Collector + Clone + 'static>(&self, collector: prometheus::Result<C>) -> C {
        let collector = collector.expect("the metric's name and labels are valid");
        self.0.register(Box::new(collector.clone())).expect("the metric's name is unique");
        collector
    }

    fn counters(&self, name: &str, labels: &[&str], help: &str) -> IntCounterVec {
        self.add(IntCounterVec::new(Opts::new(name, help), labels))
    }

    fn gauges(&self, name: &str, labels: &[&str], help: &str) -> IntGaugeVec {
        self.add(IntGaugeVec::new(Opts::new(name, help), labels))
    }

    fn latencies(&self, name: &str, labels: &[&str], help: &str) -> HistogramVec {
        self.add(HistogramVec::new(HistogramOpts::new(name, help).buckets(LATENCY_BUCKETS.into()), labels))
    }
}

impl Metrics {
    fn new() -> Self {
        let new = Registrar(Registry::new());
        #[cfg(target_os = "linux")]
        let _ = new.0.register(Box::new(prometheus::process_collector::ProcessCollector::for_self()));
        new.gauges("zunion_build_info", &["version"], "Always 1; the label is the program's version.")
            .with_label_values(&[env!("CARGO_PKG_VERSION")])
            .set(1);
        let metrics = Self {
            associations: new.add(IntGauge::new("zunion_associations", "Open client connections.")),
            associations_opened: new
                .add(IntCounter::new("zunion_associations_opened_total", "Client connections accepted.")),
            associations_disconnected: new.counters(
                "zunion_associations_cut_total",
                &["limit"],
                "Client connections ended at a limit.",
            ),
            requests: new.counters(
                "zunion_requests_total",
                &["protocol", "service", "database", "outcome"],
                "Requests from clients.",
            ),
            request_seconds: new.latencies(
                "zunion_request_duration_seconds",
                &["protocol", "service", "database"],
                "Time to answer a client.",
            ),
            partial_responses: new.counters(
                "zunion_partial_answers_total",
                &["database"],
                "Searches answered without some member.",
            ),
            merged_records: new.counters(
                "zunion_merge_records_total",
                &["database"],
                "Records that went into merging.",
            ),
            merged_past_window: new.counters(
                "zunion_merge_records_past_window_total",
                &["database"],
                "Records that were merged because a client paged past the first window.",
            ),
            lookups_per_page: new.add(Histogram::with_opts(
                HistogramOpts::new("zunion_page_lookups", "Look-ups at members for one page of holdings.")
                    .buckets(LOOKUP_BUCKETS.into()),
            )),
            result_set_bytes: new.add(IntGauge::new(
                "zunion_result_set_bytes",
                "Memory of the result sets that clients hold or that are cached.",
            )),
            merged_clusters: new.counters(
                "zunion_merge_clusters_total",
                &["database"],
                "Publications that came out of merging.",
            ),
            cache_hits: new.counters(
                "zunion_cache_hits_total",
                &["tier"],
                "Members' responses found fresh in a tier.",
            ),
            cache_misses: new.counters(
                "zunion_cache_misses_total",
                &["tier"],
                "Members' responses not found fresh in a tier.",
            ),
            cache_errors: new.counters(
                "zunion_cache_errors_total",
                &["tier"],
                "Reads and writes that a tier failed.",
            ),
            cache_bytes: new.gauges("zunion_cache_bytes", &["tier"], "Size of a tier."),
            updates: new.counters(
                "zunion_updates_total",
                &["outcome"],
                "Requests to set or remove a holding.",
            ),
            logins_refused: new
                .add(IntCounter::new("zunion_logins_refused_total", "Logins with a wrong user or password.")),
            reload_failed: new
                .add(IntGauge::new("zunion_config_reload_failed", "1 if the last reload was refused.")),
            member_up: new.gauges(
                "zunion_member_up",
                &["member"],
                "1 if the member answered its last call; 0 if not, or before its first.",
            ),
            member_breaker: new.gauges(
                "zunion_member_breaker_state",
                &["member"],
                "0 closed, 1 open, 2 half-open.",
            ),
            member_associations: new.gauges(
                "zunion_member_associations",
                &["member", "state"],
                "Associations to a member, busy or idle.",
            ),
            member_association_limit: new.gauges(
                "zunion_member_associations_limit",
                &["member"],
                "The cap on associations to a member.",
            ),
            harvest_records: new.gauges(
                "zunion_harvest_records",
                &["member"],
                "A harvested member's searchable records.",
            ),
            harvest_last_success: new.gauges(
                "zunion_harvest_last_success_timestamp_seconds",
                &["member"],
                "When a member's last successful harvest ended; 0 before the first.",
            ),
            harvest_failing: new.gauges(
                "zunion_harvest_failing",
                &["member"],
                "1 if a member's last harvest failed.",
            ),
            harvest_failures: new.counters(
                "zunion_harvest_failures_total",
                &["member"],
                "A member's harvests that failed.",
            ),
            feed_records: new.add(IntCounterVec::new(
                Opts::new("zunion_feed_records_total", "Records and deletions given out by OAI-PMH."),
                &["database", "status"],
            )),
            index_publications: new
                .add(IntGauge::new("zunion_index_publications", "Publications among the harvested records.")),
            decisions_suspended: new.add(IntGauge::new(
                "zunion_decisions_suspended",
                "Match decisions with a number that now names another book.",
            )),
            decisions_missing: new.add(IntGauge::new(
                "zunion_decisions_missing",
                "Match decisions that name a missing record or library.",
            )),
            institution_searches: new.counters(
                "zunion_institution_searches_total",
                &["institution"],
                "Searches, by the institution of the client's account.",
            ),
            institution_shown: new.counters(
                "zunion_institution_shown_total",
                &["institution"],
                "Records sent to clients of publications that an institution holds.",
            ),
            member_requests: new.counters(
                "zunion_member_requests_total",
                &["member"],
                "Calls to a member, sent or not.",
            ),
            member_seconds: new.latencies(
                "zunion_member_request_duration_seconds",
                &["member"],
                "Time that a member took over a call.",
            ),
            member_errors: new.counters(
                "zunion_member_errors_total",
                &["member", "kind"],
                "Calls to a member that failed.",
            ),
            stale_responses: new.counters(
                "zunion_stale_answers_total",
                &["member"],
                "Expired responses served while a member was down.",
            ),
            damaged_records: new.counters(
                "zunion_damaged_records_total",
                &["member", "outcome"],
                "Damaged records, repaired or unreadable.",
            ),
            store_up: new.gauges("zunion_store_up", &[], "1 if this replica can use PostgreSQL."),
            replica_harvesting: new.gauges(
                "zunion_replica_harvesting",
                &[],
                "1 in the replica that harvests.",
            ),
            replica_lag: new.add(GaugeVec::new(
                Opts::new(
                    "zunion_replica_lag_seconds",
                    "Time since this replica last had all of the shared catalogue.",
                ),
                &[],
            )),
            replica_disagrees: new.gauges(
                "zunion_replica_disagrees",
                &["setting"],
                "1 if another replica, or the shared catalogue, differs from this replica in the setting.",
            ),
            registry: new.0,
        };
        for limit in Limit::ALL {
            metrics.associations_disconnected.with_label_values(&[limit.label()]);
        }
        for outcome in UpdateOutcome::ALL {
            metrics.updates.with_label_values(&[outcome.label()]);
        }
        for tier in Tier::ALL {
            metrics.cache_bytes.with_label_values(&[tier.label()]);
            for counters in [&metrics.cache_hits, &metrics.cache_misses, &metrics.cache_errors] {
                counters.with_label_values(&[tier.label()]);
            }
        }
        metrics.declare_database(NO_DATABASE);
        metrics.institution_searches.with_label_values(&[NO_INSTITUTION]);
        metrics
    }

    pub fn declare_database(&self, database: &str) {
        for (&protocol, &service) in iproduct!(Protocol::ALL, Service::ALL) {
            if is_possible(protocol, service, database) {
                let (protocol, service) = (protocol.label(), service.label());
                self.request_seconds.with_label_values(&[protocol, service, database]);
                for outcome in Outcome::ALL {
                    self.requests.with_label_values(&[protocol, service, database, outcome.label()]);
                }
            }
        }
        for status in FeedStatus::ALL {
            self.feed_records.with_label_values(&[database, status.label()]);
        }
        for counters in
            [&self.partial_responses, &self.merged_records, &self.merged_past_window, &self.merged_clusters]
        {
            counters.with_label_values(&[database]);
        }
    }

    pub fn declare_institution(&self, code: &str) {
        self.institution_searches.with_label_values(&[code]);
        self.institution_shown.with_label_values(&[code]);
    }

    pub fn holder_counters(&self, holders: &[String]) -> HolderCounters {
        HolderCounters(holders.iter().map(|code| self.institution_shown.with_label_values(&[code])).collect())
    }

    pub fn member(&self, name: &str, error_kinds: impl Iterator<Item = &'static str>) -> MemberMetrics {
        MemberMetrics {
            requests: self.member_requests.with_label_values(&[name]),
            seconds: self.member_seconds.with_label_values(&[name]),
            errors: error_kinds
                .map(|kind| (kind, self.member_errors.with_label_values(&[name, kind])))
                .collect(),
            stale_responses: self.stale_responses.with_label_values(&[name]),
            damage: DamageCounters {
                repaired: self.damaged_records.with_label_values(&[name, "repaired"]),
                unreadable: self.damaged_records.with_label_values(&[name, "unreadable"]),
            },
        }
    }

    /// In Prometheus's text format. It leaves out the members, databases and institutions that a reload has removed, whose
    /// counters may still be in use by old result sets.
    pub fn exposition(&self, config: &Config) -> prometheus::Result<String> {
        let is_current = |label: &LabelPair| match (label.name(), label.value()) {
            ("member", name) => config.targets.contains_key(name),
            ("institution", code) => code == NO_INSTITUTION || config.institutions.contains_key(code),
            ("database", name) => {
                name == NO_DATABASE
                    || config.databases.contains_key(name)
                    || config.targets.contains_key(name)
            }
            _ => true,
        };
        let mut families = self.registry.gather();
        families.retain_mut(|family| {
            family.mut_metric().retain(|series| series.get_label().iter().all(is_current));
            !family.get_metric().is_empty()
        });
        TextEncoder::new().encode_to_string(&families)
    }
}

/// The counters of one publication's holders. They can be kept with its encoded record.
#[derive(Clone)]
pub(crate) struct HolderCounters(Arc<[IntCounter]>);

impl HolderCounters {
    pub fn count_shown(&self) {
        self.0.iter().for_each(IntCounter::inc);
    }
}

/// One member's counters. Gauges are set at each scrape, so that a removed member has none.
pub(crate) struct MemberMetrics {
    pub requests: IntCounter,
    pub seconds: Histogram,
    pub errors: Vec<(&'static str, IntCounter)>,
    pub stale_responses: IntCounter,
    pub damage: DamageCounters,
}

#[derive(Clone)]
pub(crate) struct DamageCounters {
    pub repaired: IntCounter,
    pub unreadable: IntCounter,
}

impl DamageCounters {
    /// Counts the records that parsing repaired or left out, and returns the parsed record.
    pub fn counted(&self, parsed: impl Into<ParsedOpac>) -> OpacRecord {
        let parsed = parsed.into();
        self.repaired.inc_by(parsed.repaired);
        self.unreadable.inc_by(parsed.left_out);
        parsed.record
    }
}
