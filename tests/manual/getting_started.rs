//! Runs the `console` blocks of `docs/getting-started.md`, with its addresses replaced by free ports.

use std::path::Path;
use std::process::Command;

use crate::support::*;

/// A command after `$ `, with its continuation lines after `>`, and the output that the page shows.
fn steps(page: &str) -> Vec<(String, String)> {
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut steps: Vec<(String, String)> = Vec::new();
    for line in blocks.flat_map(str::lines) {
        match (line.strip_prefix("$ "), line.strip_prefix('>'), steps.last_mut()) {
            (Some(command), ..) => steps.push((command.into(), String::new())),
            (_, Some(more), Some((command, _))) => command.extend(["\n", more.trim_start()]),
            (.., last) => last.unwrap().1.extend([line, "\n"]),
        }
    }
    steps
}

/// Whether `printed` has each line of `shown`, in order. `…` stands for any text.
fn has_in_order(mut printed: &str, shown: &str) -> bool {
    shown.split(['\n', '…']).all(|part| printed.split_once(part).map(|(_, rest)| printed = rest).is_some())
}

#[test]
#[ignore = "needs zebra and prometheus"]
fn commands_print_what_the_page_shows() {
    let ([north, east], ports) = (super::members(), [(); 3].map(|()| Port::reserve()));
    let [listen, admin, prometheus] = ports.each_ref().map(|port| port.address().to_string());
    let addresses = [
        ("z3950://catalog.northfield.example:210/biblios", north.url()),
        ("https://library.easton.example/sru", east.sru_url()),
        ("127.0.0.1:2100", listen),
        ("127.0.0.1:9464", admin),
        ("127.0.0.1:9091", prometheus),
    ];
    let read = |path: &str| {
        let text = std::fs::read_to_string(project_path(path)).unwrap();
        addresses.iter().fold(text, |text, (example, real)| text.replace(example, real))
    };
    let home = temp_dir();
    std::fs::create_dir_all(home.path().join("dashboards/prometheus")).unwrap();
    for file in ["dashboards/prometheus/prometheus.yml", "dashboards/prometheus/alerts.yml"] {
        std::fs::write(home.path().join(file), read(file).replace("15s", "1s")).unwrap();
    }
    let programs = Path::new(BUILT_PROGRAM).parent().unwrap();
    let shell = |command: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).current_dir(&home).env_clear().env("HOME", home.path());
        shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        shell
    };

    let mut servers = Vec::new();
    for (command, shown) in steps(&read("docs/getting-started.md")) {
        if let Some(server) = command.strip_suffix(" &") {
            let mut process = Process::spawn(&mut shell(server));
            process.wait_for(&shown, |process| has_in_order(&process.stdout(), &shown).then_some(()));
            servers.push(process);
        } else if command.starts_with("promtool") {
            wait_until(&shown, || has_in_order(&run(&mut shell(&command)).stdout, &shown));
        } else {
            let printed = run(&mut shell(&command)).success();
            assert!(has_in_order(&printed, &shown), "$ {command}\n{printed}\nThe page shows:\n{shown}");
        }
    }
    assert_eq!(servers.len(), 2);
}
