//! FNV-1a hashes. They are the same in every process, so the hashes that matching makes of a record can be stored.

use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};

struct Fnv(u64);

impl Fnv {
    const NEW: Self = Self(0xcbf2_9ce4_8422_2325);

    fn add(&mut self, bytes: impl IntoIterator<Item = u8>) {
        for byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
}

pub(super) fn hash(bytes: impl IntoIterator<Item = u8>) -> u64 {
    let mut hasher = Fnv::NEW;
    hasher.add(bytes);
    hasher.0
}

/// The hash of the text that `value` displays as.
pub(super) fn hash_of_text(value: impl fmt::Display) -> u64 {
    let mut hasher = Fnv::NEW;
    // Writing to the hasher cannot fail.
    let _ = write!(hasher, "{value}");
    hasher.0
}

/// The hash of a value's fields. A new Rust release may hash them differently, so a test checks one known result.
pub(super) fn hash_of_value(value: impl Hash) -> u64 {
    let mut hasher = Fnv::NEW;
    value.hash(&mut hasher);
    hasher.0
}

impl Write for Fnv {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.add(text.bytes());
        Ok(())
    }
}

impl Hasher for Fnv {
    fn write(&mut self, bytes: &[u8]) {
        self.add(bytes.iter().copied());
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
