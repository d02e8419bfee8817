//! What the unattended work has to tell.

use super::product::Account;
use crate::error::Error;

pub(crate) enum Event {
    Pass(Box<Account>),
    /// A day's full rate went into this file.
    Day(String),
    /// The station's program has uploaded this file.
    Sent(String),
    Warning(String),
    /// An input or a part of one cannot be read, or a program of the station failed.
    Incomplete(Error),
    FailedWrite(Error),
}
