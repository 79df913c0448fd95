//! Checking a user and password against `[accounts]`.
//!
//! Clients log in for every search, so a success is remembered for a while. Other attempts from one
//! address take turns, and each failure holds the turn for longer, so guessing in parallel is no
//! faster. An unknown user costs the same work and gets the same answer as a wrong password.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use argon2::password_hash::PasswordVerifier;
use argon2::{Argon2, PasswordHash};
use moka::sync::Cache;
use sha2::{Digest, Sha256};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{Instant, sleep_until, timeout};
use zunion_schema::diagnostic::{Condition, Diagnostic};

use crate::config::{Config, Secret};
use crate::metrics::METRICS;

const REMEMBERED_FOR: Duration = Duration::from_secs(300);
const FAILURES_FORGOTTEN_AFTER: Duration = Duration::from_secs(600);
const FIRST_DELAY: Duration = Duration::from_millis(250);
const LONGEST_DELAY: Duration = Duration::from_secs(4);
/// Each check takes a core and some 19 MiB.
const CHECKS_AT_ONCE: usize = 2;
const MOST_REMEMBERED: u64 = 100_000;

pub(super) struct Logins {
    /// Makes the digests of remembered passwords useless outside this process.
    salt: [u8; 32],
    remembered: Cache<[u8; 32], ()>,
    addresses: Cache<IpAddr, Arc<Mutex<Failures>>>,
    checks: Arc<Semaphore>,
}

#[derive(Default)]
struct Failures {
    count: u32,
    /// Kept here, so that a client cannot cut its delay short by hanging up.
    next_turn: Option<Instant>,
}

impl Logins {
    pub fn new() -> Result<Self, String> {
        let mut salt = [0; 32];
        getrandom::fill(&mut salt).map_err(|error| format!("the system gives no random numbers: {error}"))?;
        Ok(Self {
            salt,
            remembered: Cache::builder().max_capacity(MOST_REMEMBERED).time_to_live(REMEMBERED_FOR).build(),
            addresses: Cache::builder()
                .max_capacity(MOST_REMEMBERED)
                .time_to_idle(FAILURES_FORGOTTEN_AFTER)
                .build(),
            checks: Arc::new(Semaphore::new(CHECKS_AT_ONCE)),
        })
    }

    /// The account that the client now has. It has none if it gave no user, or if the consortium has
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
        let attempt = serde_json::json!([address, user, password, hash.expose()]).to_string();
        let digest: [u8; 32] = Sha256::new().chain_update(self.salt).chain_update(attempt).finalize().into();
        let is_remembered = || account.is_some() && self.remembered.contains_key(&digest);
        if is_remembered() {
            return Ok(Some(user.to_owned()));
        }

        let turns = self.addresses.get_with(address, Arc::default);
        let Ok(mut failures) = timeout(config.server.io_timeout, turns.lock()).await else {
            METRICS.logins_refused.inc();
            return Err(Condition::INIT_REFUSED.with("too many failed logins from this address; try later"));
        };
        if is_remembered() {
            return Ok(Some(user.to_owned()));
        }
        if let Some(next_turn) = failures.next_turn {
            sleep_until(next_turn).await;
        }
        if self.verify(hash.clone(), password.to_owned()).await && account.is_some() {
            self.remembered.insert(digest, ());
            return Ok(Some(user.to_owned()));
        }
        METRICS.logins_refused.inc();
        let next_turn = Instant::now() + LONGEST_DELAY.min(FIRST_DELAY * 2_u32.pow(failures.count.min(16)));
        *failures = Failures { count: failures.count.saturating_add(1), next_turn: Some(next_turn) };
        sleep_until(next_turn).await;
        Err(Condition::BAD_CREDENTIALS.with("wrong user name or password"))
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
