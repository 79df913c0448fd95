//! A Z39.50 client that sends exactly the APDUs or bytes that it is given. It uses none of the broker's
//! client code, so that a bug cannot hide by being on both sides.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use zunion_schema::apdu::{
    Apdu, AttributesPlusTerm, Close, Composition, ElementSetNames, EncodedQuery, External, Flags, Framer,
    InitRequest, InitResponse, PresentRequest, PresentResponse, Records, ScanRequest, ScanResponse,
    SearchRequest, SearchResponse, Version,
};
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::oid::{self, Oid};
use zunion_schema::query::{AttributeType, Term, pqf};

use super::TIMEOUT;

pub fn init_request() -> InitRequest {
    InitRequest {
        protocol_version: Flags::versions(Version::V3),
        options: Flags::new(0..22),
        preferred_message_size: 1 << 20,
        exceptional_record_size: 1 << 20,
        ..InitRequest::default()
    }
}

pub fn init_with_sizes(preferred_message_size: i64, exceptional_record_size: i64) -> InitRequest {
    InitRequest { preferred_message_size, exceptional_record_size, ..init_request() }
}

/// A Search into the result set `default` that asks for no records.
pub fn search_request(database: &str, pqf: &str) -> SearchRequest {
    let query = EncodedQuery::new(&pqf::parse(pqf).unwrap(), &|text| Some(text.into())).unwrap();
    SearchRequest::new(vec![database.into()], query)
}

/// A Present from the result set `default`.
pub fn present_request(start: i64, count: i64, syntax: &Oid, element_set: &str) -> PresentRequest {
    PresentRequest {
        result_set_id: Some("default".into()),
        start,
        count,
        composition: Some(Composition::Simple(ElementSetNames::Generic(element_set.into()))),
        preferred_record_syntax: Some(syntax.to_owned()),
        ..PresentRequest::default()
    }
}

/// A Scan for `count` title words, with the term `start` at `position` in the list.
pub fn scan_request(database: &str, start: &str, count: i64, position: i64) -> ScanRequest {
    let term = Term::new(start).with(AttributeType::USE, 4);
    ScanRequest {
        reference_id: None,
        database_names: vec![database.into()],
        attribute_set: Some(oid::BIB1_ATTRIBUTES.to_owned()),
        start: AttributesPlusTerm::new(&term, &|text| Some(text.into())).unwrap(),
        step_size: None,
        number_of_terms: count,
        preferred_position: Some(position),
        other_info: None,
    }
}

/// Each record or its surrogate diagnostic; or the non-surrogate diagnostic.
pub fn records_of(records: Option<Records>) -> Result<Vec<Result<External, Diagnostic>>, Diagnostic> {
    Ok(records.map_or(Ok(Vec::new()), Records::into_result)?.iter().map(|record| record.read()).collect())
}

/// The bytes of the next APDU, or `None` at the end of the stream. `received` keeps any bytes after that APDU.
pub fn read_apdu(stream: &mut TcpStream, received: &mut Vec<u8>) -> Option<Vec<u8>> {
    let (mut framer, mut chunk) = (Framer::new(usize::MAX), [0; 64 << 10]);
    loop {
        if let Some(length) = framer.frame_length(received).unwrap() {
            let rest = received.split_off(length);
            return Some(std::mem::replace(received, rest));
        }
        match stream.read(&mut chunk) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("the peer went silent"),
            Ok(0) | Err(_) => return None,
            Ok(count) => received.extend_from_slice(&chunk[..count]),
        }
    }
}

pub struct RawClient {
    pub stream: TcpStream,
    received: Vec<u8>,
}

impl RawClient {
    /// Connects without sending an Init.
    pub fn connect(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self { stream, received: Vec::new() }
    }

    /// Connects, sends an ordinary Init, and checks that it is accepted.
    pub fn open(address: SocketAddr) -> Self {
        Self::open_with(address, init_request())
    }

    pub fn open_with(address: SocketAddr, init: InitRequest) -> Self {
        let mut client = Self::connect(address);
        assert!(client.init(init).result, "{address} refused the Init");
        client
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.stream.write_all(bytes).unwrap();
    }

    pub fn send(&mut self, apdu: Apdu) {
        self.write(&apdu.encode().unwrap());
    }

    /// `None` once the server has hung up.
    pub fn receive(&mut self) -> Option<Apdu> {
        read_apdu(&mut self.stream, &mut self.received).map(|bytes| Apdu::decode(&bytes).unwrap())
    }

    /// The next APDU, not decoded, so that a benchmark's timing leaves out decoding.
    pub fn receive_bytes(&mut self) -> Vec<u8> {
        read_apdu(&mut self.stream, &mut self.received).expect("the server hung up")
    }

    pub fn exchange(&mut self, apdu: Apdu) -> Apdu {
        self.send(apdu);
        Apdu::decode(&self.receive_bytes()).unwrap()
    }

    pub fn init(&mut self, request: InitRequest) -> InitResponse {
        match self.exchange(Apdu::InitRequest(request)) {
            Apdu::InitResponse(response) => response,
            other => panic!("{other:?}"),
        }
    }

    pub fn search(&mut self, request: SearchRequest) -> SearchResponse {
        match self.exchange(Apdu::SearchRequest(request)) {
            Apdu::SearchResponse(response) => response,
            other => panic!("{other:?}"),
        }
    }

    pub fn present(&mut self, request: PresentRequest) -> PresentResponse {
        match self.exchange(Apdu::PresentRequest(request)) {
            Apdu::PresentResponse(response) => response,
            other => panic!("{other:?}"),
        }
    }

    pub fn scan(&mut self, request: ScanRequest) -> ScanResponse {
        match self.exchange(Apdu::ScanRequest(request)) {
            Apdu::ScanResponse(response) => response,
            other => panic!("{other:?}"),
        }
    }

    /// The Close that must come next, with nothing after it.
    pub fn closed(&mut self) -> Close {
        match (self.receive(), self.receive()) {
            (Some(Apdu::Close(close)), None) => close,
            other => panic!("{other:?}"),
        }
    }
}
