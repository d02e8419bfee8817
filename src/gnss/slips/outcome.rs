//! What a repair found, and the repaired file.

use std::io::{self, Write};

use serde::Serialize;

use super::phases::{Changes, Phases, Series};
use super::trace::{Mark, Trace};
use super::{ClockReport, SlipMethod};
use crate::error::Error;
use crate::format::rinex::{Edit, Observations, iso};
use crate::gnss::signals::{Obstacle, Signal, Tracked};
use crate::series::stats::median;

/// What was done about an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// The slip's cycles were taken off this and all later phases of the pass.
    Repaired,
    /// The loss-of-lock flag was set, because the cycles or the epoch are not certain.
    Flagged,
    /// One phase value is off. It was left as it is.
    PhaseOutlier,
    /// The screener rejected the wide lane here, which is the codes' doing. Nothing was changed.
    CodeOutlier,
}

/// A slip or an outlier in one signal.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slip {
    /// GPS time in ISO 8601.
    pub epoch: String,
    /// Such as `G05`.
    pub satellite: String,
    /// Such as `L1C`; for a code outlier the wide lane's two, as `L1C-L2W`.
    pub signal: String,
    /// What was done.
    pub action: Action,
    /// By how much the phase jumped, if it was repaired.
    pub cycles: Option<i64>,
}

impl Slip {
    fn new(tracked: &Tracked, row: usize, signal: &str, action: Action) -> Self {
        let satellite = tracked.satellite.to_string();
        Self { epoch: iso(tracked.times_s[row]), satellite, signal: signal.into(), action, cycles: None }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct SignalReport {
    pub signal: String,
    pub epochs: usize,
    pub checked: usize,
    /// The median uncertainty of a jump.
    pub noise_mm: Option<f64>,
    /// Whether it has repairs, and an arc that scintillates.
    pub ragged: bool,
    /// Why no epoch was checked.
    pub unchecked: Option<String>,
}

impl SignalReport {
    fn new(signal: &Signal, changes: &mut Changes) -> Self {
        let rows = || (0..signal.cycles.len()).filter(|&row| !signal.cycles[row].is_nan());
        let checked = rows().filter(|&row| changes.checked[row]).count();
        Self {
            signal: signal.name.clone(),
            epochs: rows().count(),
            checked,
            noise_mm: Some(1e3 * median(&mut changes.noise_m)).filter(|mm| mm.is_finite()),
            ragged: changes.is_ragged && changes.slips.iter().any(|&cycles| cycles != 0),
            unchecked: (checked == 0).then(|| changes.obstacle.unwrap_or(Obstacle::ShortArcs).to_string()),
        }
    }
}

/// The series with its repairs and flags, if it has any.
fn marked(Series { trace, rows, effects }: Series, changes: &[Changes]) -> Option<Trace> {
    let mark = |(at, &row): (usize, &usize)| {
        let slips = || effects.iter().map(|&(signal, effect)| (changes[signal].slips[row], effect));
        if slips().any(|(cycles, _)| cycles != 0) {
            let cycles = slips().map(|(cycles, _)| format!("{cycles:+}")).collect::<Vec<_>>().join("/");
            Some(Mark {
                at,
                effect: slips().map(|(cycles, effect)| cycles as f64 * effect).sum(),
                cycles: Some(cycles),
            })
        } else {
            effects.iter().any(|&(signal, _)| changes[signal].flagged[row]).then_some(Mark {
                at,
                effect: 0.0,
                cycles: None,
            })
        }
    };
    let marks: Vec<Mark> = rows.iter().enumerate().filter_map(mark).collect();
    (!marks.is_empty()).then_some(Trace { marks, ..trace })
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct SatelliteReport {
    pub satellite: String,
    /// The wide lane's.
    pub pair: Option<[String; 2]>,
    pub signals: Vec<SignalReport>,
    #[serde(skip)]
    pub traces: Vec<Trace>,
}

impl SatelliteReport {
    /// Such as `L1C 4.2, L2W 5.0`, in millimetres.
    pub fn noises(&self) -> String {
        self.signals
            .iter()
            .filter_map(|signal| Some(format!("{} {:.1}", signal.signal, signal.noise_mm?)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// One system's totals. Events count once for each satellite and epoch.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct SystemReport {
    pub system: char,
    pub satellites: usize,
    pub phases: usize,
    pub checked: usize,
    pub repaired: usize,
    pub flagged: usize,
    pub outliers: usize,
}

/// An observation file with its slips found.
#[derive(Debug)]
pub struct Repaired {
    file: Observations,
    edits: Vec<Edit>,
    slips: Vec<Slip>,
    pub(crate) method: SlipMethod,
    pub(crate) satellites: Vec<SatelliteReport>,
    pub(crate) clock: Option<ClockReport>,
    /// GPS time in ISO 8601.
    pub(crate) clock_jumps: Vec<String>,
}

impl Repaired {
    pub(super) fn new(
        file: Observations,
        all: Vec<Phases>,
        method: SlipMethod,
        clock: Option<ClockReport>,
        clock_jumps: &[usize],
    ) -> Self {
        let clock_jumps = clock_jumps.iter().map(|&epoch| iso(file.epochs[epoch].time_s)).collect();
        let mut repaired =
            Self { file, edits: Vec::new(), slips: Vec::new(), method, satellites: Vec::new(), clock, clock_jumps };
        all.into_iter().for_each(|phases| repaired.add(phases));
        repaired.slips.sort_by(|a, b| a.epoch.cmp(&b.epoch));
        repaired
    }

    fn add(&mut self, Phases { tracked, mut changes, pair, code_outliers, series, .. }: Phases) {
        let pair = pair.map(|pair| pair.map(|signal| tracked.signals[signal].name.clone()));
        let traces = series.into_iter().filter_map(|series| marked(series, &changes)).collect();
        let mut signals = Vec::new();
        for (signal, changes) in tracked.signals.iter().zip(&mut changes) {
            self.add_changes(&tracked, signal, changes);
            signals.push(SignalReport::new(signal, changes));
        }
        let wide_lane = pair.clone().unwrap_or_default().join("-");
        self.slips.extend(code_outliers.iter().map(|&row| Slip::new(&tracked, row, &wide_lane, Action::CodeOutlier)));
        signals.extend(tracked.unusable.into_iter().map(|(signal, epochs, reason)| SignalReport {
            signal,
            epochs,
            checked: 0,
            noise_mm: None,
            ragged: false,
            unchecked: Some(reason.to_string()),
        }));
        self.satellites.push(SatelliteReport { satellite: tracked.satellite.to_string(), pair, signals, traces });
    }

    fn add_changes(&mut self, tracked: &Tracked, signal: &Signal, changes: &Changes) {
        let slip = |row: usize, action| Slip::new(tracked, row, &signal.name, action);
        for (row, &place) in tracked.rows.iter().enumerate().filter(|&(row, _)| !signal.cycles[row].is_nan()) {
            let value = (changes.taken[row] != 0).then_some(signal.cycles[row]);
            let loses_lock = changes.flagged[row];
            if let Some(column) = signal.columns[place.header as usize].filter(|_| value.is_some() || loses_lock) {
                self.edits.push(Edit { row: place, column, value, loses_lock });
            }
            if changes.slips[row] != 0 {
                self.slips.push(Slip { cycles: Some(changes.slips[row]), ..slip(row, Action::Repaired) });
            }
            if loses_lock {
                self.slips.push(slip(row, Action::Flagged));
            }
        }
        // The repairs of earlier slips hold for these too.
        for &(row, cycles) in signal.skipped.iter().filter(|(row, cycles)| changes.taken[*row] != 0 && !cycles.is_nan())
        {
            let value = Some(cycles - changes.taken[row] as f64);
            let place = tracked.rows[row];
            self.edits.extend(signal.columns[place.header as usize].map(|column| Edit {
                row: place,
                column,
                value,
                loses_lock: false,
            }));
        }
        self.slips.extend(changes.outliers.iter().map(|&row| slip(row, Action::PhaseOutlier)));
    }

    /// Where the file is cut off, if it is. Only its whole epochs are then repaired and written.
    pub fn cut_off(&self) -> Option<&Error> {
        self.file.cut_off.as_ref()
    }

    /// The faults for which lines were passed over, such as a wrong count of satellites. Those lines are written as they are.
    pub fn skipped(&self) -> &[Error] {
        &self.file.skipped
    }

    /// Every slip and outlier, in time order.
    pub fn slips(&self) -> &[Slip] {
        &self.slips
    }

    /// Writes plain RINEX. Only the repaired phases, the new flags and one header comment differ from the input.
    ///
    /// # Errors
    /// If writing fails, or a repaired phase does not fit its field.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let method = if self.method == SlipMethod::Geometry { "geometry" } else { "mw" };
        self.file.write(
            &mut out,
            self.edits.clone(),
            &format!("Cycle slips repaired by slrnp {} ({method})", env!("CARGO_PKG_VERSION")),
        )
    }

    pub(crate) fn name(&self) -> &str {
        self.file.name()
    }

    pub(crate) fn systems(&self) -> Vec<SystemReport> {
        let of_system = |satellites: &[SatelliteReport]| {
            let system = &satellites[0].satellite[..1];
            let signals = || satellites.iter().flat_map(|satellite| &satellite.signals);
            let events = |actions: &[Action]| {
                let own = self
                    .slips
                    .iter()
                    .filter(|slip| slip.satellite.starts_with(system) && actions.contains(&slip.action));
                own.map(|slip| (&slip.epoch, &slip.satellite)).collect::<std::collections::HashSet<_>>().len()
            };
            SystemReport {
                system: system.as_bytes()[0].into(),
                satellites: satellites.len(),
                phases: signals().map(|signal| signal.epochs).sum(),
                checked: signals().map(|signal| signal.checked).sum(),
                repaired: events(&[Action::Repaired]),
                flagged: events(&[Action::Flagged]),
                outliers: events(&[Action::PhaseOutlier, Action::CodeOutlier]),
            }
        };
        self.satellites.chunk_by(|a, b| a.satellite[..1] == b.satellite[..1]).map(of_system).collect()
    }

    /// What a user should know, in words: warnings, the receiver's clock, and the signals that were not checked.
    pub fn remarks(&self) -> Vec<String> {
        let clock = self.clock.map(|ClockReport { mode, step_noise_mm, interval_s, instability, epochs_without }| {
            let how =
                if mode == "stable" { "it is taken as stable" } else { "each step is estimated from all satellites" };
            let missing = match epochs_without {
                0 => String::new(),
                count => format!("; {count} epochs have no step and are not checked"),
            };
            let scatter = format!("{step_noise_mm:.0} mm in {interval_s:.3} s").replace(".000 s", " s");
            format!("the receiver's clock scatters by {scatter} ({instability:.0e}): {how}{missing}")
        });
        let jumps = self.clock_jumps.first().map(|first| {
            format!("receiver clock jumps, which are not slips: {}, the first at {first}", self.clock_jumps.len())
        });
        let mut by_reason: std::collections::BTreeMap<&str, Vec<(&str, &str)>> = Default::default();
        for satellite in &self.satellites {
            for (reason, signal) in
                satellite.signals.iter().filter_map(|signal| Some((signal.unchecked.as_deref()?, &signal.signal)))
            {
                by_reason.entry(reason).or_default().push((&satellite.satellite, signal));
            }
        }
        let list = |signals: &[(&str, &str)]| {
            let of_satellite =
                |own: &[(&str, &str)]| own.iter().fold(own[0].0.to_string(), |text, (_, signal)| text + " " + signal);
            signals.chunk_by(|a, b| a.0 == b.0).map(of_satellite).collect::<Vec<_>>().join(", ")
        };
        let unchecked = by_reason.iter().map(|(reason, signals)| format!("not checked ({reason}): {}", list(signals)));
        let is_ragged = |satellite: &&SatelliteReport| satellite.signals.iter().any(|signal| signal.ragged);
        let ragged: Vec<&str> = self.satellites.iter().filter(is_ragged).map(|one| &*one.satellite).collect();
        let caution = (!ragged.is_empty()).then(|| {
            format!(
                "warning: {} jump irregularly, as under scintillation; a slip there is repaired only if a second signal confirms it",
                ragged.join(" ")
            )
        });
        self.file.warnings().into_iter().chain(clock).chain(caution).chain(jumps).chain(unchecked).collect()
    }
}
