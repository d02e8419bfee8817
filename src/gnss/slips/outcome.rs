//! What a repair found, and the repaired file.

use std::io::{self, Write};

use serde::Serialize;

use super::phases::Phases;
use super::{ClockReport, SlipMethod};
use crate::format::rinex::{Edit, Observations, iso};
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
    pub unchecked: Option<&'static str>,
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

/// A series of an arc with a slip, before and after the repair.
#[derive(Debug, Clone)]
pub(crate) struct Trace {
    pub title: String,
    pub times_s: Vec<f64>,
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// The slips' times.
    pub marks_s: Vec<f64>,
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

    fn add(&mut self, Phases { tracked, changes, pair, code_outliers, traces }: Phases) {
        let satellite = tracked.satellite.to_string();
        let slip = |row: usize, signal: &str, action, cycles| Slip {
            epoch: iso(tracked.times_s[row]),
            satellite: satellite.clone(),
            signal: signal.into(),
            action,
            cycles,
        };
        let (pair, mut signals) =
            (pair.map(|pair| pair.map(|signal| tracked.signals[signal].name.clone())), Vec::new());
        for (signal, mut changes) in tracked.signals.iter().zip(changes) {
            let rows = || (0..tracked.rows.len()).filter(|&row| !signal.cycles[row].is_nan());
            for row in rows().filter(|&row| changes.taken[row] != 0 || changes.flagged[row] || changes.slips[row] != 0)
            {
                let (value, loses_lock) =
                    ((changes.taken[row] != 0).then_some(signal.cycles[row]), changes.flagged[row]);
                self.edits.extend(signal.columns[tracked.rows[row].header as usize].map(|column| Edit {
                    row: tracked.rows[row],
                    column,
                    value,
                    loses_lock,
                }));
                self.slips.extend(
                    (changes.slips[row] != 0)
                        .then(|| slip(row, &signal.name, Action::Repaired, Some(changes.slips[row]))),
                );
                self.slips.extend(loses_lock.then(|| slip(row, &signal.name, Action::Flagged, None)));
            }
            self.slips.extend(changes.outliers.iter().map(|&row| slip(row, &signal.name, Action::PhaseOutlier, None)));
            let (epochs, checked) = (rows().count(), rows().filter(|&row| changes.checked[row]).count());
            let noise_mm = Some(1e3 * median(&mut changes.noise_m)).filter(|mm| mm.is_finite());
            signals.push(SignalReport {
                signal: signal.name.clone(),
                epochs,
                checked,
                noise_mm,
                ragged: changes.is_ragged && changes.slips.iter().any(|&cycles| cycles != 0),
                unchecked: (checked == 0).then_some(changes.obstacle.unwrap_or("no arc is long enough")),
            });
        }
        self.slips.extend(
            code_outliers
                .iter()
                .map(|&row| slip(row, &pair.clone().unwrap_or_default().join("-"), Action::CodeOutlier, None)),
        );
        signals.extend(tracked.unusable.into_iter().map(|(signal, epochs, reason)| SignalReport {
            signal,
            epochs,
            checked: 0,
            noise_mm: None,
            ragged: false,

            unchecked: Some(reason),
        }));
        self.satellites.push(SatelliteReport { satellite, pair, signals, traces });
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
            let (system, signals) =
                (&satellites[0].satellite[..1], || satellites.iter().flat_map(|satellite| &satellite.signals));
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

    /// The receiver's clock, and each reason for leaving signals unchecked with the satellites and signals.
    pub(crate) fn remarks(&self) -> Vec<String> {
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
                satellite.signals.iter().filter_map(|signal| Some((signal.unchecked?, &signal.signal)))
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
                "warning: {} jump irregularly, as under scintillation; repairs there may be false",
                ragged.join(" ")
            )
        });
        clock.into_iter().chain(caution).chain(jumps).chain(unchecked).collect()
    }
}
