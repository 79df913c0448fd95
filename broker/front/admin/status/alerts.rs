//! What an operator must attend to, for the top of the page.

use super::harvests::HarvestRow;
use super::health::rounded_duration;
use crate::cache::age;
use crate::front::broker::Broker;
use crate::front::text::printable;
use crate::matching::Lapse;

/// Of each kind, so that the search stays in sight.
const MAX_ALERTS: usize = 3;

pub(super) struct Alert {
    pub css_class: &'static str,
    pub text: String,
}

pub(super) fn all(broker: &Broker, harvests: &[HarvestRow], lapses: &[Lapse]) -> Vec<Alert> {
    let mut problems = Vec::from_iter(broker.refused_reload.lock().as_ref().map(|(at, reason)| {
        let (ago, reason) = (rounded_duration(age(*at)), printable(reason));
        format!("The reload {ago} ago was refused, so the old configuration is still in use: {reason}")
    }));
    let harvester = broker.federation.load().harvester.clone();
    if harvester.lacks_postgres() {
        problems.push(
            "PostgreSQL cannot be used, so harvests wait and updates are refused. The log says why.".into(),
        );
    }
    problems.extend(harvester.disagreement().map(|it| format!("Among the replicas, {}.", printable(&it))));
    let failing: Vec<_> = harvests.iter().filter(|row| !row.cause.is_empty()).collect();
    let each = failing.iter().take(MAX_ALERTS);
    problems.extend(each.map(|row| format!("The harvest of {} is failing: {}", row.name, row.cause)));
    if failing.len() > MAX_ALERTS {
        problems.push(format!("{} harvests are failing in all. The table below lists them.", failing.len()));
    }
    let mut by_cause: Vec<_> = lapses.iter().collect();
    by_cause.sort_by_key(|lapse| lapse.cause);
    let mut warnings: Vec<_> =
        by_cause.iter().take(MAX_ALERTS).map(|it| format!("Matching: {it}.")).collect();
    if lapses.len() > MAX_ALERTS {
        warnings.push(format!("“zunion check” lists all {} decisions that have no effect.", lapses.len()));
    }
    let problems = problems.into_iter().map(|text| Alert { css_class: "bad", text });
    problems.chain(warnings.into_iter().map(|text| Alert { css_class: "warn", text })).collect()
}
