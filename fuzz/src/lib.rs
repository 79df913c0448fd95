//! What the fuzz targets do with their input: parse it, use the result as the broker would, and
//! assert what must hold for any input.
//!
//! `holdings` and `translation` are private to the broker and do no I/O, so they are compiled here
//! from their own source.

pub mod apdus;
pub mod copies;
pub mod harvests;
#[path = "../../broker/holdings/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the broker uses more of it")]
mod holdings;
mod profiles;
pub mod queries;
pub mod records;
pub mod sru;
#[path = "../../broker/text/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the broker uses more of it")]
mod text;
#[path = "../../broker/translation/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the broker uses more of it")]
mod translation;
