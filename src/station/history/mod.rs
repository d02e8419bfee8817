//! A station's passes over time: its yield, and the figures that show a drift.

pub(crate) mod page;

use std::collections::{BTreeMap, HashSet};

use serde::Serialize;

use super::digest;
use super::ledger::Ledger;
use super::ledger::listing::Listed;
use super::ledger::results::{Reading, State};
use super::ledger::sendings::Sending;
use crate::error::Result;
use crate::report::page::{Table, cell, headed};
use crate::series::stats::median;
use crate::slr::{Biases, Pass, read_passes_from};

#[derive(Debug, Serialize)]
pub(crate) struct Day {
    /// In UTC, such as `2024-03-20`.
    pub day: String,
    pub passes: usize,
    pub delivered: usize,
    /// Ready, and not yet gone out.
    pub unsent: usize,
    pub held: usize,
    pub refused: usize,
    pub rejected: usize,
    /// The share of the passes that were delivered.
    pub r#yield: f64,
    /// Of those.
    pub normal_points: u32,
}

/// The medians of one target's and configuration's passes on one day.
#[derive(Debug, Serialize)]
pub(crate) struct TargetDay {
    pub station: u32,
    pub target: String,
    pub configuration: String,
    pub day: String,
    pub passes: usize,
    pub delay_ps: Option<f64>,
    pub calibration_rms_ps: Option<f64>,
    pub rms_ps: Option<f64>,
    pub time_bias_ms: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct History {
    pub days: Vec<Day>,
    pub targets: Vec<TargetDay>,
    pub passes: Vec<Listed>,
    pub sendings: Vec<Sending>,
    /// Of the files in the inbox, and of sent files that are lost.
    pub errors: Vec<String>,
    /// Of the points that were sent, if orbits were given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bias: Option<Biases>,
}

fn day_of(pass: &Listed) -> &str {
    pass.start.split('T').next().unwrap_or_default()
}

fn day(passes: &[Listed]) -> Day {
    let count = |state: State| passes.iter().filter(|pass| pass.state == state).count();
    let delivered = passes.iter().filter(|pass| pass.state == State::Delivered);
    Day {
        day: day_of(&passes[0]).into(),
        passes: passes.len(),
        delivered: count(State::Delivered),
        unsent: count(State::Unsent),
        held: count(State::Held),
        refused: count(State::Refused),
        rejected: count(State::Rejected),
        r#yield: count(State::Delivered) as f64 / passes.len() as f64,
        normal_points: delivered.flat_map(|pass| &pass.configurations).map(|one| one.normal_points).sum(),
    }
}

fn target_days(passes: &[Listed]) -> Vec<TargetDay> {
    let mut groups: BTreeMap<(u32, &str, &str, &str), Vec<&Reading>> = BTreeMap::new();
    for pass in passes {
        for reading in &pass.configurations {
            groups.entry((pass.station, &pass.target, &reading.configuration, day_of(pass))).or_default().push(reading);
        }
    }
    let target_day = |((station, target, configuration, day), readings): ((u32, &str, &str, &str), Vec<&Reading>)| {
        let middle = |figure: fn(&Reading) -> Option<f64>| {
            let mut values: Vec<f64> = readings.iter().copied().filter_map(figure).collect();
            (!values.is_empty()).then(|| median(&mut values))
        };
        TargetDay {
            station,
            target: target.into(),
            configuration: configuration.into(),
            day: day.into(),
            passes: readings.len(),
            delay_ps: middle(|one| one.delay_ps),
            calibration_rms_ps: middle(|one| one.calibration_rms_ps),
            rms_ps: middle(|one| one.rms_ps),
            time_bias_ms: middle(|one| one.time_bias_ms),
        }
    };
    groups.into_iter().map(target_day).collect()
}

impl History {
    pub fn new(mut passes: Vec<Listed>, sendings: Vec<Sending>, errors: Vec<String>) -> Self {
        passes.sort_by(|a, b| a.start.cmp(&b.start));
        let days = passes.chunk_by(|a, b| day_of(a) == day_of(b)).map(day).collect();
        Self { days, targets: target_days(&passes), passes, sendings, errors, bias: None }
    }

    /// The normal points that went out and still stand. Those that are lost are added to the errors.
    pub fn sent_points(&mut self, ledger: &Ledger) -> Result<Vec<Pass>> {
        let delivered: HashSet<i64> =
            self.passes.iter().filter(|pass| pass.state == State::Delivered).map(|pass| pass.id).collect();
        let is_standing =
            |one: &&Sending| one.has_points() && one.may_be_out() && one.pass.is_some_and(|id| delivered.contains(&id));
        let last: BTreeMap<_, &Sending> = self.sendings.iter().filter(is_standing).map(|one| (one.pass, one)).collect();
        let mut passes = Vec::new();
        for sending in last.into_values() {
            let on_disk =
                || std::fs::read(&sending.file).ok().filter(|bytes| digest::of_bytes(bytes) == sending.sha256);
            match ledger.bytes_of(sending)?.or_else(on_disk) {
                Some(bytes) => passes.extend(read_passes_from(&sending.name(), &bytes[..])?.flatten()),
                None => self.errors.push(format!(
                    "{}: neither the ledger nor the out folder has it; give your copy to slrnp bias",
                    sending.name()
                )),
            }
        }
        Ok(passes)
    }

    pub fn table_of_days(&self) -> Table {
        let row = |day: &Day| {
            let counts = [day.passes, day.delivered, day.unsent, day.held, day.refused, day.rejected]
                .map(|count| count.to_string());
            let shares = [format!("{:.0}", 100.0 * day.r#yield), day.normal_points.to_string()];
            [day.day.clone()].into_iter().chain(counts).chain(shares).collect()
        };
        headed(
            &["Day", "Passes", "Delivered", "Unsent", "Held", "Refused", "Rejected", "Yield, %", "Points"],
            self.days.iter().map(row),
        )
    }

    pub fn table_of_sendings(&self) -> Table {
        let row = |one: &Sending| {
            let last = one.attempts.last();
            vec![
                one.name(),
                one.pass.map_or("-".into(), |id| id.to_string()),
                one.state.word().into(),
                last.map_or(one.made, |last| last.ended).to_string(),
                one.attempt_count.to_string(),
                last.map(|last| last.words.clone()).unwrap_or_default(),
            ]
        };
        headed(&["File", "Pass", "State", "Since", "Attempts", "Last output"], self.sendings.iter().map(row))
    }

    pub fn table_of_targets(&self) -> Table {
        let row = |one: &TargetDay| {
            let name = format!("{} {} {}", one.station, one.target, one.configuration);
            let figures = [(one.delay_ps, 1), (one.calibration_rms_ps, 1), (one.rms_ps, 1), (one.time_bias_ms, 3)];
            let cells = figures.map(|(value, decimals)| cell(value, decimals));
            [name, one.day.clone(), one.passes.to_string()].into_iter().chain(cells).collect()
        };
        let head = ["Target", "Day", "Passes", "Delay, ps", "Calibration RMS, ps", "Pass RMS, ps", "Time bias, ms"];
        headed(&head, self.targets.iter().map(row))
    }
}
