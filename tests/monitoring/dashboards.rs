//! The files in `dashboards/`, against a real Prometheus and Grafana's published schema.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;
use url::form_urlencoded::byte_serialize;

use super::{Consortium, read};
use crate::support::*;

const RULES: &str = "dashboards/prometheus/alerts.yml";

fn dashboards() -> BTreeMap<String, Value> {
    let names = project_path("dashboards").read_dir().unwrap().map(|file| file.unwrap().file_name());
    let names = names.filter_map(|name| Some(name.to_str()?.strip_suffix(".json")?.to_owned()));
    let parse = |name: &str| serde_json::from_str(&read(&format!("dashboards/{name}.json"))).unwrap();
    let found: BTreeMap<_, _> = names.map(|name| (name.clone(), parse(&name))).collect();
    assert!(["overview", "members", "cache", "replicas"].iter().all(|name| found.contains_key(*name)));
    found
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap_or_else(|| panic!("not a list: {list}")).iter()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("not text: {value}"))
}

/// A query as Grafana sends it with "All" chosen for every variable. Panics on a variable that the dashboard lacks.
fn interpolate(query: &Value, dashboard: &Value) -> String {
    let mut query = text(query).replace("$__rate_interval", "5m").replace("$__range", "1h");
    for variable in items(&dashboard["templating"]["list"]).filter(|variable| variable["type"] == "query") {
        query = query.replace(&format!("${}", text(&variable["name"])), text(&variable["allValue"]));
    }
    assert!(!query.contains('$'), "{query}");
    query
}

/// Prometheus with the shipped configuration, except that its 15 s intervals are 1 s.
struct Prometheus {
    _server: Process,
    port: Port,
    _directory: TempDir,
}

impl Prometheus {
    fn scraping(broker: &Broker) -> Self {
        let (port, directory) = (Port::reserve(), temp_dir());
        let shipped = read("dashboards/prometheus/prometheus.yml");
        assert!(shipped.contains("127.0.0.1:9464"));
        let config = shipped.replace("127.0.0.1:9464", &broker.admin.to_string()).replace("15s", "1s");
        std::fs::write(directory.path().join("prometheus.yml"), config).unwrap();
        std::fs::write(directory.path().join("alerts.yml"), read(RULES)).unwrap();
        let mut command = Command::new("prometheus");
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        command.arg(format!("--web.listen-address={}", port.address())).current_dir(&directory);
        let server = Process::serve(&mut command, &port);
        wait_until("Prometheus is ready", || http_get(port.address(), "/-/ready").status == 200);
        Self { _server: server, port, _directory: directory }
    }

    fn api(&self, path: &str) -> Value {
        let response = http_get(self.port.address(), &format!("/api/v1/{path}"));
        assert_eq!(response.status, 200, "{path}: {}", response.body);
        serde_json::from_str::<Value>(&response.body).unwrap()["data"].take()
    }

    /// Each series' labels and value.
    fn query(&self, query: &str) -> Vec<(Value, f64)> {
        let data = self.api(&format!("query?query={}", byte_serialize(query.as_bytes()).collect::<String>()));
        let sample = |series: &Value| (series["metric"].clone(), text(&series["value"][1]).parse().unwrap());
        items(&data["result"]).map(sample).collect()
    }

    fn by_member(&self, query: &str) -> Value {
        self.query(query).iter().map(|(labels, value)| (text(&labels["member"]), *value)).collect()
    }
}

#[test]
#[ignore = "needs prometheus and PostgreSQL"]
fn every_panel_has_data() {
    let postgres = Postgres::start();
    let consortium = Consortium::start(&postgres.store());
    wait_until("it has harvested", || crate::store::is_ready(&consortium.broker));
    let prometheus = Prometheus::scraping(&consortium.broker);
    wait_until("the zeros are scraped", || !prometheus.query("zunion_build_info").is_empty());
    consortium.broker.yaz(&["find volume", "show 1", "find volume", "find w0", "find w1", "find w2"]);
    let searches = r#"sum(zunion_requests_total{service="search"}) == 5"#;
    wait_until("the traffic is scraped", || !prometheus.query(searches).is_empty());

    let dashboards = dashboards();
    for (name, dashboard) in &dashboards {
        for variable in items(&dashboard["templating"]["list"]).filter(|variable| variable["type"] == "query")
        {
            let arguments = text(&variable["query"]).strip_prefix("label_values(").unwrap();
            let (series, label) = arguments.trim_end_matches(')').rsplit_once(", ").unwrap();
            assert!(
                prometheus.query(series).iter().any(|(labels, _)| labels[label].is_string()),
                "{variable}"
            );
        }
        for panel in items(&dashboard["panels"]) {
            let place = format!("{name}, {}", panel["title"]);
            assert_eq!(panel["datasource"]["uid"], "${datasource}", "{place}");
            assert_ne!(items(&panel["targets"]).count(), 0, "{place}");
            for target in items(&panel["targets"]) {
                let found = prometheus.query(&interpolate(&target["expr"], dashboard));
                let has_data = !found.is_empty() && found.iter().all(|(_, value)| value.is_finite());
                assert!(has_data, "{place}: {target} gave {found:?}");
                let legend = target["legendFormat"].as_str().unwrap_or("");
                for (label, _) in legend.split("{{").filter_map(|part| part.split_once("}}")) {
                    assert!(found.iter().all(|(labels, _)| labels[label].is_string()), "{place}: no {label}");
                }
            }
        }
    }

    let (members, table) = (&dashboards["members"], &dashboards["members"]["panels"][0]);
    let column = |at: usize| prometheus.by_member(&interpolate(&table["targets"][at]["expr"], members));
    assert_eq!(column(0), json!({"down": 2.0, "north": 1.0, "south": 1.0, "spare": 0.0}));
    let failed = column(1);
    assert!(failed["down"].as_f64() > Some(0.99) && failed["north"] == 0.0, "{failed}");

    let groups = prometheus.api("rules");
    let rules: Vec<&Value> = items(&groups["groups"]).flat_map(|group| items(&group["rules"])).collect();
    let down = rules.iter().find(|rule| rule["name"] == "ZunionMemberDown").unwrap();
    let blamed = prometheus.by_member(text(&down["query"]));
    assert_eq!(blamed.as_object().unwrap().keys().collect::<Vec<_>>(), ["down"]);
    // The alert rules' unit tests invent their own series, so they would not notice a wrong metric name.
    for query in rules.iter().map(|rule| text(&rule["query"])) {
        let starts = query.match_indices("zunion_").chain(query.match_indices("process_"));
        for rest in starts.map(|(at, _)| &query[at..]) {
            let name = rest.find(|c: char| c != '_' && !c.is_ascii_lowercase()).unwrap_or(rest.len());
            let end = if rest[name..].starts_with('{') { rest.find('}').unwrap() + 1 } else { name };
            assert!(!prometheus.query(&rest[..end]).is_empty(), "nothing is {}", &rest[..end]);
        }
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_rules() {
    for arguments in [["check", "config", "prometheus.yml"], ["test", "rules", "alerts.test.yml"]] {
        run(Command::new("promtool").args(arguments).current_dir(project_path("dashboards/prometheus")))
            .success();
    }
}

#[test]
fn every_alert_is_tested_and_documented() {
    let (rules, tests) = (read(RULES), read("dashboards/prometheus/alerts.test.yml"));
    let mut names = BTreeSet::new();
    for (name, rule) in rules.split("- alert: ").skip(1).map(|rule| rule.split_once('\n').unwrap()) {
        assert!(["severity: ", "summary: ", "remedy: "].iter().all(|key| rule.contains(key)), "{name}");
        assert!(tests.contains(&format!("alertname={name:?}")), "{name} has no unit test");
        names.insert(name);
    }
    let manual = read("docs/monitoring.md");
    let rows = manual.lines().filter(|line| line.starts_with("| `Zunion"));
    assert_eq!(names, rows.filter_map(|row| row.split('`').nth(1)).collect());
}

fn validate(dashboard: &Value) -> Finished {
    run_with_input(python().arg(project_path("tests/monitoring/grafana_schema.py")), dashboard.to_string())
}

#[test]
#[ignore = "needs grafana-foundation-sdk"]
fn the_dashboards_conform_to_grafanas_schema() {
    for (name, dashboard) in dashboards() {
        validate(&dashboard).success();
        let variable = &dashboard["templating"]["list"][0];
        assert!(variable["type"] == "datasource" && variable["name"] == "datasource", "{name}");
    }
}

#[test]
#[ignore = "needs grafana-foundation-sdk"]
fn the_schema_check_refuses_a_bad_dashboard() {
    let faults = [
        ("/panels/0/gridPos", json!({"width": 4}), "gridPos.width"),
        ("/panels/0/gridPos/w", json!("4"), "gridPos.w"),
        ("/panels/0/type", json!("statistic"), "statistic"),
        ("/panels/0/options/colorMode", json!("loud"), "loud"),
        ("/panels/0/fieldConfig/defaults/unit", json!("furlongs"), "furlongs"),
        ("/panels/0/targets/0/instant", json!("yes"), "instant"),
        ("/panels/4/fieldConfig/defaults/custom/stacking/mode", json!("heap"), "heap"),
        ("/templating/list/0/type", json!("source"), "source"),
    ];
    let cache = &dashboards()["cache"];
    for (place, wrong, named) in faults {
        let mut dashboard = cache.clone();
        *dashboard.pointer_mut(place).unwrap() = wrong;
        let complaint = validate(&dashboard).failure();
        assert!(complaint.contains(named) && !complaint.contains("Traceback"), "{place}: {complaint}");
    }
}
