//! What outlives a run: the inbox, the ledger, sendings, predictions and the history.
//!
//! [`watch`] shows the order of a round. A result is ready, held, refused or rejected. Whether the data centre has it is
//! another matter, which only its sendings in the ledger say, and [`gate`] alone lets one go.
//! A file reaches its folder in three steps, so that a kill
//! between any two neither loses nor repeats it: it is synced under a hidden name, the ledger records it, and it is renamed.

mod alerts;
mod arrival;
mod circumstances;
pub(crate) mod clock;
mod daily;
mod deciding;
mod decision;
mod delivery;
mod digest;
mod drift;
pub(crate) mod durable;
pub(crate) mod edits_file;
pub(crate) mod event;
pub(crate) mod fetch;
mod gate;
pub(crate) mod ground;
pub(crate) mod history;
mod inbox;
pub(crate) mod ledger;
pub(crate) mod orders;
mod outbox;
pub(crate) mod plan;
mod post_calibration;
pub(crate) mod product;
mod program;
pub(crate) mod raw_tables;
pub(crate) mod review;
mod sender;
pub(crate) mod settings;
mod spool;
mod stamps;
pub(crate) mod status;
mod strays;
mod suspects;
pub(crate) mod watch;
