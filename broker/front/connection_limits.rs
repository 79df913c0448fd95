//! Limits the number of open connections, in all and from each address.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::config;
use crate::telemetry::metrics::{Limit, METRICS};

#[derive(Default)]
pub(super) struct ConnectionLimiter(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    total: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// Counts as one open connection until it is dropped.
pub(super) struct Permit {
    limiter: Arc<ConnectionLimiter>,
    address: IpAddr,
}

impl ConnectionLimiter {
    pub fn acquire(self: &Arc<Self>, address: IpAddr, limits: &config::Server) -> Result<Permit, Limit> {
        let mut counts = self.0.lock();
        let from_address = counts.by_address.get(&address).copied().unwrap_or(0);
        if counts.total >= limits.max_associations {
            return Err(Limit::Associations);
        } else if from_address >= limits.max_associations_per_address {
            return Err(Limit::PerAddress);
        }
        counts.total += 1;
        *counts.by_address.entry(address).or_default() += 1;
        METRICS.associations.inc();
        METRICS.associations_opened.inc();
        Ok(Permit { limiter: self.clone(), address })
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut counts = self.limiter.0.lock();
        counts.total -= 1;
        if let Entry::Occupied(mut open) = counts.by_address.entry(self.address) {
            *open.get_mut() -= 1;
            if *open.get() == 0 {
                open.remove();
            }
        }
        METRICS.associations.dec();
    }
}
