//! A Z39.50 server for faults and quirks that Zebra lacks. It responds correctly unless a test's script changes
//! the response, and it uses none of the broker's server code.

use std::convert::Infallible;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use zunion_schema::apdu::{
    Apdu, External, InitResponse, Notation, PresentResponse, Records, ResponseRecord, SearchRequest,
    SearchResponse, Version, present_status,
};
use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::Condition;
use zunion_schema::marc::iso2709;
use zunion_schema::oid::{self, ObjectIdentifier, Oid};
use zunion_schema::opac::OpacRecord;
use zunion_schema::query::{AttributeType, Operator, Query, Step, Term};

use crate::support::*;

/// What the member does about a request.
pub enum Action {
    Send(Box<Apdu>),
    /// Sends the bytes, and reads the next request.
    Write(Vec<u8>),
    /// Sends the bytes, if any, and hangs up.
    WriteAndHangUp(Vec<u8>),
    /// Sends the bytes, one every 200 ms.
    WriteSlowly(Vec<u8>),
    /// Sends nothing more on this association.
    Hang,
}

impl From<Apdu> for Action {
    fn from(apdu: Apdu) -> Self {
        Self::Send(Box::new(apdu))
    }
}

/// Decides what to do, given a request and the correct response to it.
type Script = dyn Fn(&Apdu, Apdu) -> Action + Send + Sync;

#[derive(Default)]
struct State {
    records: Mutex<Vec<OpacRecord>>,
    script: Mutex<Option<Arc<Script>>>,
    requests: Mutex<Vec<Apdu>>,
    streams: Mutex<Vec<TcpStream>>,
    open: AtomicUsize,
    peak_open: AtomicUsize,
    stopping: AtomicBool,
}

/// A server in which a term finds the records that have its words anywhere, except that use 12 searches the 001. Each
/// association has one result set, whatever name the client gives. Records go as MARC unless OPAC is asked for.
pub struct ScriptedMember {
    port: Port,
    state: Arc<State>,
    listening: Option<JoinHandle<()>>,
}

impl ScriptedMember {
    pub fn start(books: &[Book]) -> Self {
        let mut member = Self { port: Port::reserve(), state: Arc::default(), listening: None };
        member.set_books(books);
        member.resume();
        member
    }

    pub fn scripted(books: &[Book], script: impl Fn(&Apdu, Apdu) -> Action + Send + Sync + 'static) -> Self {
        let member = Self::start(books);
        member.script(script);
        member
    }

    pub fn script(&self, script: impl Fn(&Apdu, Apdu) -> Action + Send + Sync + 'static) {
        *self.state.script.lock().unwrap() = Some(Arc::new(script));
    }

    pub fn clear_script(&self) {
        *self.state.script.lock().unwrap() = None;
    }

    pub fn set_books(&self, books: &[Book]) {
        self.set_records(books.iter().map(|book| book.0.clone().into()).collect());
    }

    pub fn set_records(&self, records: Vec<OpacRecord>) {
        *self.state.records.lock().unwrap() = records;
    }

    pub fn url(&self) -> String {
        format!("z3950://{}/catalogue", self.port.address())
    }

    pub fn requests(&self) -> Vec<Apdu> {
        self.state.requests.lock().unwrap().clone()
    }

    pub fn searches(&self) -> Vec<SearchRequest> {
        let search = |request| if let Apdu::SearchRequest(search) = request { Some(search) } else { None };
        self.requests().into_iter().filter_map(search).collect()
    }

    pub fn open_associations(&self) -> usize {
        self.state.open.load(SeqCst)
    }

    pub fn peak_associations(&self) -> usize {
        self.state.peak_open.load(SeqCst)
    }

    /// Ends every association without a Close.
    pub fn hang_up(&self) {
        for stream in self.state.streams.lock().unwrap().drain(..) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    /// Hangs up, and refuses connections until `resume`.
    pub fn stop(&mut self) {
        if let Some(listening) = self.listening.take() {
            self.state.stopping.store(true, SeqCst);
            let _ = TcpStream::connect(self.port.address());
            listening.join().unwrap();
            self.hang_up();
        }
    }

    pub fn resume(&mut self) {
        let (listener, state) = (TcpListener::bind(self.port.address()).unwrap(), self.state.clone());
        state.stopping.store(false, SeqCst);
        self.listening = Some(thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !state.stopping.load(SeqCst)) {
                state.streams.lock().unwrap().push(stream.try_clone().unwrap());
                state.peak_open.fetch_max(state.open.fetch_add(1, SeqCst) + 1, SeqCst);
                let state = state.clone();
                thread::spawn(move || {
                    let _ = serve_association(&state, stream.try_clone().unwrap());
                    let _ = stream.shutdown(Shutdown::Both);
                    state.open.fetch_sub(1, SeqCst);
                });
            }
        }));
    }
}

impl Drop for ScriptedMember {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The query of a Search that the broker sent, read as ISO 8859-1 where it is not UTF-8.
pub fn query_of(search: &SearchRequest) -> Query {
    let read = |octets: &[u8]| {
        String::from_utf8(octets.to_vec()).unwrap_or_else(|_| octets.iter().map(|o| *o as char).collect())
    };
    match search.query.read(&read) {
        Ok(Notation::Rpn(query)) => query,
        other => panic!("{other:?}"),
    }
}

/// A script that refuses the Searches for which `is_refused` holds, with this Bib-1 condition.
pub fn refuse_searches(
    condition: u32,
    is_refused: impl Fn(&SearchRequest) -> bool,
) -> impl Fn(&Apdu, Apdu) -> Action {
    move |request, response| match request {
        Apdu::SearchRequest(search) if is_refused(search) => refusal(request, condition),
        _ => response.into(),
    }
}

pub fn asks_for(request: &Apdu, syntax: &Oid) -> bool {
    match request {
        Apdu::SearchRequest(search) => search.preferred_record_syntax.as_deref() == Some(syntax),
        Apdu::PresentRequest(present) => present.preferred_record_syntax.as_deref() == Some(syntax),
        _ => false,
    }
}

/// The response that refuses a Search or a Present with this Bib-1 condition.
pub fn refusal(request: &Apdu, condition: u32) -> Action {
    let records = Some(Records::refusal(&Condition(condition).with("scripted"), Version::V3));
    Action::from(match request {
        Apdu::SearchRequest(_) => Apdu::SearchResponse(SearchResponse { records, ..Default::default() }),
        _ => Apdu::PresentResponse(PresentResponse {
            records,
            present_status: present_status::FAILURE,
            ..Default::default()
        }),
    })
}

fn serve_association(state: &State, mut stream: TcpStream) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let (mut received, mut result_set) = (Vec::new(), Vec::new());
    while let Some(bytes) = read_apdu(&mut stream, &mut received) {
        let request = Apdu::decode(&bytes).unwrap();
        state.requests.lock().unwrap().push(request.clone());
        let response = respond(&request, &state.records.lock().unwrap(), &mut result_set);
        let script = state.script.lock().unwrap().clone();
        let action = match script {
            Some(script) => script(&request, response),
            None => response.into(),
        };
        match action {
            Action::Send(apdu) => stream.write_all(&apdu.encode().unwrap())?,
            Action::Write(bytes) => stream.write_all(&bytes)?,
            Action::WriteAndHangUp(bytes) => return stream.write_all(&bytes),
            Action::WriteSlowly(bytes) => {
                for byte in bytes {
                    stream.write_all(&[byte])?;
                    thread::sleep(Duration::from_millis(200));
                }
            }
            Action::Hang => return stream.read_to_end(&mut received).map(drop),
        }
    }
    Ok(())
}

fn respond(request: &Apdu, catalogue: &[OpacRecord], result_set: &mut Vec<OpacRecord>) -> Apdu {
    match request {
        Apdu::InitRequest(init) => Apdu::InitResponse(InitResponse {
            protocol_version: init.protocol_version.clone(),
            options: init.options.clone(),
            preferred_message_size: init.preferred_message_size,
            exceptional_record_size: init.exceptional_record_size,
            result: true,
            ..InitResponse::default()
        }),
        Apdu::SearchRequest(search) => {
            let query = query_of(search);
            *result_set = catalogue.iter().filter(|record| matches_query(&query, record)).cloned().collect();
            let (count, _) = search.piggyback(result_set.len() as i64);
            Apdu::SearchResponse(SearchResponse {
                result_count: result_set.len() as i64,
                number_of_records_returned: count,
                search_status: true,
                records: (count > 0)
                    .then(|| encode(&result_set[..count as usize], &search.preferred_record_syntax)),
                ..SearchResponse::default()
            })
        }
        Apdu::PresentRequest(present) => {
            let wanted =
                result_set.get(present.start as usize - 1..(present.start + present.count) as usize - 1);
            let out_of_range = Records::refusal(&Condition::OUT_OF_RANGE.with(""), Version::V3);
            Apdu::PresentResponse(PresentResponse {
                number_of_records_returned: wanted.map_or(0, |records| records.len() as i64),
                present_status: wanted.map_or(present_status::FAILURE, |_| present_status::SUCCESS),
                records: Some(
                    wanted.map_or(out_of_range, |records| encode(records, &present.preferred_record_syntax)),
                ),
                ..PresentResponse::default()
            })
        }
        _ => Apdu::Close(Default::default()),
    }
}

fn matches_query(query: &Query, record: &OpacRecord) -> bool {
    let record = record.bibliographic.as_ref().unwrap();
    let has = |term: &Term| {
        if term.number(AttributeType::USE) == Some(12) {
            return record.control("001") == Some(&term.text);
        }
        let text = record.fields.iter().flat_map(|field| field.subfields()).map(|(_, text)| text);
        let words: Vec<String> =
            text.flat_map(|text| text.split(|c: char| !c.is_alphanumeric())).map(str::to_lowercase).collect();
        term.text.to_lowercase().split(' ').all(|sought| words.iter().any(|word| word == sought))
    };
    let Ok(found) = query.fold(|step: Step<bool>| {
        Ok::<_, Infallible>(match step {
            Step::Term(term) => has(term),
            Step::ResultSet(name) => panic!("the broker sent its own result set {name}"),
            Step::Operator(Operator::Or, left, right) => left || right,
            Step::Operator(Operator::AndNot, left, right) => left && !right,
            Step::Operator(_, left, right) => left && right,
        })
    });
    found
}

fn encode(records: &[OpacRecord], syntax: &Option<ObjectIdentifier>) -> Records {
    let external = |record: &OpacRecord| match syntax.as_deref() == Some(oid::OPAC) {
        true => record.to_external(Charset::Utf8).unwrap(),
        false => External::octets(
            oid::USMARC,
            iso2709::write(record.bibliographic.as_ref().unwrap(), Charset::Utf8).unwrap(),
        ),
    };
    Records::Response(
        records.iter().map(|record| ResponseRecord::new("catalogue", external(record)).unwrap()).collect(),
    )
}
