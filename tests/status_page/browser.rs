//! Headless Chromium, driven through its DevTools protocol over two named pipes.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

pub struct Browser {
    process: Process,
    commands: File,
    replies: BufReader<File>,
    session: Value,
    last_id: u64,
    _profile: TempDir,
}

impl Browser {
    /// Opens `url` in a window this wide. Under 500 pixels the browser emulates a phone.
    pub fn open(url: &str, width: u32) -> Self {
        let profile = temp_dir();
        run(Command::new("mkfifo").args(["commands", "replies"]).current_dir(&profile)).success();
        let mut command = Command::new("sh");
        command.args(["-c", "exec chromium \"$@\" 3<commands 4>replies", "sh", "--remote-debugging-pipe"]);
        command.args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--no-proxy-server",
        ]);
        command.args(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
        // Chromium's sandbox does not start for root.
        command.args((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        command.args(["--enable-logging=stderr", &format!("--user-data-dir={}", profile.path().display())]);
        let mut browser = Self {
            process: Process::spawn(command.env("HOME", profile.path()).current_dir(&profile)),
            commands: File::create(profile.path().join("commands")).unwrap(),
            replies: BufReader::new(File::open(profile.path().join("replies")).unwrap()),
            session: Value::Null,
            last_id: 0,
            _profile: profile,
        };
        let mut target = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        target["flatten"] = true.into();
        browser.session = browser.call("Target.attachToTarget", target)["sessionId"].take();
        let screen = json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500 });
        browser.call("Emulation.setDeviceMetricsOverride", screen);
        browser.navigating(|browser| drop(browser.call("Page.navigate", json!({ "url": url }))));
        browser
    }

    /// Calls a DevTools method. Returns its result, or null after an error, as when the page is being replaced.
    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.last_id += 1;
        let mut command = json!({ "id": self.last_id, "method": method, "params": parameters });
        if !self.session.is_null() {
            command["sessionId"] = self.session.clone();
        }
        self.commands.write_all(format!("{command}\0").as_bytes()).unwrap();
        loop {
            let mut reply = Vec::new();
            self.replies.read_until(0, &mut reply).unwrap();
            assert_eq!(reply.pop(), Some(0), "Chromium ended:\n{}", self.log());
            let mut reply: Value = serde_json::from_slice(&reply).unwrap();
            if reply["id"] == self.last_id {
                return reply["result"].take();
            }
        }
    }

    /// The value of a JavaScript expression. The page's Content Security Policy does not apply to it.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let parameters = json!({ "expression": expression, "returnByValue": true });
        self.call("Runtime.evaluate", parameters)["result"]["value"].take()
    }

    /// The visible text of each element that matches the CSS selector, with single spaces.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({selector:?})]");
        serde_json::from_value(
            self.evaluate(&format!("{all}.map(it => it.innerText.replace(/\\s+/g, ' ').trim())")),
        )
        .unwrap()
    }

    /// Runs an action that leads to another page, and waits until that page has loaded.
    pub fn navigating(&mut self, action: impl FnOnce(&mut Self)) {
        self.evaluate("window.isOld = true");
        action(self);
        wait_until("the page has loaded", || {
            self.evaluate("!window.isOld && document.readyState == 'complete'") == true
        });
    }

    /// Clicks, with the mouse, the first link whose text starts with `text`.
    pub fn follow(&mut self, text: &str) {
        let point = self.evaluate(&format!(
            "{{ const link = [...document.links].find(link => link.innerText.startsWith({text:?}));
                link.scrollIntoView({{ block: 'center' }});
                const box = link.getBoundingClientRect();
                [box.x + box.width / 2, box.y + box.height / 2] }}"
        ));
        assert!(point.is_array(), "no link {text:?} in {:?}", self.texts("a"));
        self.navigating(|browser| {
            for kind in ["mousePressed", "mouseReleased"] {
                let click =
                    json!({ "type": kind, "x": point[0], "y": point[1], "button": "left", "clickCount": 1 });
                browser.call("Input.dispatchMouseEvent", click);
            }
        });
    }

    pub fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", json!({ "text": text }));
    }

    pub fn press_enter(&mut self) {
        self.press("Enter", 13, "\r");
    }

    /// Presses Tab until the focused element's text or label starts with `text`. Returns the number of presses.
    pub fn tab_to(&mut self, text: &str) -> usize {
        let label = "(document.activeElement.ariaLabel ?? document.activeElement.innerText)";
        let presses = (1..100).find(|_| {
            self.press("Tab", 9, "");
            self.evaluate(&format!("{label}.startsWith({text:?})")) == true
        });
        presses.unwrap_or_else(|| panic!("Tab does not reach {text:?}"))
    }

    fn press(&mut self, key: &str, code: u32, text: &str) {
        for kind in ["keyDown", "keyUp"] {
            let event = json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.call("Input.dispatchKeyEvent", event);
        }
    }

    /// Chromium's log, which includes the page's console.
    pub fn log(&self) -> String {
        self.process.stderr()
    }
}
