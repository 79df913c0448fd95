//! An SRU client for the command line, which also reports the version and schema that the server accepted.

use url::Url;
use zunion_schema::apdu::Subsearch;
use zunion_schema::query::Query;
use zunion_schema::sru::SruDiagnostic;

use super::http::Received;
use super::response;
use super::target::SruTarget;
use crate::config;
use crate::targets::failure::SetupError;
use crate::targets::rate_limiter::RateLimiter;
use crate::targets::{Call, Context, Failure, Page};
use crate::telemetry::metrics::DamageCounters;

pub(crate) struct SruOrigin {
    target: SruTarget,
    rate_limiter: RateLimiter,
}

impl SruOrigin {
    pub fn new(url: &Url, settings: &config::Target, damage: DamageCounters) -> Result<Self, SetupError> {
        let rate_limiter = RateLimiter::new(settings.profile.max_requests_per_second);
        Ok(Self { target: SruTarget::new(url, settings, damage)?, rate_limiter })
    }

    /// Sends this text with each search, as the one from which the query was made.
    #[must_use]
    pub fn with_typed(mut self, text: Option<&str>) -> Self {
        self.target.typed = text.map(str::to_owned);
        self
    }

    /// Returns one response's records and, if the server is a zunion broker, the members that it reports as
    /// missing and the spelling that it offers. `query` must already be translated.
    pub async fn search(
        &self,
        query: &Query,
        skip: u64,
        count: u64,
    ) -> Result<(Page, Vec<Subsearch>, Option<String>), Failure> {
        let (target, context) = (&self.target, Context::new(false));
        let call = Call { via: &context.via, rate_limiter: &self.rate_limiter };
        let Received { response, refusal, .. } = target.search(query, skip, count as usize, call).await?;
        if refusal.as_ref().is_some_and(|refusal| response::means_no_hits(refusal, &response, skip)) {
            return Ok((Page { hits: Some(0), ..Page::default() }, Vec::new(), None));
        }
        let is_past_the_end = response.hits().is_some_and(|hits| hits <= skip);
        if let Some(refusal) = refusal
            && !(is_past_the_end && refusal.number == SruDiagnostic::OUT_OF_RANGE)
        {
            return Err(target.failure(&refusal));
        }
        let partial = response.extra().and_then(|extra| extra.child("partial")).into_iter();
        let missing = partial.flat_map(|partial| partial.children()).filter_map(|member| {
            let comment = Some(member.text().to_owned());
            Some(Subsearch { database: member.attribute("name")?.to_owned(), hits: None, comment })
        });
        let ignored_start = response::may_have_ignored_start(&response, skip);
        let page = response::page(&response, skip, ignored_start, &target.damage, &target.transport.secrets)?;
        let spelling = response.extra().and_then(|extra| extra.child("spelling"));
        Ok((page, missing.collect(), spelling.map(|it| it.text().to_owned())))
    }

    pub fn version(&self) -> &'static str {
        self.target.dialect.lock().version.name()
    }

    pub fn schema(&self) -> String {
        self.target.dialect.lock().schema.clone()
    }
}
