//! `zunion dedupe`, run on files.

mod decisions;

use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::*;

fn emma(id: &str) -> Book {
    book(id, "Emma /").author("Austen, Jane").year(1996).field("300", "  ", &[('a', "412 p.")])
}

fn persuasion(id: &str) -> Book {
    book(id, "Persuasion.").author("Austen, Jane").year(1996)
}

fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = temp_dir();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    folder
}

fn dedupe(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = zunion();
    command.current_dir(folder.path()).arg("dedupe").args(arguments);
    command
}

#[test]
fn each_record_gets_a_line_with_its_cluster() {
    let xml = r#"<record><leader>00000nam a2200000   4500</leader>
        <datafield tag="100" ind1="1" ind2=" "><subfield code="a">Austen, J.</subfield></datafield>
        <datafield tag="245" ind1="1" ind2="0"><subfield code="a">EMMA</subfield></datafield>
        <datafield tag="264" ind1=" " ind2="1"><subfield code="c">[1996]</subfield></datafield></record>"#;
    let files = folder(&[("a.mrc", &marc_file(&[persuasion("1"), emma("2")])), ("b.xml", xml.as_bytes())]);
    let finished = run(&mut dedupe(&files, &["a.mrc", "b.xml"]));
    assert_eq!(finished.stderr, "");
    assert_eq!(finished.success(), "1\ta.mrc\t1\t1\n2\ta.mrc\t2\t2\n2\tb.xml\t1\t\n");
}

#[test]
fn a_unimarc_record_merges_with_its_marc_21_twin() {
    let unimarc = Book(Default::default())
        .control("001", "u")
        .field("100", "  ", &[('a', "19960101d1996    k  y0frey50      ba")])
        .field("200", "1 ", &[('a', "Emma"), ('f', "Jane Austen")])
        .field("210", "  ", &[('d', "1996")])
        .field("215", "  ", &[('a', "412 p.")])
        .field("700", " 1", &[('a', "Austen"), ('b', "Jane")]);
    let files = folder(&[("a.mrc", &marc_file(&[emma("m"), unimarc]))]);
    assert_eq!(run(&mut dedupe(&files, &["a.mrc"])).success(), "1\ta.mrc\t1\tm\n1\ta.mrc\t2\tu\n");
}

#[test]
fn tabs_and_line_ends_stay_in_their_column() {
    let files = folder(&[("a\tb.mrc", &marc_file(&[emma("x\ty\nz")]))]);
    assert_eq!(run(&mut dedupe(&files, &["a\tb.mrc"])).success(), "1\ta\\tb.mrc\t1\tx\\ty\\nz\n");
}

#[test]
fn a_damaged_record_is_named_and_keeps_its_position() {
    let damaged = b"00040nam a2200099   4500 no directory \x1d".to_vec();
    let files = folder(&[("a.mrc", &[marc_file(&[emma("1")]), damaged, marc_file(&[emma("3")])].concat())]);
    let finished = run(&mut dedupe(&files, &["a.mrc"]));
    assert!(finished.stderr.starts_with("zunion: a.mrc: record 2: "), "{}", finished.stderr);
    assert_eq!(finished.stderr.lines().count(), 1);
    assert_eq!(finished.success(), "1\ta.mrc\t1\t1\n1\ta.mrc\t3\t3\n");
}

fn with_leader(mut book: Book, leader: &str) -> Book {
    book.0.leader = zunion_schema::marc::Leader::new(leader);
    book
}

#[test]
fn deleted_and_holdings_records_are_left_out_and_keep_their_positions() {
    let deleted = with_leader(emma("2"), "00000dam a2200000   4500");
    let holdings = with_leader(Book(Default::default()).control("001", "h"), "00000nx  a2200000   4500");
    let files = folder(&[("a.mrc", &marc_file(&[emma("1"), deleted, holdings, emma("4")]))]);
    let finished = run(&mut dedupe(&files, &["a.mrc"]));
    assert_eq!(
        finished.stderr,
        "zunion: a.mrc: left out 1 deleted or hidden record\nzunion: a.mrc: left out 1 holdings record\n"
    );
    assert_eq!(finished.success(), "1\ta.mrc\t1\t1\n1\ta.mrc\t4\t4\n");
    let refusal = run(&mut dedupe(&files, &["a.mrc", "--explain", "1", "2"])).failure();
    assert!(
        refusal.contains("record 2 of a.mrc is damaged, deleted, hidden or a holdings record"),
        "{refusal}"
    );
}

#[test]
fn a_profile_gives_the_local_number_and_what_is_hidden() {
    let numbered = |id: &str| emma(id).field("999", "  ", &[('c', &format!("10{id}"))]);
    let records = [
        numbered("1"),
        numbered("2").field("942", "  ", &[('n', "1")]),
        numbered("3").field("599", "  ", &[('a', "staff")]),
    ];
    let own = "extends = \"koha\"\n[holdings.suppressed]\n\"599$a\" = { staff = \"hidden\" }\n";
    let files = folder(&[("a.mrc", &marc_file(&records)), ("own.toml", own.as_bytes())]);
    let with = |profile: &str| run(&mut dedupe(&files, &["a.mrc", "--profile", profile]));
    assert_eq!(with("koha").success(), "1\ta.mrc\t1\t101\n1\ta.mrc\t3\t103\n");
    assert_eq!(with("own.toml").success(), "1\ta.mrc\t1\t101\n");
    for (profile, cause) in [("kohaa", "did you mean `koha`?"), ("missing.toml", "missing.toml")] {
        let refusal = with(profile).failure();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn an_unreadable_file_is_named() {
    let files = folder(&[("a.mrc", &marc_file(&[emma("1")]))]);
    let finished = run(&mut dedupe(&files, &["a.mrc", "missing.mrc"]));
    assert_eq!(finished.stdout, "");
    assert!(finished.failure().contains("missing.mrc"));
}

#[test]
fn a_closed_pipe_ends_the_output_quietly() {
    // More output than a pipe holds, so that a write fails however late the pipe is closed.
    let files = folder(&[("a.mrc", &marc_file(&distinct_books(&"x".repeat(500), 400)))]);
    let mut child = dedupe(&files, &["a.mrc"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
}

#[test]
fn an_explanation_gives_the_evidence_for_and_against() {
    let large_print = emma("2").field("250", "  ", &[('a', "Large print ed.")]);
    let files = folder(&[("a.mrc", &marc_file(&[emma("1"), large_print]))]);
    let printed = run(&mut dedupe(&files, &["a.mrc", "--explain", "1", "a.mrc:2"])).success();
    for line in [
        "For:     the same year (+3): 1996",
        "Against: different forms of item (veto): ordinary | large print",
        "Verdict: kept apart: vetoed",
    ] {
        assert!(printed.lines().any(|found| found == line), "{line} is not in\n{printed}");
    }
    let refusal = run(&mut dedupe(&files, &["a.mrc", "--explain", "1", "3"])).failure();
    assert!(refusal.contains("a.mrc has records 1 to 2, and no record 3"), "{refusal}");
}

#[test]
fn scores_count_pairs_from_labelled_pairs_or_clusters() {
    let clusters = "\u{feff}record\tcluster\r\n1\ta\r\n2\ta\r\n3\tb\r\n4\tb\r\n";
    let files = folder(&[
        ("a.mrc", &marc_file(&[emma("1"), emma("2"), emma("3"), persuasion("4")])),
        (
            "pairs.tsv",
            b"record_a\trecord_b\tlabel\twhy\n1\t2\tsame\t\n1\t3\tdifferent\t\n1\t4\tdifferent\t\n",
        ),
        ("clusters.tsv", &clusters.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()),
    ]);
    assert_eq!(
        run(&mut dedupe(&files, &["--score", "pairs.tsv", "--score", "clusters.tsv", "a.mrc"])).success(),
        "pairs.tsv: precision 0.5000, recall 1.0000; merged 1 of 1 same pairs and 1 of 2 different pairs\n\
         clusters.tsv: precision 0.3333, recall 0.5000; merged 1 of 2 same pairs and 2 of 4 different pairs\n"
    );
}

#[test]
fn invalid_labels_are_refused_with_the_cause() {
    for (labels, cause) in [
        ("a,b\n", "expected tab-separated columns"),
        ("record\tcluster\n1\ta\n0\ta\n", "line 3: \"0\" is not a position from 1"),
        (
            "record_a\trecord_b\tlabel\n1\t2\tmaybe\n",
            "line 2: expected two positions, then same or different",
        ),
        ("record_a\trecord_b\tlabel\n1\t9\tsame\n", "names record 9, but the file has 1"),
    ] {
        let files = folder(&[("a.mrc", &marc_file(&[emma("1")])), ("labels.tsv", labels.as_bytes())]);
        let refusal = run(&mut dedupe(&files, &["a.mrc", "--score", "labels.tsv"])).failure();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn decisions_name_records_by_file_and_control_number() {
    let files = folder(&[
        ("north.mrc", &marc_file(&[emma("1"), persuasion("2")])),
        ("south.2025.mrc", &marc_file(&[emma("1")])),
        ("d.csv", b"NORTH:1;SOUTH:1;different\r\nNORTH:2;SOUTH:1;same\r\nNORTH:1;WEST:9;same\r\n"),
        ("bad.csv", b"NORTH:1,SOUTH:1,different\nNORTH:2,SOUTH:1,equal\n"),
    ]);
    let with = |file: &str| dedupe(&files, &["north.mrc", "south.2025.mrc", "--decisions", file]);
    let finished = run(&mut with("d.csv"));
    assert_eq!(finished.stderr, "zunion: a decision names WEST:9, which is in none of the files\n");
    assert_eq!(finished.success(), "1\tnorth.mrc\t1\t1\n2\tnorth.mrc\t2\t2\n2\tsouth.2025.mrc\t1\t1\n");
    let explained = run(with("d.csv").args(["--explain", "north.mrc:1", "south.2025.mrc:1"])).success();
    assert!(explained.contains("Against: the consortium has decided that they are different"), "{explained}");
    assert!(
        run(&mut with("bad.csv")).failure().contains("bad.csv: line 2: expected \"same\" or \"different\"")
    );
}
