//! Extended Services (3.2.9.1).

use zunion_schema::apdu::{Apdu, DiagRec, ExtendedServicesRequest, ExtendedServicesResponse};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid;

use super::Operation;
use super::session::Session;
use crate::front::request::Request;
use crate::metrics::Service;

impl Operation for ExtendedServicesRequest {
    const SERVICE: Service = Service::Update;

    async fn perform(&self, _: &mut Session, _: &mut Request) -> Result<Apdu, Diagnostic> {
        Err(Condition::UNSUPPORTED_SERVICE.with(oid::dotted(&self.package_type)))
    }

    fn refuse(&self, reason: &Diagnostic, session: &Session) -> Apdu {
        Apdu::ExtendedServicesResponse(ExtendedServicesResponse {
            reference_id: self.reference_id.clone(),
            operation_status: ExtendedServicesResponse::FAILURE,
            diagnostics: Some(vec![DiagRec::new(reason, session.version)]),
            ..ExtendedServicesResponse::default()
        })
    }
}
