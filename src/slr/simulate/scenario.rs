//! The conditions of a simulated pass.

use crate::slr::span::Span;

/// 2024-03-20.
pub(crate) const DAY_MJD: i32 = 60_389;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum OrbitClass {
    Low,
    Lageos,
    Navigation,
}

/// A simulated satellite.
pub(super) struct Satellite {
    pub name: &'static str,
    pub ilrs_id: i64,
    pub orbit_radius_m: f64,
    pub cpf_step_s: f64,
}

impl OrbitClass {
    pub(super) fn satellite(self) -> Satellite {
        match self {
            Self::Low => Satellite { name: "simlow", ilrs_id: 9_999_901, orbit_radius_m: 7_000e3, cpf_step_s: 120.0 },
            Self::Lageos => {
                Satellite { name: "simlageos", ilrs_id: 9_999_902, orbit_radius_m: 12_270e3, cpf_step_s: 300.0 }
            }
            Self::Navigation => {
                Satellite { name: "simnav", ilrs_id: 9_999_903, orbit_radius_m: 25_510e3, cpf_step_s: 900.0 }
            }
        }
    }
}

/// A further pulse of the laser, or a further reflector.
#[derive(Debug, Clone, Copy)]
pub struct SecondTrack {
    pub offset_ps: f64,
    /// Against the main track.
    pub strength: f64,
}

/// A line that the station's own electronics make, as wide as the system's jitter.
#[derive(Debug, Clone, Copy)]
pub struct FalseLine {
    /// After the gate's opening.
    pub delay_ns: f64,
    /// Events for each shot.
    pub rate: f64,
}

/// A reflector off the axis of a tumbling target.
#[derive(Debug, Clone, Copy)]
pub struct Tumble {
    pub amplitude_ps: f64,
    pub period_s: f64,
}

impl Tumble {
    /// Its size and its phase change over the pass, as the line of sight turns, and it is no pure sine. All chosen.
    pub(super) fn at_ps(self, span: Span, time_s: f64) -> f64 {
        let along = 2.0 * (time_s - span.middle_s()) / span.length_s();
        let angle = std::f64::consts::TAU * time_s / self.period_s + 0.3 * along * along;
        self.amplitude_ps * (1.0 + 0.15 * along) * (angle.sin() + 0.05 * (2.0 * angle).cos())
    }
}

/// What is simulated. Picoseconds are two-way.
#[derive(Debug, Clone)]
pub struct Scenario {
    pub seed: u64,
    pub orbit: OrbitClass,
    /// About the highest point. By default the whole pass above 15 degrees.
    pub duration_s: Option<f64>,
    pub fire_rate_hz: f64,
    /// Returns per shot, on average.
    pub return_rate: f64,
    pub jitter_ps: f64,
    /// The mean of the signature's exponential tail.
    pub signature_ps: f64,
    /// At 1 there is no satellite, and `return_rate` is the noise's.
    pub noise_share: f64,
    pub gate_ns: f64,
    pub time_bias_ms: f64,
    /// Gaps in the ranging, which together take 40 % of the pass.
    pub gaps: usize,
    pub midnight: bool,
    pub bursts: bool,
    pub weak_ends: bool,
    pub moving_gate: bool,
    /// The noise falls by this many powers of e from the gate's front to its back.
    pub front_loading: f64,
    /// The standard deviation of the ln of the return rate, as the seeing and the pointing change it.
    pub scintillation: f64,
    /// The share of the time in which cloud hides the satellite.
    pub cloud: f64,
    /// How often the operator shifts the gate and sets its width.
    pub gate_jumps: usize,
    /// The gate generator's resolution.
    pub gate_step_ps: f64,
    /// False events for each shot that come just after the detector is armed.
    pub gate_spike: f64,
    pub false_line: Option<FalseLine>,
    /// The depth of a ripple in the noise behind the gate's front.
    pub ringing: f64,
    /// Seconds-long bursts of noise, as from a star.
    pub flashes: usize,
    /// The detector stops at a shot's first event.
    pub first_photon: bool,
    /// A shot can bring several photons, of which the first is timed. `return_rate` is then their mean number.
    pub several_photons: bool,
    pub tumble: Option<Tumble>,
    pub second_track: Option<SecondTrack>,
    /// Added to the ranges from two thirds of the pass on.
    pub step_ps: f64,
    /// The height of a bump that takes 8 % of the pass, at 40 % of it.
    pub disturbance_ps: f64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            orbit: OrbitClass::Low,
            duration_s: None,
            fire_rate_hz: 1000.0,
            return_rate: 0.03,
            jitter_ps: 30.0,
            signature_ps: 20.0,
            noise_share: 0.8,
            gate_ns: 100.0,
            time_bias_ms: 0.0,
            gaps: 0,
            midnight: false,
            bursts: false,
            weak_ends: false,
            moving_gate: false,
            front_loading: 0.0,
            scintillation: 0.7,
            cloud: 0.0,
            gate_jumps: 0,
            gate_step_ps: 0.0,
            gate_spike: 0.0,
            false_line: None,
            ringing: 0.0,
            flashes: 0,
            first_photon: false,
            several_photons: false,
            tumble: None,
            second_track: None,
            step_ps: 0.0,
            disturbance_ps: 0.0,
        }
    }
}
