//! What outlives a run: the inbox, the ledger, deliveries, predictions and the history.
//!
//! [`watch`] shows the order of a round. A file reaches its folder in three steps, so that a kill between any two
//! neither loses nor repeats it: it is synced under a hidden name, the ledger records it, and it is renamed.

mod arrival;
mod daily;
mod delivery;
mod digest;
mod drift;
mod durable;
pub(crate) mod edits_file;
pub(crate) mod fetch;
pub(crate) mod history;
mod inbox;
pub(crate) mod ledger;
mod outbox;
pub(crate) mod plan;
pub(crate) mod product;
pub(crate) mod program;
pub(crate) mod raw_tables;
pub(crate) mod review;
pub(crate) mod settings;
pub(crate) mod watch;
