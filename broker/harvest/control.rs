//! How `zunion harvest` asks a running broker to harvest: lines of JSON over a socket in the index's
//! directory. Whoever may write to that directory may ask.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::request::{Event, Request};

const SOCKET_FILE: &str = "broker.socket";
const MAX_REQUEST_SIZE: u64 = 1 << 20;

/// Serves requests on a new thread until the process ends. The caller holds the directory's lock.
pub(super) fn listen(
    directory: &Path,
    handle: impl Fn(Request, &mut dyn FnMut(Event)) + Send + Sync + 'static,
) {
    let path = directory.join(SOCKET_FILE);
    let _ = std::fs::remove_file(&path);
    let listener = match UnixListener::bind(&path) {
        Ok(listener) => listener,
        Err(cause) => {
            return tracing::warn!(path = %path.display(), %cause, "`zunion harvest` cannot reach this broker");
        }
    };
    let answer = Arc::new(move |stream: UnixStream| {
        let mut line = String::new();
        BufReader::new((&stream).take(MAX_REQUEST_SIZE)).read_line(&mut line)?;
        // The harvest goes on if the command is interrupted.
        handle(serde_json::from_str(&line)?, &mut |event| drop(send(&stream, &event)));
        Ok::<_, io::Error>(())
    });
    std::thread::spawn(move || {
        loop {
            let answer = answer.clone();
            match listener.accept() {
                Ok((stream, _)) => drop(std::thread::spawn(move || answer(stream))),
                // Most likely the process has run out of file descriptors.
                Err(_) => std::thread::sleep(std::time::Duration::from_secs(1)),
            }
        }
    });
}

/// Sends the request to the broker that has locked the directory, and passes its events to `report`.
pub(super) fn ask(directory: &Path, request: &Request, report: &mut dyn FnMut(Event)) -> io::Result<()> {
    let stream = UnixStream::connect(directory.join(SOCKET_FILE))?;
    send(&stream, request)?;
    let mut unfinished = request.targets.len();
    for line in BufReader::new(stream).lines() {
        let event = serde_json::from_str(&line?)?;
        if !matches!(event, Event::Progress { .. }) {
            unfinished = unfinished.saturating_sub(1);
        }
        report(event);
    }
    if unfinished == 0 { Ok(()) } else { Err(io::Error::other("it stopped before the harvest ended")) }
}

fn send(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all((serde_json::to_string(message)? + "\n").as_bytes())
}
