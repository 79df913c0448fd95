//! One call to a member: it passes the breaker, takes a permit, runs until its deadline, and is
//! recorded in the log and the metrics.

use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::time::{Instant, timeout, timeout_at};
use zunion_schema::diagnostic::Diagnostic;

use super::permits::Permit;
use super::{Member, UNHEALTHY_MEMBER_TIMEOUT};
use crate::targets::breaker::Admission;
use crate::targets::{BreakerState, Call, Context, Failure, FailureKind};

/// A closure that sends one call's requests, given the deadline. It is run again if the call is a holdings look-up
/// that was cancelled to free the member's only association for a search.
pub(super) trait Work<T>:
    for<'a> Fn(&'a Member, Call<'a>, Instant) -> BoxFuture<'a, Result<T, Failure>> + Send + Sync
{
}

impl<T, F> Work<T> for F where
    F: for<'a> Fn(&'a Member, Call<'a>, Instant) -> BoxFuture<'a, Result<T, Failure>> + Send + Sync
{
}

/// Whether a call may run past its deadline.
///
/// Databases that share a member may have different deadlines, and missing a short one must not open the breaker
/// for all. So one call at a time continues to the longest deadline, to learn whether the member is slow or down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Overrun {
    Allowed,
    /// The call runs in the caller's task, so an overrun would delay the caller past its deadline.
    Forbidden,
}

impl Member {
    /// Records a query that was not sent.
    pub(super) fn unsupported(&self, reason: Diagnostic, context: &Context) -> Failure {
        let failure = Failure::unsupported(reason);
        self.record("translate", Some(&failure), Duration::ZERO, context);
        failure
    }

    pub(super) async fn call<T: Send + 'static>(
        self: &Arc<Self>,
        operation: &'static str,
        context: &Context,
        overrun: Overrun,
        work: impl Work<T> + 'static,
    ) -> Result<T, Failure> {
        let Some(admission) = self.breaker.lock().admit(Instant::now()) else {
            let failure = self.suspended();
            self.record(operation, Some(&failure), Duration::ZERO, context);
            return Err(failure);
        };
        let (member, context) = (self.clone(), context.clone());
        let call = async move {
            let started = Instant::now();
            let (outcome, permit) = member.run_with_permit(&context, overrun, admission, work).await;
            member.record(operation, outcome.as_ref().err(), started.elapsed(), &context);
            if member.update_health(admission, outcome.as_ref().err(), started.elapsed(), &context) {
                tokio::spawn(member.check_health(permit, context));
            }
            outcome
        };
        match admission {
            Admission::Ordinary => call.await,
            Admission::Trial => match timeout(UNHEALTHY_MEMBER_TIMEOUT, tokio::spawn(call)).await {
                Ok(Ok(outcome)) => outcome,
                _ => Err(self.suspended()),
            },
        }
    }

    /// Also returns the permit, so that a health check need not queue for another.
    pub(super) async fn run_with_permit<T>(
        &self,
        context: &Context,
        overrun: Overrun,
        admission: Admission,
        work: impl Work<T>,
    ) -> (Result<T, Failure>, Option<Permit>) {
        let permits = &self.current().permits;
        loop {
            let Ok(Some(permit)) = timeout_at(context.deadline, permits.acquire(context.priority)).await
            else {
                return (Err(queued_too_long()), None);
            };
            if admission == Admission::Ordinary && self.breaker.lock().state() != BreakerState::Closed {
                return (Err(self.suspended()), None);
            }
            tokio::select! {
                outcome = self.run(context, overrun, admission, &work) => return (outcome, Some(permit)),
                () = permits.preempted(context.priority) => {}
            }
        }
    }

    /// The caller holds a permit.
    pub(super) async fn run<T>(
        &self,
        context: &Context,
        overrun: Overrun,
        admission: Admission,
        work: &impl Work<T>,
    ) -> Result<T, Failure> {
        let current = self.current();
        if !std::ptr::eq(current, self) {
            current.target.close_idle(current.permits.available()).await;
        }
        let started = Instant::now();
        if started >= context.deadline {
            return Err(queued_too_long());
        }
        let rate_limiter = current.rate_limiter.for_one_call(context.priority);
        let call = Call { via: &context.via, rate_limiter: &rate_limiter };
        let mut running = work(self, call, context.deadline);
        let mut outcome = timeout_at(context.deadline, &mut running).await;
        let extra_time = self.longest_deadline.lock().saturating_sub(context.timeout);
        let mut deadline_was_short = !extra_time.is_zero();
        if outcome.is_err() && deadline_was_short && overrun == Overrun::Allowed {
            match self.overrun_permit.try_acquire() {
                Ok(_permit) => {
                    (outcome, deadline_was_short) = (timeout(extra_time, &mut running).await, false)
                }
                Err(_) => deadline_was_short = self.is_slower_than(context.timeout),
            }
        }
        drop(running);
        if let Ok(Err(failure)) = &mut outcome {
            self.redact(&mut failure.diagnostic);
        }
        if self.retired.get().is_some() {
            self.close_idle().await;
        }
        outcome.unwrap_or_else(|_| {
            // A timeout is not blamed on the member if this call had less than half of the client request's time. The
            // rest was spent in the broker's queues or on that request's earlier calls.
            let at_member = started.elapsed().saturating_sub(rate_limiter.waited());
            if admission == Admission::Ordinary && at_member < (context.deadline - context.started) / 2 {
                return Err(queued_too_long());
            } else if admission == Admission::Ordinary && deadline_was_short {
                return Err(Failure::new(FailureKind::Busy, "no answer by this database's deadline"));
            }
            self.speed.forget();
            let waited = Duration::from_millis(at_member.as_millis() as u64);
            Err(Failure::new(FailureKind::Timeout, format!("no answer in {waited:?}")))
        })
    }

    /// Removes the password, since some servers repeat the login that they were sent.
    pub(super) fn redact(&self, reason: &mut Diagnostic) {
        if let Some(login) = &self.settings.login {
            reason.addinfo = login.password.redact(&reason.addinfo);
        }
    }

    /// Writes a call to the log and the metrics.
    pub(super) fn record(
        &self,
        operation: &str,
        failure: Option<&Failure>,
        latency: Duration,
        context: &Context,
    ) {
        self.metrics.requests.inc();
        let (id, member, ms) = (context.id, self.name.as_str(), latency.as_millis() as u64);
        let Some(failure) = failure else {
            return tracing::info!(%id, member, operation, ms, "upstream");
        };
        let kind = failure.kind.label();
        if let Some((_, errors)) = self.metrics.errors.iter().find(|(label, _)| *label == kind) {
            errors.inc();
        }
        let cause = if context.log_terms { failure.to_string() } else { failure.without_terms().to_string() };
        tracing::warn!(%id, member, operation, ms, kind, cause, "upstream");
    }
}

fn queued_too_long() -> Failure {
    Failure::new(FailureKind::Busy, "the request was queued for too long before its deadline")
}
