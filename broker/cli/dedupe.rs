//! `zunion dedupe`

#[derive(clap::Args)]
pub(super) struct Arguments {}

pub(super) fn run(_: Arguments) -> super::Outcome {
    Err("not built yet".into())
}
