//! What the integration tests share: real servers and clients, the broker itself, and records.
//!
//! ```text
//! let north = Zebra::full(&[book("n1", "Emma").author("Austen, Jane").year(1815)]);
//! let broker = Broker::start(&union_of(&[("north", north.url())]));
//! let session = yaz_client(&broker.target("union"), &["find @attr 1=4 emma", "show 1"]);
//! assert_eq!(session.hits(), [1]);
//! ```
//!
//! Whatever is started here stops when its value is dropped, or when the tests are killed.

mod broker;
#[cfg(test)]
mod checks;
mod http;
mod process;
mod records;
mod yaz;
mod zebra;

pub use broker::*;
pub use http::*;
pub use process::*;
pub use records::*;
pub use yaz::*;
pub use zebra::*;
