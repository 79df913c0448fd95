//! `zunion serve`: runs the broker until a signal stops it.

use std::io::Write;

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::{CommandError, ConfigFile, Outcome};
use crate::front::Server;
use crate::telemetry::logging;
use crate::telemetry::metrics::METRICS;

pub(super) struct StopSignals([Signal; 2]);

impl StopSignals {
    pub fn listen() -> std::io::Result<Self> {
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    pub async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

pub(super) async fn run(file: ConfigFile) -> Outcome {
    let mut stop = StopSignals::listen()?;
    let mut hangup = signal(SignalKind::hangup())?;
    let config = file.load()?;
    logging::start(&config.log);
    // Each association takes a file descriptor, and the usual soft limit is 1,024.
    let descriptors = rlimit::increase_nofile_limit(u64::MAX).ok();
    // A signal may interrupt the start: the first harvest of large export files takes minutes, and can resume later.
    let server = tokio::select! {
        server = Server::start(config) => server?,
        () = stop.next() => return Ok(()),
    };
    tracing::info!(listen = %server.listen, admin = %server.admin, descriptors, version = env!("CARGO_PKG_VERSION"), "started");
    let _ = writeln!(std::io::stdout(), "zunion: listening on {}, admin on {}", server.listen, server.admin);

    let reloading = async {
        while hangup.recv().await.is_some() {
            reload(&server, &file).await;
        }
    };
    // A reload may spend a long time reading a large export file, so stopping does not wait for the reload.
    tokio::select! {
        () = reloading => {}
        () = stop.next() => {}
    }
    tracing::info!("stopping");
    tokio::select! {
        () = server.stop() => tracing::info!("stopped"),
        () = stop.next() => tracing::warn!("stopped without draining, at a second signal"),
    }
    Ok(())
}

async fn reload(server: &Server, file: &ConfigFile) {
    let outcome: Result<_, CommandError> = async { Ok(server.reload(file.load()?).await?) }.await;
    METRICS.reload_failed.set(outcome.is_err().into());
    server.note_reload(outcome.as_ref().err().map(ToString::to_string));
    match outcome {
        Ok(unchanged) if unchanged.is_empty() => tracing::info!("configuration reloaded"),
        Ok(unchanged) => tracing::warn!(needs_restart = unchanged.join(", "), "configuration reloaded"),
        Err(error) => {
            tracing::error!(error = error.to_string(), "reload refused; the old configuration stays")
        }
    }
}
