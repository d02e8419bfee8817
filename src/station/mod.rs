//! What outlives a run: the inbox, the ledger, deliveries, predictions and the history.

mod durable;
pub(crate) mod fetch;
pub(crate) mod product;
pub(crate) mod settings;
