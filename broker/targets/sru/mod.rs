//! A member that speaks SRU.

use futures::future::BoxFuture;

use super::{Call, Failure, Page, Retrieval, Scan, Target, TermList};
use crate::config;
use crate::metrics::Damage;

pub(super) enum SruTarget {}

impl SruTarget {
    pub fn new(
        _: &url::Url,
        _: &config::Target,
        _: Damage,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Err("SRU members are not supported".into())
    }
}

impl Target for SruTarget {
    fn retrieve<'a>(&'a self, _: Retrieval<'a>, _: Call<'a>) -> BoxFuture<'a, Result<Page, Failure>> {
        match *self {}
    }

    fn scan<'a>(&'a self, _: Scan<'a>, _: Call<'a>) -> BoxFuture<'a, Result<TermList, Failure>> {
        match *self {}
    }
}
