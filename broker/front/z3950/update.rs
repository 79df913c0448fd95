//! Extended Services (3.2.9.1): sets or removes a holding, locally and at the `[updates] forward_to` target.

use std::sync::Arc;

use zunion_schema::apdu::{Apdu, ExtendedServicesRequest};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::oid;
use zunion_schema::update::{self, HoldingUpdate, PACKAGE_TYPES, Verdict};

use super::Operation;
use super::session::{Session, refuse_loop};
use crate::config::{self, Login};
use crate::federation::Federation;
use crate::front::request::Request;
use crate::targets::{Context, FailureKind};
use crate::telemetry::metrics::{METRICS, Service, UpdateOutcome};
use crate::updates::{Action, Change, HistoryEntry, StoreError, UpdateStore};

const NOT_STORED: &str = "not updated: holdings cannot be stored now; try later";

impl Operation for ExtendedServicesRequest {
    const SERVICE: Service = Service::Update;

    async fn perform(&self, session: &mut Session, request: &mut Request) -> Result<Apdu, Diagnostic> {
        let federation = request.federation.clone();
        let is_update = PACKAGE_TYPES.contains(&&*self.package_type);
        let (true, Some(update_store), Some(settings)) =
            (is_update, &federation.update_store, &federation.config.updates)
        else {
            return Err(Condition::UNSUPPORTED_SERVICE.with(oid::dotted(&self.package_type)));
        };
        let outcome = change_holding(self, update_store, settings, session, request).await;
        let counted = match outcome.as_ref().map_err(|reason| reason.condition) {
            Ok(_) => UpdateOutcome::Stored,
            Err(Condition::EXECUTION_FAILED) => UpdateOutcome::Failed,
            Err(_) => UpdateOutcome::Refused,
        };
        METRICS.updates.with_label_values(&[counted.label()]).inc();
        let reference = outcome?.position.to_string();
        Ok(Apdu::ExtendedServicesResponse(update::respond(self, Ok(&reference), session.version)))
    }

    fn refuse(&self, reason: &Diagnostic, session: &Session) -> Apdu {
        Apdu::ExtendedServicesResponse(update::respond(self, Err(reason), session.version))
    }
}

async fn change_holding(
    package: &ExtendedServicesRequest,
    update_store: &Arc<UpdateStore>,
    settings: &config::Updates,
    session: &Session,
    request: &mut Request,
) -> Result<HistoryEntry, Diagnostic> {
    refuse_loop(request, package.other_info.as_ref())?;
    let denied = |why| Condition::SERVICE_NOT_AUTHORIZED.with(why);
    let name = session.client.account.as_ref().ok_or_else(|| denied("log in to update holdings"))?;
    let account = session.account(&request.federation.config).filter(|account| account.may_update);
    let institution = account.and_then(|account| account.institution.as_ref());
    let institution = institution.ok_or_else(|| denied("this account may not update holdings"))?;
    let update = HoldingUpdate::read(package)?;
    let change = Change {
        action: if update.removes { Action::Remove } else { Action::Set },
        oclc_number: update.number.get().cast_signed(),
        institution: institution.clone(),
        account: name.clone(),
        address: session.client.address.to_canonical().to_string(),
        database: update.database.to_owned(),
        forwarded_to: settings.forward_to.clone(),
    };

    let context = request.context.within(settings.timeout);
    if settings.forward_to.is_none() && update.orders_cards {
        return Err(Condition::UNSUPPORTED_SERVICE_PARAMETERS.with("this server produces no cards"));
    }
    let reserved = tokio::time::timeout_at(context.deadline, update_store.reserve(&change)).await;
    let reservation =
        reserved.map_err(|_| "the time ran out, behind another update or at PostgreSQL".to_owned());
    let reservation = reservation.and_then(|it| it.map_err(|error| error.to_string())).map_err(|cause| {
        tracing::error!(id = %context.id, cause, "update refused");
        failed(NOT_STORED.into())
    })?;
    if let Some(target) = &settings.forward_to {
        forward(update, institution, target, &request.federation, &context).await?;
    }
    let stored = update_store.record(reservation, change.clone(), settings.timeout).await;
    stored.map_err(|error| not_stored(&error, &change, &context))
}

/// Succeeds only if the target says that it has made the change.
async fn forward(
    update: HoldingUpdate,
    institution: &str,
    target: &str,
    federation: &Federation,
    context: &Context,
) -> Result<(), Diagnostic> {
    let own_login =
        federation.config.institutions.get(institution).and_then(|own| own.forward_login.as_ref());
    let own_login = own_login.ok_or_else(|| {
        Condition::SERVICE_NOT_AUTHORIZED.with(format!("{institution} has no login of its own at {target}"))
    })?;
    let member = federation.members.get(target);
    let member = member.ok_or_else(|| failed(format!("not updated: {target} is no longer a target")))?;
    let form = member.settings.login.as_ref().map_or(own_login.form, |login| login.form);
    let login = Login { form, ..own_login.clone() };

    let unknown =
        |cause| failed(format!("the outcome is unknown: {target} may have made the change ({cause})"));
    let mut reason = match member.extended_service(update.onward, login, context).await {
        Ok(response) => match Verdict::of(&response) {
            Verdict::Done => return Ok(()),
            Verdict::Refused(reason) => reason,
            Verdict::Unconfirmed => unknown("it did not confirm it".to_owned()),
        },
        Err(failure) => match failure.kind {
            FailureKind::Connection | FailureKind::Timeout | FailureKind::Protocol | FailureKind::Busy => {
                unknown(failure.to_string())
            }
            _ => failed(format!("not updated: {target}: {failure}")),
        },
    };
    reason.addinfo = own_login.password.redact(&reason.addinfo);
    Err(reason)
}

/// Logs the cause and enough to redo the change by hand. The cause names files and hosts, so the client is not told.
fn not_stored(error: &StoreError, change: &Change, context: &Context) -> Diagnostic {
    tracing::error!(
        id = %context.id,
        action = change.action.name(),
        oclc_number = change.oclc_number,
        institution = change.institution,
        forwarded_to = change.forwarded_to,
        cause = error.to_string(),
        "update not acknowledged"
    );
    failed(match (&change.forwarded_to, error.is_outcome_unknown()) {
        (Some(target), _) => {
            format!("{target} made the change, but it could not be kept here; send it again, without cards")
        }
        (None, false) => NOT_STORED.into(),
        (None, true) => "the outcome is unknown; it is safe to send the update again".into(),
    })
}

fn failed(message: String) -> Diagnostic {
    Condition::EXECUTION_FAILED.with(message)
}
