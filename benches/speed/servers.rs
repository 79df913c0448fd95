//! The servers that are compared.

use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use crate::Bench;
use crate::rig::Outcome;
use crate::rig::requests::{PAGE, Retrieval, first_records, open};
use crate::rig::setup::DATABASE;
use crate::rig::support::{Broker, Process, RawClient};

pub struct Server {
    pub address: SocketAddr,
    pub pid: u32,
    _zunion: Option<Broker>,
    _peer: Option<Process>,
}

impl Bench {
    /// zunion, and then the server that it is compared with, if any. Each has already opened associations to members.
    pub fn start_servers(&self) -> Outcome<Vec<Server>> {
        let zunion = self.options.setup.start_broker(&self.relays, "generic", "");
        let (address, pid) = (zunion.address, zunion.pid());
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

    pub fn warm_up(&self, address: SocketAddr, database: &str) -> Outcome<RawClient> {
        let mut client = open(address);
        for query in self.catalogue.warm_ups() {
            first_records(&mut client, database, &query, PAGE, Retrieval::Piggybacked)?;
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
