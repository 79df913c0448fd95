//! The SRU front.

use std::sync::Arc;

use super::Broker;
use super::listener::Connection;

pub(super) async fn serve(_: Connection, _: Arc<Broker>) {}
