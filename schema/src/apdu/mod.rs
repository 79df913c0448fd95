//! The Z39.50 APDUs.

mod external;
mod text;

pub use external::{CodecError, External, ExternalEncoding, decode, encode};
pub use text::{InternationalString, VisibleText};
