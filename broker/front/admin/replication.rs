//! replication

pub(super) fn routes() -> axum::Router<std::sync::Arc<crate::front::Broker>> {
    axum::Router::new()
}
