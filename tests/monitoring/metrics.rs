//! `/metrics`: its format is valid, the manual lists every metric, and the counters have the right values.

use std::collections::BTreeSet;
use std::process::Command;

use super::{Consortium, read};
use crate::support::*;

fn page(broker: &Broker) -> String {
    broker.admin_get("/metrics").body
}

/// Each sample as its name with its labels, and its value.
fn samples(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.lines().filter(|line| !line.starts_with('#')).map(|line| line.rsplit_once(' ').unwrap())
}

/// A replica that reaches neither its live member nor PostgreSQL, and whose harvested member has no export file.
fn idle_broker(port: &Port) -> Broker {
    let north = port.z3950_url();
    let store = format!("[store]\nurl = 'postgres://zunion@{}/zunion'", port.address());
    Broker::start(&(union_of(&[("north", north), ("south", "file:south.mrc".into())]) + &store))
}

#[test]
#[ignore = "needs promtool"]
fn promtool_finds_no_fault_in_the_metrics() {
    let page = page(&idle_broker(&Port::reserve()));
    assert!(page.contains("\nprocess_resident_memory_bytes "), "{page}");
    run_with_input(Command::new("promtool").args(["check", "metrics"]), page).success();
}

#[test]
fn the_manual_lists_every_metric() {
    let page = page(&idle_broker(&Port::reserve()));
    let families = page.lines().filter_map(|line| line.strip_prefix("# TYPE zunion_")?.split_once(' '));
    let exposed: BTreeSet<String> = families
        .map(|(name, kind)| {
            let start = format!("zunion_{name}{}{{", if kind == "histogram" { "_count" } else { "" });
            let labels = samples(&page).find_map(|(series, _)| series.strip_prefix(&start)).unwrap_or("");
            let labels = labels.split(',').filter_map(|pair| Some(format!("`{}`", pair.split_once('=')?.0)));
            format!("`zunion_{name}` {kind} {}", labels.collect::<Vec<_>>().join(", "))
        })
        .collect();
    let manual = read("docs/monitoring.md");
    let rows = manual.lines().filter(|line| line.starts_with("| `zunion_"));
    let listed: BTreeSet<String> =
        rows.map(|row| row.split('|').skip(1).take(3).map(str::trim).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(exposed.symmetric_difference(&listed).collect::<Vec<_>>(), [""; 0]);
}

#[test]
#[ignore = "needs zebra"]
fn every_series_starts_at_zero() {
    let consortium = Consortium::start("");
    let before = page(&consortium.broker);
    let counters = samples(&before).filter(|(series, _)| {
        series.starts_with("zunion_") && ["_total", "_count"].iter().any(|end| series.contains(end))
    });
    assert_eq!(counters.map(|(_, value)| value).collect::<BTreeSet<_>>(), ["0"].into());

    let requests = ["find volume", "show 1", "scan @attr 1=4 volume", "sort 1=4 <", "delete 1", "show 9"];
    for databases in ["UNION", "north", "down", "north south", "invented", "IR-Explain-1"] {
        consortium.broker.yaz(&[&[format!("base {databases}").as_str()], &requests[..]].concat());
    }
    consortium.broker.yaz(&["auth nobody/guess", "find volume"]);
    for path in
        ["/union", "/invented", "/north?query=volume", "/union?operation=scan&version=1.2&scanClause=w1"]
    {
        http_get(consortium.broker.address, path);
    }
    let after = page(&consortium.broker);
    let [before, after] = [&before, &after].map(|page| samples(page).map(|(series, _)| series).collect());
    assert_eq!(BTreeSet::symmetric_difference(&before, &after).collect::<Vec<_>>(), [&""; 0]);
}

#[test]
#[ignore = "needs zebra"]
fn the_counters_count_requests_and_calls() {
    let consortium = Consortium::start("");
    let commands =
        ["find volume", "find volume", "show 1", "base down", "find w1", "base invented", "find w1"];
    assert_eq!(consortium.broker.yaz(&commands).hits(), [3, 3, 0, 0]);

    let searches =
        |database, outcome| vec![("service", "search"), ("database", database), ("outcome", outcome)];
    let expected = [
        ("zunion_associations_opened_total", vec![], 1),
        ("zunion_requests_total", vec![("service", "init"), ("outcome", "success")], 1),
        ("zunion_requests_total", searches("union", "partial"), 2),
        ("zunion_requests_total", searches("down", "failed"), 1),
        ("zunion_requests_total", searches("none", "refused"), 1),
        ("zunion_request_duration_seconds_count", vec![("service", "present"), ("database", "union")], 1),
        ("zunion_partial_answers_total", vec![("database", "union")], 2),
        ("zunion_merge_records_total", vec![], 6),
        ("zunion_merge_clusters_total", vec![], 3),
        ("zunion_cache_hits_total", vec![("tier", "memory")], 1),
        ("zunion_member_requests_total", vec![("member", "north")], consortium.north.searches()),
        ("zunion_member_up", vec![("member", "north")], 1),
        ("zunion_member_up", vec![("member", "down")], 0),
        ("zunion_member_errors_total", vec![("member", "north")], 0),
        ("zunion_member_errors_total", vec![("member", "down"), ("kind", "connection")], 3),
        ("zunion_member_associations", vec![("member", "north"), ("state", "idle")], 1),
    ];
    let broker = &consortium.broker;
    for (name, labels, value) in expected {
        assert_eq!(broker.metric(name, &labels), value as f64, "{name} {labels:?}");
    }
    for tier in ["memory", "disk"] {
        wait_until("the tier has a size", || broker.metric("zunion_cache_bytes", &[("tier", tier)]) > 0.0);
    }
    wait_until("the association is gone", || broker.metric("zunion_associations", &[]) == 0.0);

    consortium.broker.yaz(&["find w0", "find w1", "find w2"]);
    assert_ne!(broker.metric("zunion_member_breaker_state", &[("member", "down")]), 0.0);
}

#[test]
fn a_reload_adds_and_removes_series() {
    let port = Port::reserve();
    let mut broker = idle_broker(&port);
    let config = union_of(&[("east", port.z3950_url())]);
    broker.reload(&config.replace("databases.union", "databases.all"), "configuration reloaded");
    let page = page(&broker);
    assert!(!page.contains("\"north\"") && !page.contains("\"union\""), "{page}");
    assert_eq!(broker.metric("zunion_member_errors_total", &[("member", "east")]), 0.0);
    assert_eq!(broker.metric("zunion_requests_total", &[("database", "all")]), 0.0);
}
