//! A TCP relay between the broker and a member. It delays bytes, counts Searches, and fails on demand.
//!
//! The relay uses threads, because a thread's sleep is exact to microseconds, and tokio's timer only to a millisecond.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use zunion_schema::apdu::Framer;

use super::requests::MESSAGE_SIZE;
use super::support::Port;
use super::{Outcome, median};

/// The first octet of a SearchRequest: constructed, context tag 22.
const SEARCH_REQUEST: u8 = 0xb6;
/// How many delays are kept for judging the relay's accuracy.
const TIMINGS_KEPT: usize = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Nothing listens, and an open connection is closed when it is next used.
    Refuse,
    /// A connection that is used during the fault stays open, but never passes another byte.
    Hang,
    /// A response stops half way, and the connection closes.
    Truncate,
}

pub struct Relay {
    shared: Arc<Shared>,
    _port: Option<Port>,
}

struct Shared {
    address: SocketAddr,
    member: SocketAddr,
    one_way: Duration,
    fault: Mutex<Option<Fault>>,
    searches: AtomicUsize,
    lateness: Mutex<Vec<Duration>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Response,
}

impl Relay {
    /// Listens on the loopback port `port`, or on a free port if that is `None`.
    pub fn start(member: SocketAddr, round_trip: Duration, port: Option<u16>) -> Outcome<Self> {
        let reserved = port.is_none().then(Port::reserve);
        let address = reserved.as_ref().map_or(([127, 0, 0, 1], port.unwrap_or(0)).into(), Port::address);
        let listener =
            TcpListener::bind(address).map_err(|error| format!("cannot listen on {address}: {error}"))?;
        let shared = Arc::new(Shared {
            address,
            member,
            one_way: round_trip / 2,
            fault: Mutex::default(),
            searches: AtomicUsize::new(0),
            lateness: Mutex::default(),
        });
        let accepting = shared.clone();
        thread::spawn(move || accepting.accept(listener));
        Ok(Self { shared, _port: reserved })
    }

    pub fn address(&self) -> SocketAddr {
        self.shared.address
    }

    pub fn searches(&self) -> usize {
        self.shared.searches.load(Ordering::SeqCst)
    }

    /// The median time by which bytes were passed on later than they were due, in seconds.
    pub fn lateness(&self) -> f64 {
        median(self.shared.lateness.lock().iter().map(Duration::as_secs_f64))
    }

    pub fn set_fault(&self, fault: Option<Fault>) {
        *self.shared.fault.lock() = fault;
        if fault == Some(Fault::Refuse) {
            // Wakes the accepting thread, so that it closes the listener.
            let _ = TcpStream::connect(self.address());
        }
    }
}

impl Shared {
    fn fault(&self) -> Option<Fault> {
        *self.fault.lock()
    }

    fn accept(self: Arc<Self>, mut listener: TcpListener) {
        loop {
            let accepted = listener.accept();
            if self.fault() == Some(Fault::Refuse) {
                drop((accepted, listener));
                while self.fault() == Some(Fault::Refuse) {
                    thread::sleep(Duration::from_millis(20));
                }
                listener = TcpListener::bind(self.address).expect("the relay's port was taken");
            } else if let (Ok((broker, _)), Ok(member)) = (accepted, TcpStream::connect(self.member)) {
                let (broker, member) = (Arc::new(broker), Arc::new(member));
                self.forward(broker.clone(), member.clone(), Direction::Request);
                self.forward(member, broker, Direction::Response);
            }
        }
    }

    /// One thread notes when bytes arrive and another passes them on, so that delays do not add up.
    fn forward(self: &Arc<Self>, from: Arc<TcpStream>, to: Arc<TcpStream>, direction: Direction) {
        let _ = to.set_nodelay(true);
        let (sender, receiver) = mpsc::channel::<(Instant, Vec<u8>)>();
        let (reading, writing) = (self.clone(), self.clone());
        thread::spawn(move || {
            let (mut chunk, mut requests, mut hung) = (vec![0; 256 << 10], Vec::new(), false);
            while let Ok(read @ 1..) = (&*from).read(&mut chunk) {
                let (due, fault) = (Instant::now() + reading.one_way, reading.fault());
                if direction == Direction::Request {
                    requests.extend_from_slice(&chunk[..read]);
                    reading.count_searches(&mut requests);
                }
                hung |= fault == Some(Fault::Hang);
                let passed = match fault {
                    _ if hung => continue,
                    Some(Fault::Refuse) => 0,
                    Some(Fault::Truncate) if direction == Direction::Response => read / 2,
                    _ => read,
                };
                if sender.send((due, chunk[..passed].to_vec())).is_err() || passed < read {
                    break;
                }
            }
        });
        thread::spawn(move || {
            for (due, bytes) in receiver {
                thread::sleep(due.saturating_duration_since(Instant::now()));
                let late = due.elapsed();
                if (&*to).write_all(&bytes).is_err() {
                    break;
                }
                let mut lateness = writing.lateness.lock();
                if lateness.len() < TIMINGS_KEPT {
                    lateness.push(late);
                }
            }
            let _ = to.shutdown(Shutdown::Both);
        });
    }

    /// Removes the complete APDUs from the front of `requests`, and counts the Searches among them.
    fn count_searches(&self, requests: &mut Vec<u8>) {
        while let Ok(Some(length)) = Framer::new(MESSAGE_SIZE).frame_length(requests) {
            if requests.drain(..length).next() == Some(SEARCH_REQUEST) {
                self.searches.fetch_add(1, Ordering::SeqCst);
            }
        }
    }
}
