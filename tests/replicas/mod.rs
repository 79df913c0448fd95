//! Reloading and stopping a broker, running several behind HAProxy, and sharing their cache in Redis.

mod balancer;
mod drain;
mod proxies;
mod reload;
mod sharing;
mod yaz_session;

use crate::support::*;

/// A member with three books that can be made to delay its response. It is a second zunion, paused by SIGSTOP.
struct PausableMember(Broker);

impl PausableMember {
    fn start() -> Self {
        Self(Broker::over_exports(&[("shelf", &distinct_books("h", 3))], ""))
    }

    /// The configuration of a broker that waits five minutes for this member.
    fn config(&self) -> String {
        union_of(&[("slow", format!("z3950://{}", self.0.target("union")))]) + "deadline = \"5m\"\n"
    }

    fn pause(&mut self) {
        self.0.process().signal("STOP");
    }

    fn resume(&mut self) {
        self.0.process().signal("CONT");
    }
}

fn is_searching(broker: &Broker) -> bool {
    broker.metric("zunion_member_associations", &[("state", "busy")]) > 0.0
}
