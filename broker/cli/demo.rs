//! `zunion demo`

#[derive(clap::Args)]
pub(super) struct Arguments {}

pub(super) async fn run(_: Arguments) -> super::Outcome {
    Err("not built yet".into())
}
