//! The configuration file, as `zunion serve` reads it. The unit tests in `broker/config` cover each key.

use crate::support::*;

const MEMBER: &str = "[targets.north]\nurl = \"file:north.mrc\"\n";

/// What `serve` prints when it refuses a configuration file with these exact bytes.
fn refusal(contents: impl AsRef<[u8]>) -> String {
    let broker = Broker::prepare("");
    broker.write("zunion.toml", contents);
    run(&mut broker.command(&["serve"])).failure()
}

#[test]
fn serve_refuses_a_bad_file_with_line_and_fix() {
    for (mistake, fix) in [
        ("targets = [\"north\"]\ndedline = \"5s\"", "did you mean `deadline`?"),
        ("deadline = \"5s\"\ntargets = [\"nort\"]", "did you mean `north`?"),
        ("targets = [\"north\"]\ndeadline = \"soon\"", "deadline = \"8s\""),
    ] {
        let printed = refusal(format!("{MEMBER}[databases.union]\n{mistake}\n"));
        for expected in ["zunion.toml:5: ", mistake.lines().last().unwrap(), fix] {
            assert!(printed.contains(expected), "no {expected:?} in {printed}");
        }
    }
}

#[test]
fn serve_names_a_file_that_is_not_there() {
    let directory = temp_dir();
    let printed = run(zunion().args(["serve", "--config", "absent.toml"]).current_dir(&directory)).failure();
    assert!(printed.contains("absent.toml: cannot read the file"), "{printed}");
}

#[test]
fn an_error_hides_the_password() {
    let printed = refusal(format!("{MEMBER}user = \"me\"\npassword = hunter2\n"));
    assert!(printed.contains("zunion.toml:4: ") && !printed.contains("hunter2"), "{printed}");
}

#[test]
#[ignore = "needs yaz"]
fn a_file_saved_by_notepad_as_utf16_is_served() {
    let text = format!("{MEMBER}[server]\nlisten = 0\nadmin = 0\n[databases.union]\ntargets = [\"north\"]\n");
    let saved = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let mut broker = Broker::prepare("");
    broker.write("zunion.toml", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    broker.write("north.mrc", marc_file(&distinct_books("n", 3)));
    broker.restart();
    assert_eq!(broker.yaz(&["find @attr 1=4 volume"]).hits(), [3]);
}

#[test]
#[ignore = "needs zebra"]
fn a_restart_reads_a_changed_file() {
    let books = distinct_books("b", 5);
    let (north, south) = (Zebra::full(&books[..2]), Zebra::stock(&books[2..]));
    let mut broker = Broker::start(&union_of(&[("north", north.url())]));
    let target = broker.target("union");
    assert_eq!(yaz_client(&target, &["find @attr 1=4 volume"]).hits(), [2]);

    broker.configure(&union_of(&[("north", north.url()), ("south", south.url())]));
    broker.restart();
    assert_eq!(yaz_client(&target, &["find @attr 1=4 volume"]).hits(), [5]);
}
