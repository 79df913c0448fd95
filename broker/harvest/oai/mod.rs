//! Harvests a repository by OAI-PMH 2.0.
//!
//! `repository` sends the requests, `response` reads what comes back, and `feed` decides which lists
//! to ask for and stores their pages.

mod error;
mod feed;
mod repository;
mod response;

pub(crate) use error::OaiError;
pub(super) use feed::harvest;
pub(super) use repository::{Identity, Repository};
pub(super) use response::Content;
