//! A scripted SRU server, for faults and quirks that Zebra lacks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use zunion_schema::{marc, xml};

use crate::support::Book;

#[derive(Clone, Debug)]
pub struct Request {
    /// The request line and the headers.
    pub head: String,
    parameters: Vec<(String, String)>,
}

impl Request {
    pub fn parameter(&self, name: &str) -> &str {
        self.parameters.iter().find(|(given, _)| given == name).map_or("", |(_, value)| value)
    }

    pub fn number(&self, name: &str) -> usize {
        self.parameter(name).parse().unwrap()
    }
}

#[derive(Default)]
struct State {
    requests: Mutex<Vec<Request>>,
    connections: AtomicUsize,
    stopped: AtomicBool,
}

pub struct ScriptedSruServer {
    address: SocketAddr,
    state: Arc<State>,
}

impl ScriptedSruServer {
    /// `script` gives the whole HTTP response to each request.
    pub fn start(script: impl Fn(&Request) -> Vec<u8> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let (state, script) = (server.state.clone(), Arc::new(script));
        thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !state.stopped.load(Ordering::SeqCst))
            {
                state.connections.fetch_add(1, Ordering::SeqCst);
                let (state, script, mut stream) = (state.clone(), script.clone(), BufReader::new(stream));
                thread::spawn(move || {
                    while let Some(request) = read(&mut stream) {
                        state.requests.lock().unwrap().push(request.clone());
                        let response = script(&request);
                        if response.is_empty() || stream.get_mut().write_all(&response).is_err() {
                            break;
                        }
                    }
                });
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}/sru", self.address)
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.requests.lock().unwrap().clone()
    }

    /// How many connections have been opened, including those since closed.
    pub fn connections(&self) -> usize {
        self.state.connections.load(Ordering::SeqCst)
    }
}

impl Drop for ScriptedSruServer {
    fn drop(&mut self) {
        self.state.stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

fn read(stream: &mut BufReader<TcpStream>) -> Option<Request> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        stream.read_line(&mut head).ok().filter(|length| *length > 0)?;
    }
    let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut body).ok()?;
    let query = head.split(' ').nth(1)?.split_once('?').map_or("", |(_, query)| query);
    let forms = [query.as_bytes(), &body].map(|form| url::form_urlencoded::parse(form).into_owned());
    Some(Request { parameters: forms.into_iter().flatten().collect(), head })
}

/// An HTTP response. Header lines may follow the status in `status`, each after CR LF.
pub fn http(status: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let body = body.as_ref();
    [format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

pub fn marcxml(book: &Book) -> String {
    let mut writer = xml::Writer::new();
    marc::xml::write(&book.0, &mut writer);
    writer.finish()
}

/// A response whose records are numbered from `start`.
pub fn results(hits: usize, start: usize, records: impl IntoIterator<Item = String>) -> String {
    let record = |(position, data)| {
        format!(
            "<record><recordSchema/><recordData>{data}</recordData><recordPosition>{position}</recordPosition></record>"
        )
    };
    let records: String = (start..).zip(records).map(record).collect();
    format!(
        "<searchRetrieveResponse xmlns='http://www.loc.gov/zing/srw/'><numberOfRecords>{hits}</numberOfRecords>\
         <records>{records}</records></searchRetrieveResponse>"
    )
}

/// The page of `books` that was asked for, of at most `cap` records.
pub fn page(books: &[Book], request: &Request, cap: usize) -> Vec<u8> {
    let (start, count) = (request.number("startRecord"), request.number("maximumRecords").min(cap));
    http("200 OK", results(books.len(), start, books.iter().skip(start - 1).take(count).map(marcxml)))
}

pub fn diagnostic(number: u32, details: &str) -> String {
    format!("<diagnostic><uri>info:srw/diagnostic/1/{number}</uri><details>{details}</details></diagnostic>")
}

pub fn refusal(number: u32, details: &str) -> Vec<u8> {
    let diagnostics = format!("<diagnostics>{}</diagnostics>", diagnostic(number, details));
    http("200 OK", results(0, 1, []).replace("<records></records>", &diagnostics))
}
