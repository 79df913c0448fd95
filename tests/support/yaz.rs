//! YAZ's client and its test server.

use std::fmt;
use std::process::Command;

use tempfile::TempDir;

use super::{Port, Process, run_with_input, temp_dir};

/// Runs `commands` in yaz-client against `target` (`host:port/database`, or a URL for SRU). Any
/// `auth`, `charset`, `sru`, `zversion` and `options` commands at the start go before the
/// Init, since they set its options.
pub fn yaz_client(target: &str, commands: &[&str]) -> Transcript {
    const BEFORE_INIT: [&str; 5] = ["auth", "charset", "sru", "zversion", "options"];
    let is_before_init = |command: &&&str| BEFORE_INIT.iter().any(|word| command.starts_with(word));
    let (before, after) = commands.split_at(commands.iter().take_while(is_before_init).count());
    yaz_script(&[], &[before, &[&format!("open {target}")], after].concat())
}

pub fn as_strs(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}

/// Runs yaz-client with these arguments and exactly these commands.
pub fn yaz_script(arguments: &[&str], commands: &[&str]) -> Transcript {
    // yaz-client reads and writes dot files in the home and working directories.
    let home = temp_dir();
    let mut client = Command::new("yaz-client");
    client.args(arguments).current_dir(&home).env("HOME", home.path()).env("LC_ALL", "C.UTF-8");
    let finished = run_with_input(&mut client, commands.join("\n") + "\nquit\n");
    let transcript = Transcript(finished.stdout + &finished.stderr);
    // The test runner shows this only if the test fails.
    println!("yaz-client {commands:?}\n{transcript}");
    transcript
}

/// The bytes that a converter such as `yaz-marcdump` writes, given `input` as a file.
pub fn convert(program: &str, arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    let output = Command::new(program).args(arguments).arg(file.path()).output().unwrap();
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// What yaz-client printed.
#[derive(Debug)]
pub struct Transcript(pub String);

impl Transcript {
    pub fn contains(&self, text: &str) -> bool {
        self.0.contains(text)
    }

    /// The hit count of each search. A failed Z39.50 search counts 0.
    pub fn hits(&self) -> Vec<usize> {
        let counts = self.0.lines().filter_map(|line| line.split_once("Number of hits: "));
        counts.map(|(_, rest)| rest.split(',').next().unwrap().trim().parse().unwrap()).collect()
    }

    /// The Bib-1 number of each diagnostic, surrogate or not.
    pub fn diagnostics(&self) -> Vec<u32> {
        self.0
            .lines()
            .filter_map(|line| line.strip_prefix("    [")?.split_once("] ")?.0.parse().ok())
            .collect()
    }

    /// Each Z39.50 record as it was shown, from the line after its "Record type".
    pub fn records(&self) -> Vec<PrintedRecord> {
        const ENDS: [&str; 3] = ["nextResultSetPosition", "Elapsed: ", "Diagnostic message(s)"];
        let mut lines = self.0.lines().peekable();
        let mut records = Vec::new();
        while lines.any(|line| line.contains("Record type: ")) {
            // An OPAC record opens with the type of the MARC record inside it.
            lines.next_if(|line| line.starts_with("Record type: "));
            let inside =
                |line: &&str| !line.contains("Record type: ") && !ENDS.iter().any(|end| line.contains(end));
            records.push(PrintedRecord(
                std::iter::from_fn(|| lines.next_if(inside)).collect::<Vec<_>>().join("\n"),
            ));
        }
        records
    }

    /// The 001 of each MARC record.
    pub fn ids(&self) -> Vec<String> {
        self.records().iter().flat_map(|record| record.fields("001")).map(str::to_owned).collect()
    }
}

impl fmt::Display for Transcript {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// One record as yaz-client prints it, with a line for each field.
#[derive(Debug, PartialEq)]
pub struct PrintedRecord(pub String);

impl PrintedRecord {
    /// What follows `label` on each line that starts with it: a MARC tag, or `nucCode:` in OPAC.
    pub fn fields(&self, label: &str) -> Vec<&str> {
        self.0.lines().filter_map(|line| line.trim_start().strip_prefix(label)?.strip_prefix(' ')).collect()
    }

    pub fn subfields(&self, tag: &str, code: char) -> Vec<&str> {
        let subfields = self.fields(tag).into_iter().flat_map(|field| field.split(" $").skip(1));
        subfields.filter_map(|subfield| subfield.strip_prefix(code)?.strip_prefix(' ')).collect()
    }
}

/// YAZ's test server, `yaz-ztest`. A search for the number N finds N records, which are also available as OPAC.
pub struct Ztest {
    _server: Process,
    port: Port,
    _directory: TempDir,
}

impl Ztest {
    pub fn start() -> Self {
        let (port, directory) = (Port::reserve(), temp_dir());
        let mut command = Command::new("yaz-ztest");
        command.arg(format!("tcp:{}", port.address())).current_dir(&directory);
        Self { _server: Process::serve(&mut command, &port), port, _directory: directory }
    }

    /// The address in the form that yaz-client takes.
    pub fn target(&self) -> String {
        format!("{}/Default", self.port.address())
    }

    pub fn url(&self) -> String {
        self.port.z3950_url()
    }
}
