//! The part of a cache key that identifies a member.

use argon2::Argon2;
use sha2::{Digest, Sha256};

use crate::config::{self, Endpoint};

/// A digest of every setting that affects a member's responses. The member's name and institution are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MemberKey(pub [u8; 16]);

impl MemberKey {
    pub fn of(settings: &config::Target) -> Self {
        Self::with_profile(settings, &settings.profile_text)
    }

    /// The member's key in format 1 of the SQLite cache file, if its built-in profile has changed since that format.
    pub fn in_format1(settings: &config::Target) -> Option<Self> {
        let text = settings.format1_profile_text.as_ref().filter(|text| **text != settings.profile_text)?;
        Some(Self::with_profile(settings, text))
    }

    fn with_profile(settings: &config::Target, profile_text: &str) -> Self {
        let address = match &settings.endpoint {
            Endpoint::Sru(url) => url.to_string(),
            other => other.to_string(),
        };
        let login = settings.login.as_ref().map(|login| (&login.user, &login.group));
        let settings_digest = Sha256::digest(serde_json::json!([address, login, profile_text]).to_string());
        let mut digest: [u8; 32] = settings_digest.into();
        // A slow hash, because the key is stored and the password could otherwise be guessed offline.
        if let Some(login) = &settings.login {
            Argon2::default()
                .hash_password_into(login.password.expose().as_bytes(), &settings_digest, &mut digest)
                .expect("the salt's and the output's lengths are ones that argon2 takes");
        }
        Self(std::array::from_fn(|at| digest[at]))
    }
}
