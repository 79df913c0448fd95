//! A yaz-client that keeps its association while the test does something else.

use std::fs::File;
use std::io::Write;
use std::process::Command;

use tempfile::TempDir;

use crate::support::*;

const PROMPT: &str = "Z> ";

pub struct YazSession {
    client: Process,
    commands: File,
    /// How many commands have been sent.
    sent: usize,
    _home: TempDir,
}

impl YazSession {
    /// `login` is `user/password`.
    pub fn open(target: &str, login: Option<&str>) -> Self {
        let home = temp_dir();
        let commands = File::create(home.path().join("commands")).unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", "tail -f -s 0.05 -n +1 commands | stdbuf -o0 yaz-client 2>&1"]);
        let client = Process::spawn(command.current_dir(&home).env("HOME", home.path()));
        let mut session = Self { client, commands, sent: 0, _home: home };
        if let Some(login) = login {
            session.run(&format!("auth {login}"));
        }
        let greeting = session.run(&format!("open {target}"));
        assert!(greeting.contains("Connection accepted"), "{greeting}");
        session
    }

    pub fn run(&mut self, command: &str) -> Transcript {
        self.begin(command);
        self.finish()
    }

    pub fn begin(&mut self, command: &str) {
        self.commands.write_all(format!("{command}\n").as_bytes()).unwrap();
        self.sent += 1;
    }

    /// Waits for the last command to finish, and returns what it printed.
    pub fn finish(&mut self) -> Transcript {
        let printed = self.client.wait_for("prompt again", |client| {
            let printed = client.stdout();
            let mut parts = printed.split(PROMPT).skip(self.sent);
            parts.next().filter(|_| parts.next().is_some()).map(str::to_owned)
        });
        println!("{PROMPT}{printed}");
        Transcript(printed)
    }

    /// Waits for what the server sends unasked.
    pub fn receive(&mut self) -> Transcript {
        self.run("wait_response 1")
    }
}
