//! What the release at commit 9ddaec2 offered still works. The folder `9ddaec2` has its example configurations,
//! and the flags and metrics that its program listed. Never update those files.

mod cache_files;
mod index_file;

use crate::support::*;

/// A directory with the export that the examples name.
fn example_directory() -> Broker {
    let broker = Broker::prepare("");
    std::fs::create_dir(broker.path("exports")).unwrap();
    broker.write("exports/museum.mrc", marc_file(&distinct_books("m", 1)));
    broker
}

#[test]
fn released_example_configurations_load() {
    for example in [
        include_str!("9ddaec2/minimal.toml"),
        include_str!("9ddaec2/consortium.toml"),
        include_str!("9ddaec2/debian.toml"),
    ] {
        let broker = example_directory();
        broker.write("zunion.toml", example);
        run(&mut broker.command(&["check", "--offline"])).success();
    }
}

/// `consortium.toml` has most keys commented out, each after `# `. This test enables them one at a time.
#[test]
fn released_configuration_keys_are_known() {
    let (example, broker) = (include_str!("9ddaec2/consortium.toml"), example_directory());
    let mut check = broker.command(&["check", "--offline"]);
    // Reading the system's root certificates would take most of each run.
    check.env("SSL_CERT_FILE", "/dev/null").env_remove("SSL_CERT_DIR");
    let (mut table, mut checked) = ("", 0);
    for line in example.lines() {
        if line.starts_with('[') {
            table = line;
        } else if let Some((key, value)) = line.strip_prefix("# ").and_then(|rest| rest.split_once(" = ")) {
            let with_key = example.replace(&format!("{table}\n"), &format!("{table}\n{key} = {value}\n"));
            broker.write("zunion.toml", with_key);
            let outcome = run(&mut check);
            // These keys are not valid alone, or have been ended with an upgrade step.
            let refusal = match key {
                "password_file" | "password_env" => Some("the password is given twice"),
                "ca_file" | "tls_certificate" | "tls_key" => Some(".pem: No such file"),
                "forward_user" | "forward_password" => Some("the login for forwarding updates is incomplete"),
                "writer" | "token" => Some("`zunion store import`"),
                _ => None,
            };
            match refusal {
                Some(refusal) => {
                    let errors = outcome.failure();
                    assert!(errors.contains(refusal), "{errors}");
                }
                None => drop(outcome.success()),
            }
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
