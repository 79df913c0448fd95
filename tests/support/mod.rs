//! What the integration tests and the benchmarks share: servers, clients, the broker, and records.
//!
//! ```text
//! let north = Zebra::full(&[book("n1", "Emma").author("Austen, Jane").year(1815)]);
//! let broker = Broker::start(&union_of(&[("north", north.url())]));
//! let session = broker.yaz(&["find @attr 1=4 emma", "show 1"]);
//! assert_eq!(session.hits(), [1]);
//! ```
//!
//! Whatever is started here stops when its value is dropped, or when the tests are killed.
//! Everything here panics when it fails.

mod broker;
mod client;
mod http;
mod postgres;
mod process;
mod records;
mod yaz;
mod zebra;

pub use broker::*;
pub use client::*;
pub use http::*;
pub use postgres::*;
pub use process::*;
pub use records::*;
pub use yaz::*;
pub use zebra::*;
