//! The interface that each Z39.50 service implements.

use zunion_schema::apdu::Apdu;
use zunion_schema::diagnostic::Diagnostic;

use super::session::Session;
use crate::front::request::Request;
use crate::telemetry::metrics::Service;

/// A Z39.50 request that may be cancelled or refused.
pub(super) trait Operation {
    const SERVICE: Service;

    async fn perform(&self, session: &mut Session, request: &mut Request) -> Result<Apdu, Diagnostic>;

    fn refuse(&self, reason: &Diagnostic, session: &Session) -> Apdu;
}
