//! Tells whoever runs plain `cargo test` that the run skips the tests that need other programs.

use std::io::Write;
use std::process::Command;

use crate::support::*;

fn this_program(arguments: &[&str]) -> Finished {
    run(Command::new(std::env::current_exe().unwrap()).args(arguments))
}

#[test]
fn notice() {
    let listed = this_program(&["--list", "--ignored"]).success();
    let count = listed.lines().filter(|line| line.ends_with(": test")).count();
    assert!(count > 0, "no test is ignored any more: delete this file");
    if !std::env::args().any(|argument| argument.ends_with("-ignored")) {
        let notice = format!(
            "\nNOTE: {count} tests are SKIPPED, because they need YAZ, Zebra or another program.\n      \
             `tests/run` installs those programs and runs every test.\n"
        );
        // The test runner would hide the output of `eprintln!`.
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
}

#[test]
fn the_notice_is_printed_only_when_tests_are_skipped() {
    assert!(this_program(&["skipped::notice"]).stderr.contains("tests are SKIPPED"));
    assert_eq!(this_program(&["skipped::notice", "--include-ignored"]).stderr, "");
}
