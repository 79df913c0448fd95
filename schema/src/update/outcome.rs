//! The response to an update: writing ours, and reading another server's.

use super::request::parameters;
use super::wire::{RecordOrDiagnostics, RecordReport, Report, TargetPart, TaskPackage};
use crate::apdu::{DiagRec, ExtendedServicesRequest, ExtendedServicesResponse, External, Version};
use crate::diagnostic::{Condition, Diagnostic};
use crate::oid;

const DO_NOT_RETURN_PACKAGE: i64 = 4;

/// The response to `request`. `outcome` is the `targetReference` that identifies a completed task, or the reason for
/// refusal. A reason is put both in the response and in its task package, since clients look in one or the other.
pub fn respond(
    request: &ExtendedServicesRequest,
    outcome: Result<&str, &Diagnostic>,
    version: Version,
) -> ExtendedServicesResponse {
    let diagnostics = outcome.err().map(|reason| vec![DiagRec::new(reason, version)]);
    let wants_package = request.wait_action != DO_NOT_RETURN_PACKAGE;
    ExtendedServicesResponse {
        reference_id: request.reference_id.clone(),
        operation_status: match outcome {
            Ok(_) => ExtendedServicesResponse::DONE,
            Err(_) => ExtendedServicesResponse::FAILURE,
        },
        task_package: wants_package.then(|| task_package(request, outcome.ok(), &diagnostics)).flatten(),
        diagnostics,
        other_info: None,
    }
}

/// The task package; `None` if the request is not a readable Update.
fn task_package(
    request: &ExtendedServicesRequest,
    reference: Option<&str>,
    refusal: &Option<Vec<DiagRec>>,
) -> Option<External> {
    let update = parameters(request).ok()?;
    let (task_status, update_status, record_status) = match refusal {
        None => (TaskPackage::COMPLETE, TargetPart::SUCCESS, RecordReport::SUCCESS),
        Some(_) => (TaskPackage::ABORTED, TargetPart::FAILURE, RecordReport::FAILURE),
    };
    // A record's report repeats the diagnostic only if the request has just one record. A copy for each of many records
    // would make the response far larger than the request.
    let own_refusal = refusal.as_ref().filter(|_| update.records.len() == 1);
    let records = update.records.into_iter().map(|record| RecordReport {
        content: own_refusal.cloned().map(RecordOrDiagnostics::Diagnostics),
        correlation: record.correlation,
        status: record_status,
        supplemental_diagnostics: None,
    });
    let result =
        TargetPart { status: update_status, diagnostics: refusal.clone(), records: Some(records.collect()) };
    let package = TaskPackage {
        package_type: request.package_type.clone(),
        name: request.package_name.clone(),
        user_id: request.user_id.clone(),
        retention_time: None,
        permissions: None,
        description: request.description.clone(),
        target_reference: reference.map(|reference| reference.as_bytes().to_vec().into()),
        created: None,
        status: task_status,
        diagnostics: refusal.clone(),
        parameters: Some(External::asn1(&request.package_type, &Report { task: update.task, result }).ok()?),
    };
    External::asn1(oid::TASK_PACKAGE, &package).ok()
}

/// What a server's response says of an update.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The update was made.
    Done,
    /// The update was not made.
    Refused(Diagnostic),
    /// The update is queued, or the response does not show its outcome.
    Unconfirmed,
}

impl Verdict {
    /// Reads a response. The operation, the task package, the update and each record have a status of their own.
    /// If any of those statuses is a failure, the verdict is [`Self::Refused`].
    pub fn of(response: &ExtendedServicesResponse) -> Self {
        let package = response.task_package.as_ref().map(External::value::<TaskPackage>);
        let parameters = package.iter().flatten().find_map(|package| package.parameters.as_ref());
        let report = parameters.map(External::value::<Report>);
        let is_readable = !matches!(package, Some(Err(_))) && !matches!(report, Some(Err(_)));
        let (package, result) = (package.and_then(Result::ok), report.and_then(Result::ok).map(|r| r.result));
        let records = || result.iter().flat_map(|result| result.records.iter().flatten());

        let of_records = records().flat_map(|record| {
            let surrogates = match &record.content {
                Some(RecordOrDiagnostics::Diagnostics(diagnostics)) => diagnostics.as_slice(),
                _ => &[],
            };
            surrogates.iter().chain(record.supplemental_diagnostics.iter().flatten())
        });
        let reason = (response.diagnostics.iter().flatten())
            .chain(package.iter().flat_map(|package| package.diagnostics.iter().flatten()))
            .chain(result.iter().flat_map(|result| result.diagnostics.iter().flatten()))
            .chain(of_records)
            .next()
            .map(DiagRec::diagnostic);

        let task_status = package.as_ref().map(|package| package.status);
        let has_failed = response.operation_status == ExtendedServicesResponse::FAILURE
            || task_status == Some(TaskPackage::ABORTED)
            || result.as_ref().is_some_and(|result| result.status == TargetPart::FAILURE)
            || records().any(|record| record.status == RecordReport::FAILURE);
        let is_complete = task_status == Some(TaskPackage::COMPLETE);
        let is_done = response.operation_status == ExtendedServicesResponse::DONE;
        let has_succeeded = match &result {
            // YAZ's test server leaves a finished task's status at "pending".
            Some(result) => {
                (is_done || is_complete)
                    && result.status == TargetPart::SUCCESS
                    && records().all(|record| record.status == RecordReport::SUCCESS)
            }
            None => is_readable && reason.is_none() && (is_complete || is_done && package.is_none()),
        };
        match (has_failed, has_succeeded, reason) {
            (false, true, _) => Self::Done,
            (false, false, None) => Self::Unconfirmed,
            (_, _, reason) => Self::Refused(reason.unwrap_or_else(|| {
                Condition::EXECUTION_FAILED.with("not updated: it was refused, with no reason")
            })),
        }
    }
}
