//! Checks a user and password against `[accounts]`.
//!
//! Clients log in for every search, so a successful login is cached. Uncached attempts from one address run
//! one at a time under a lock. Each failure holds the lock longer than the last, so guessing in parallel is no
//! faster. An unknown user costs the same work and gets the same response as a wrong password.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use argon2::password_hash::PasswordVerifier;
use argon2::{Argon2, PasswordHash};
use moka::sync::Cache;
use sha2::{Digest, Sha256};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{sleep, timeout};
use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::config::{Config, Secret};
use crate::telemetry::metrics::METRICS;

const SUCCESS_TTL: Duration = Duration::from_secs(300);
const FAILURE_TTL: Duration = Duration::from_secs(600);
const FIRST_DELAY: Duration = Duration::from_millis(250);
const MAX_DELAY: Duration = Duration::from_secs(4);
/// Each argon2 check takes a CPU core and about 19 MiB.
const MAX_CONCURRENT_CHECKS: usize = 2;
/// A cached login skips its address's lock, unless this many attempts for the same user are waiting for that lock.
/// Otherwise an attacker could send thousands of guesses at once, and the correct one would be answered first.
const MAX_QUEUED_FOR_FAST_PATH: usize = 8;
const MAX_CACHE_ENTRIES: u64 = 100_000;

#[derive(Clone)]
pub(super) struct Logins {
    /// Makes the digests of cached passwords useless outside this process.
    salt: [u8; 32],
    successes: Cache<[u8; 32], ()>,
    /// The number of failures from each [`network`]. Its mutex makes attempts run one at a time.
    failures: Cache<IpAddr, Arc<Mutex<u32>>>,
    /// An entry for each user at each network. Its `Arc`'s reference count tracks the attempts in progress.
    in_progress: Cache<[u8; 32], Arc<()>>,
    checks: Arc<Semaphore>,
}

struct Attempt {
    network: IpAddr,
    digest: [u8; 32],
    /// Whether the user exists. If not, `hash` is another account's, so that the check takes the usual time.
    is_known: bool,
    hash: Secret,
    password: String,
}

impl Logins {
    pub fn new() -> Result<Self, getrandom::Error> {
        let mut salt = [0; 32];
        getrandom::fill(&mut salt)?;
        Ok(Self {
            salt,
            successes: Cache::builder().max_capacity(MAX_CACHE_ENTRIES).time_to_live(SUCCESS_TTL).build(),
            in_progress: Cache::builder().max_capacity(MAX_CACHE_ENTRIES).time_to_idle(FAILURE_TTL).build(),
            failures: Cache::builder().max_capacity(MAX_CACHE_ENTRIES).time_to_idle(FAILURE_TTL).build(),
            checks: Arc::new(Semaphore::new(MAX_CONCURRENT_CHECKS)),
        })
    }

    /// The name of the account logged in to. `None` if the client gave no user, or if the consortium has
    /// no accounts: old clients send the login of whichever server they were first set up for.
    pub async fn check(
        &self,
        config: &Config,
        address: IpAddr,
        user: &str,
        password: &str,
    ) -> Result<Option<String>, Diagnostic> {
        let Some(any_account) = config.accounts.values().next().filter(|_| !user.is_empty()) else {
            return Ok(None);
        };
        let account = config.accounts.get(user);
        let hash = &account.unwrap_or(any_account).password_hash;
        let attempt = Attempt {
            network: network(address),
            digest: self.digest(serde_json::json!([address, user, password, hash.expose()])),
            is_known: account.is_some(),
            hash: hash.clone(),
            password: password.to_owned(),
        };
        let key = self.digest(serde_json::json!([attempt.network, user]));
        let counter = self.in_progress.get_with(key, Arc::default);
        // Two references are not other attempts: the one in `in_progress`, and `counter`.
        let waiting = Arc::strong_count(&counter).saturating_sub(2);
        if waiting >= MAX_QUEUED_FOR_FAST_PATH || !self.is_cached(&attempt) {
            let (logins, time_limit) = (self.clone(), config.server.io_timeout);
            // The check runs on its own task, so that a client cannot avoid the delay after a failure by hanging up.
            let outcome = tokio::spawn(async move {
                let _counted = counter;
                logins.check_under_lock(attempt, time_limit).await
            });
            outcome.await.map_err(|_| Condition::INIT_REFUSED.with("the check was cut short"))??;
        }
        Ok(Some(user.to_owned()))
    }

    async fn check_under_lock(&self, attempt: Attempt, time_limit: Duration) -> Result<(), Diagnostic> {
        let lock = self.failures.get_with(attempt.network, Arc::default);
        let Ok(mut failures) = timeout(time_limit, lock.lock()).await else {
            METRICS.logins_refused.inc();
            return Err(Condition::INIT_REFUSED.with("too many failed logins from this address; try later"));
        };
        if self.is_cached(&attempt) {
            return Ok(());
        }
        if self.verify(attempt.hash, attempt.password).await && attempt.is_known {
            self.successes.insert(attempt.digest, ());
            return Ok(());
        }
        METRICS.logins_refused.inc();
        sleep(MAX_DELAY.min(FIRST_DELAY * 2_u32.pow((*failures).min(16)))).await;
        *failures = failures.saturating_add(1);
        Err(Condition::BAD_CREDENTIALS.with("wrong user name or password"))
    }

    fn is_cached(&self, attempt: &Attempt) -> bool {
        attempt.is_known && self.successes.contains_key(&attempt.digest)
    }

    fn digest(&self, parts: serde_json::Value) -> [u8; 32] {
        Sha256::new().chain_update(self.salt).chain_update(parts.to_string()).finalize().into()
    }

    async fn verify(&self, hash: Secret, password: String) -> bool {
        let permit = self.checks.clone().acquire_owned().await;
        let check = move || {
            let _permit = permit;
            let matches = |hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok();
            PasswordHash::new(hash.expose()).is_ok_and(matches)
        };
        tokio::task::spawn_blocking(check).await.unwrap_or(false)
    }
}

/// The unit by which failures are counted: an IPv4 address, or an IPv6 /64, since one client can use a whole /64.
fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_ipv6_network_counts_as_one_address() {
        let network = |address: &str| super::network(address.parse().unwrap());
        assert_eq!(network("2001:db8:0:1::7"), network("2001:db8:0:1:ffff::8"));
        assert_ne!(network("2001:db8:0:1::7"), network("2001:db8:0:2::7"));
        assert_ne!(network("::ffff:192.0.2.1"), network("::ffff:192.0.2.2"));
    }
}
