//! What outlives a run: the inbox, the ledger, deliveries, predictions and the history.

pub(crate) mod product;
pub(crate) mod settings;
