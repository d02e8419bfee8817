//! The options that the station file can hold too, as plain data. The commands read them, and they know no command.

pub(super) mod import;
pub(super) mod position;
pub(super) mod process;
pub(super) mod source;
pub(super) mod watch;

use clap::ArgAction;

/// Lets `--report=false` override a station file.
fn switch(arg: clap::Arg) -> clap::Arg {
    if !matches!(arg.get_action(), ArgAction::SetTrue) {
        return arg;
    }
    let valued = arg.action(ArgAction::Set).num_args(0..=1).require_equals(true).value_name("BOOL").required(false);
    let default = valued.get_default_values().first().cloned().unwrap_or("false".into());
    valued.default_value(default).default_missing_value("true").hide_default_value(true).hide_possible_values(true)
}
