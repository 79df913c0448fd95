//! Delete result set (3.2.4.1).

use zunion_schema::apdu::{Apdu, DeleteRequest, DeleteResponse, ListStatus, ResultSetId};
use zunion_schema::diagnostic::Diagnostic;

use super::Operation;
use super::session::Session;
use crate::front::request::Request;
use crate::telemetry::metrics::Service;

impl Operation for DeleteRequest {
    const SERVICE: Service = Service::Delete;

    async fn perform(&self, session: &mut Session, _: &mut Request) -> Result<Apdu, Diagnostic> {
        let mut response =
            DeleteResponse { reference_id: self.reference_id.clone(), ..DeleteResponse::default() };
        if self.function == Self::ALL {
            session.result_sets = Default::default();
        } else {
            let delete = |id: &ResultSetId| {
                let existed = session.result_sets.remove(&id.0.text());
                let status = if existed { DeleteResponse::SUCCESS } else { DeleteResponse::DID_NOT_EXIST };
                ListStatus { id: id.clone(), status }
            };
            let statuses: Vec<ListStatus> = self.result_sets.iter().flatten().map(delete).collect();
            if statuses.iter().any(|each| each.status != DeleteResponse::SUCCESS) {
                response.status = DeleteResponse::NOT_ALL_DELETED;
            }
            response.list_statuses = Some(statuses);
        }
        Ok(Apdu::DeleteResponse(response))
    }

    fn refuse(&self, reason: &Diagnostic, _: &Session) -> Apdu {
        Apdu::DeleteResponse(DeleteResponse {
            reference_id: self.reference_id.clone(),
            status: DeleteResponse::NOT_ALL_DELETED,
            message: Some(reason.to_string().into()),
            ..DeleteResponse::default()
        })
    }
}
