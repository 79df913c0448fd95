//! What the release at commit 9ddaec2 offered still works. The folder `9ddaec2` has its example configurations,
//! and the flags and metrics that its program listed. Never update those files.

use crate::support::*;

#[test]
fn released_example_configurations_load() {
    for example in [
        include_str!("9ddaec2/minimal.toml"),
        include_str!("9ddaec2/consortium.toml"),
        include_str!("9ddaec2/debian.toml"),
    ] {
        let broker = Broker::prepare("");
        broker.write("zunion.toml", example);
        std::fs::create_dir(broker.path("exports")).unwrap();
        broker.write("exports/museum.mrc", marc_file(&distinct_books("m", 1)));
        run(&mut broker.command(&["check", "--offline"])).success();
    }
}

/// `consortium.toml` has most keys commented out, each after `# `. This test enables them one at a time.
#[test]
fn released_configuration_keys_are_known() {
    let (example, broker) = (include_str!("9ddaec2/consortium.toml"), Broker::prepare(""));
    let mut check = broker.command(&["check", "--offline"]);
    // Reading the system's root certificates would take most of each run.
    check.env("SSL_CERT_FILE", "/dev/null").env_remove("SSL_CERT_DIR");
    let (mut table, mut checked) = ("", 0);
    for line in example.lines() {
        if line.starts_with('[') {
            table = line;
        } else if let Some(setting) = line.strip_prefix("# ").filter(|rest| rest.contains(" = ")) {
            broker.write(
                "zunion.toml",
                example.replace(&format!("{table}\n"), &format!("{table}\n{setting}\n")),
            );
            let errors = run(&mut check).stderr;
            assert!(!errors.contains("unknown") && !errors.contains("must be"), "{errors}");
            checked += 1;
        }
    }
    assert!(checked > 50, "{checked}");
}

#[test]
fn released_commands_and_flags_exist() {
    for (command, flags) in include_str!("9ddaec2/flags.txt").lines().filter_map(|line| line.split_once(':'))
    {
        let help = run(zunion().args(command.split_whitespace()).arg("--help")).success();
        let listed: Vec<&str> = help.split([' ', ',', '\n']).collect();
        for flag in flags.split_whitespace() {
            assert!(listed.contains(&flag), "zunion {command} has no {flag}");
        }
    }
}

fn broker() -> Broker {
    let member = Port::reserve();
    Broker::start(&union_of(&[("north", member.z3950_url())]))
}

#[test]
fn released_metrics_exist_with_their_types_and_labels() {
    let page = broker().admin_get("/metrics").body;
    for line in include_str!("9ddaec2/metrics.txt").lines() {
        let [name, kind, labels @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let (_, series) = page.split_once(&format!("# TYPE {name} {kind}\n")).expect(line);
        let first = series.lines().next().unwrap();
        assert!(labels.iter().all(|label| first.contains(&format!("{label}=\""))), "{line}: {first}");
    }
}

#[test]
fn released_admin_routes_exist() {
    let broker = broker();
    assert_eq!(["/", "/metrics", "/healthz", "/readyz"].map(|path| broker.admin_get(path).status), [200; 4]);
}

/// `cache.sql` is a dump of the cache file that the released program wrote for one search with this configuration.
/// The member's address is part of a cache key, so it is fixed: the discard port, where nothing listens.
#[test]
#[ignore = "needs yaz"]
fn released_cache_file_serves_members_that_are_down() {
    let url = "url = 'z3950://127.0.0.1:9/Default'";
    let mut broker = Broker::prepare(&format!(
        "[cache]\npath = 'cache.db'\n[targets.koha]\n{url}\nprofile = 'koha'\nmax_associations = 2\n\
         [targets.plain]\n{url}\n[databases.union]\ntargets = ['koha', 'plain']"
    ));
    let file = rusqlite::Connection::open(broker.path("cache.db")).unwrap();
    file.execute_batch(include_str!("9ddaec2/cache.sql")).unwrap();
    let an_hour_ago = "(unixepoch() - 3600) * 1000";
    let age = format!(
        "UPDATE answers SET fetched_at = {an_hour_ago}; UPDATE holdings SET fetched_at = {an_hour_ago}"
    );
    file.execute_batch(&age).unwrap();
    drop(file);
    broker.restart();

    let session = yaz_client(&broker.target("koha"), &["find @attr 1=4 tides", "format opac", "show 1"]);
    assert_eq!(
        (session.hits(), session.ids()),
        (vec![1], vec!["1".to_owned()]),
        "Koha suppresses the other record"
    );
    assert_eq!(session.records()[0].fields("itemId:"), ["31"]);
    let session = yaz_client(&broker.target("plain"), &["find @attr 1=4 tides", "show 1+2"]);
    assert_eq!(session.ids(), ["1", "2"]);
    assert!(!session.contains("staff note"));
}
