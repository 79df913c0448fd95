//! The servers that are compared, and the one thing that clients ask of them.

use std::net::{SocketAddr, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};

use zunion_schema::apdu::{Apdu, Records, SearchResponse, Subsearch};
use zunion_schema::oid;

use crate::Bench;
use crate::rig::Outcome;
use crate::rig::client::{self, Client};
use crate::rig::process::Process;
use crate::rig::zunion::{DATABASE, Zunion};

/// How many records a client wants first.
pub const PAGE: i64 = 10;

pub struct Server {
    pub address: SocketAddr,
    pub pid: u32,
    _zunion: Option<Zunion>,
    _peer: Option<Process>,
}

impl Bench {
    /// zunion and then the peer, if there is one, with warm associations to the members.
    pub fn start_servers(&self) -> Outcome<Vec<Server>> {
        let zunion = Zunion::start(&self.options.zunion, &self.relays, "generic", "")?;
        let (address, pid) = (zunion.address(), zunion.process.id());
        let mut servers = vec![Server { address, pid, _zunion: Some(zunion), _peer: None }];
        if let Some(address) = self.options.peer {
            let peer =
                self.options.peer_command.as_ref().map(|line| start_peer(line, address)).transpose()?;
            let pid = peer.as_ref().map(Process::id).or(self.options.peer_pid).ok_or("no peer process")?;
            servers.push(Server { address, pid, _zunion: None, _peer: peer });
        }
        for server in &servers {
            self.warm_up(server.address, DATABASE)?;
        }
        Ok(servers)
    }

    pub fn warm_up(&self, address: SocketAddr, database: &str) -> Outcome<Client> {
        let mut client = Client::open(address)?;
        for query in self.catalogue.warm_ups() {
            first_records(&mut client, database, &query, PAGE, Form::Piggybacked)?;
        }
        Ok(client)
    }
}

fn start_peer(line: &str, address: SocketAddr) -> Outcome<Process> {
    if TcpStream::connect(address).is_ok() {
        return Err(format!("something listens on {address} already").into());
    }
    let mut peer = Process::spawn(Command::new("sh").arg("-c").arg(format!("exec {line}")));
    peer.wait_for("listen", |_| TcpStream::connect(address).ok());
    Ok(peer)
}

/// Lets a server finish what it does after it has answered, such as writing its cache.
pub fn settle() {
    std::thread::sleep(Duration::from_millis(500));
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Piggybacked,
    ThenPresent,
}

impl Form {
    pub const ALL: [Self; 2] = [Self::Piggybacked, Self::ThenPresent];

    pub fn name(self) -> &'static str {
        match self {
            Self::Piggybacked => "piggybacked",
            Self::ThenPresent => "Search then Present",
        }
    }
}

/// One request and its response.
pub struct Exchange {
    pub request: Vec<u8>,
    pub response: Vec<u8>,
    pub waited: Duration,
}

/// Searches, and fetches `count` records or as many as were found. A failure, a missing member and
/// a diagnostic in a record's place are errors, since all are quicker than an answer.
pub fn first_records(
    client: &mut Client,
    database: &str,
    query: &str,
    count: i64,
    form: Form,
) -> Outcome<Vec<Exchange>> {
    let mut exchanges = Vec::new();
    let mut ask = |request: Apdu| -> Outcome<Apdu> {
        let (request, started) = (request.encode()?, Instant::now());
        let response = client.exchange(&request)?;
        let (waited, decoded) = (started.elapsed(), Apdu::decode(&response)?);
        exchanges.push(Exchange { request, response, waited });
        Ok(decoded)
    };
    let piggybacked = if form == Form::Piggybacked { count } else { 0 };
    let found = found(ask(client::search(database, query, piggybacked)?)?)?;
    let (wanted, mut received) = (count.min(found.result_count), count_records(found.records)?);
    while received < wanted {
        let Apdu::PresentResponse(page) = ask(client::present(received + 1, wanted - received, oid::USMARC))?
        else {
            return Err("a Present got another response".into());
        };
        match count_records(page.records)? {
            0 => return Err(format!("{query} gave only {received} records").into()),
            more => received += more,
        }
    }
    Ok(exchanges)
}

/// The response, if it is that of a Search which found something and reached every member.
pub fn found(response: Apdu) -> Outcome<SearchResponse> {
    let Apdu::SearchResponse(response) = response else { return Err("a Search got another response".into()) };
    let reports = response.additional_search_info.iter().flat_map(Subsearch::read);
    if let Some(absent) = reports.into_iter().find(|report| report.hits.is_none() && report.comment.is_some())
    {
        Err(format!("a member is missing: {absent:?}").into())
    } else if !response.search_status || response.result_count < 1 {
        Err(format!("a Search found nothing: {:?}", response.records.map(Records::into_result)).into())
    } else {
        Ok(response)
    }
}

fn count_records(records: Option<Records>) -> Outcome<i64> {
    let records =
        records.map_or(Ok(Vec::new()), Records::into_result).map_err(|reason| reason.to_string())?;
    records.iter().try_for_each(|record| record.read().map(drop)).map_err(|reason| reason.to_string())?;
    Ok(records.len() as i64)
}
