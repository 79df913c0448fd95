//! The Z39.50 services beyond a plain Search and Present, from real clients to real members.

mod association;
mod bath;
mod character_sets;
mod facets;
mod present;
mod queries;
mod scan;
mod sort;
mod zoom;

use crate::support::*;

/// For each search, the sorted 001s that it finds, or its diagnostic.
fn found(target: &str, setup: &[&str], queries: &[impl AsRef<str>]) -> Vec<String> {
    let mut commands: Vec<_> =
        [setup, &["ssub 100", "lslb 101"]].concat().into_iter().map(String::from).collect();
    commands.extend(queries.iter().map(|query| format!("find {}", query.as_ref())));
    let outcome = |text: &str| {
        let search = Transcript(text.to_owned());
        let mut ids = search.ids();
        ids.sort();
        search.diagnostics().first().map_or(ids.join(" "), |condition| format!("[{condition}]"))
    };
    yaz_client(target, &as_strs(&commands)).0.split("Sent searchRequest").skip(1).map(outcome).collect()
}

/// Checks what each search finds, and reports every search that differs.
#[track_caller]
fn assert_finds(target: &str, setup: &[&str], searches: &[(impl AsRef<str>, &str)]) {
    let queries: Vec<_> = searches.iter().map(|(query, _)| query.as_ref()).collect();
    let outcomes = found(target, setup, &queries);
    assert_eq!(outcomes.len(), searches.len());
    let wrong = searches.iter().zip(outcomes).filter(|((_, expected), outcome)| expected != outcome);
    let wrong: Vec<_> = wrong
        .map(|((query, expected), outcome)| format!("{}: {outcome:?}, not {expected:?}", query.as_ref()))
        .collect();
    assert!(wrong.is_empty(), "at {target}: {wrong:#?}");
}
