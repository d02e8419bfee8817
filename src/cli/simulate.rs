//! `slrnp simulate`: a full-rate pass, its CPF and the truth.

use std::path::PathBuf;

use serde_json::json;

use super::files::Files;
use super::values::{self, BadValue, within};
use super::{Outcome, Status, print_json, say};
use crate::slr::simulate::{FalseLine, OrbitClass, Scenario, SecondTrack, Tumble};

fn false_line(text: &str) -> Result<FalseLine, BadValue> {
    let [delay_ns, rate] = values::numbers::<2>(text)?;
    let is_possible = delay_ns >= 0.0 && (0.0..=1.0).contains(&rate);
    is_possible
        .then_some(FalseLine { delay_ns, rate })
        .ok_or(BadValue::NotOfForm("a delay from 0 up and a share from 0 to 1 are needed"))
}

fn tumble(text: &str) -> Result<Tumble, BadValue> {
    let [amplitude_ps, period_s] = values::numbers::<2>(text)?;
    let is_possible = (0.0..=1e6).contains(&amplitude_ps) && period_s >= 0.1;
    is_possible
        .then_some(Tumble { amplitude_ps, period_s })
        .ok_or(BadValue::NotOfForm("an amplitude up to 1e6 and a period from 0.1 up are needed"))
}

/// Simulate a full-rate pass with its CPF and the truth
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Example:\n  slrnp simulate -o noisy --noise 0.95 --time-bias 20 && slrnp process noisy.fr2 --orbit noisy.cpf"
)]
pub(super) struct Args {
    /// Write STEM.fr2, STEM.cpf and STEM.truth.csv
    #[arg(short, long, value_name = "STEM", default_value = "simulated")]
    output: PathBuf,
    /// The same seed and options give the same files
    #[arg(long, default_value = "1")]
    seed: u64,
    /// The kind of orbit: 620 km, 5,900 km or 19,100 km high
    #[arg(long, default_value = "low")]
    orbit: OrbitClass,
    /// Seconds about the highest point [default: the whole pass above 15 degrees]
    #[arg(long, value_name = "S", value_parser = within(2.0..=40_000.0))]
    duration: Option<f64>,
    /// Shots per second
    #[arg(long, value_name = "HZ", default_value = "1000", value_parser = within(0.1..=1e6))]
    fire_rate: f64,
    /// Returns per shot
    #[arg(long, value_name = "SHARE", default_value = "0.03", value_parser = within(1e-6..=1.0))]
    return_rate: f64,
    /// The system's Gaussian scatter, two-way
    #[arg(long, value_name = "PS", default_value = "30", value_parser = within(0.0..=1e5))]
    jitter: f64,
    /// The mean of the target signature's exponential tail, two-way
    #[arg(long, value_name = "PS", default_value = "20", value_parser = within(0.0..=1e5))]
    signature: f64,
    /// The share of events that are noise; 1 leaves the satellite out
    #[arg(long, value_name = "SHARE", default_value = "0.8", value_parser = within(0.0..=1.0))]
    noise: f64,
    /// The range gate's width
    #[arg(long, value_name = "NS", default_value = "100", value_parser = within(1.0..=1e5))]
    gate: f64,
    /// How early the satellite is against its CPF
    #[arg(long, value_name = "MS", default_value = "0", value_parser = within(-1e3..=1e3))]
    time_bias: f64,
    /// Gaps from interleaving, which together take 40 % of the pass
    #[arg(long, value_name = "N", default_value = "0")]
    gaps: u8,
    /// Let the pass cross midnight
    #[arg(long)]
    midnight: bool,
    /// Returns come in bursts, as from a spinning target
    #[arg(long)]
    bursts: bool,
    /// The return rate falls to a tenth at both ends
    #[arg(long)]
    weak_ends: bool,
    /// The gate drifts, jumps and changes its width
    #[arg(long)]
    moving_gate: bool,
    /// The noise falls by this many powers of e across the gate
    #[arg(long, value_name = "N", default_value = "0", value_parser = within(0.0..=50.0))]
    front_loading: f64,
    /// How much the return rate comes and goes: the standard deviation of its logarithm
    #[arg(long, value_name = "SIGMA", default_value = "0.7", value_parser = within(0.0..=3.0))]
    scintillation: f64,
    /// The share of the time in which cloud hides the satellite
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = within(0.0..=1.0))]
    cloud: f64,
    /// How often the operator shifts the gate and narrows or widens it
    #[arg(long, value_name = "N", default_value = "0")]
    gate_jumps: u8,
    /// The gate generator's resolution
    #[arg(long, value_name = "PS", default_value = "0", value_parser = within(0.0..=1e6))]
    gate_step: f64,
    /// The share of the shots in which the detector fires falsely just after it is armed
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = within(0.0..=1.0))]
    gate_spike: f64,
    /// A line of the instrument: its delay behind the gate's front in ns, and its share of the shots
    #[arg(long, value_name = "NS,SHARE", value_parser = false_line)]
    false_line: Option<FalseLine>,
    /// The depth of a 4 ns ripple in the noise behind the gate's front
    #[arg(long, value_name = "DEPTH", default_value = "0", value_parser = within(0.0..=1.0))]
    ringing: f64,
    /// Bursts of twenty times the noise that last some seconds
    #[arg(long, value_name = "N", default_value = "0")]
    flashes: u8,
    /// The detector stops at each shot's first event
    #[arg(long)]
    first_photon: bool,
    /// A shot can bring several photons, and the first is timed; --return-rate is then their mean number
    #[arg(long)]
    several_photons: bool,
    /// The target tumbles: its swing's amplitude in ps, and its period in seconds
    #[arg(long, value_name = "PS,S", value_parser = tumble)]
    tumble: Option<Tumble>,
    /// A parallel track: its offset in ps and its strength against the main one
    #[arg(long, value_name = "PS,SHARE", value_parser = values::numbers::<2>, allow_hyphen_values = true)]
    second_track: Option<[f64; 2]>,
    /// A step in the ranges at two thirds of the pass
    #[arg(long, value_name = "PS", default_value = "0", value_parser = within(-1e6..=1e6))]
    step: f64,
    /// A bump in the ranges that takes 8 % of the pass
    #[arg(long, value_name = "PS", default_value = "0", value_parser = within(-1e6..=1e6))]
    disturbance: f64,
    /// Replace existing files
    #[arg(long)]
    force: bool,
    /// Print the files' names and the counts as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    fn scenario(&self) -> Scenario {
        Scenario {
            seed: self.seed,
            orbit: self.orbit,
            duration_s: self.duration,
            fire_rate_hz: self.fire_rate,
            return_rate: self.return_rate,
            jitter_ps: self.jitter,
            signature_ps: self.signature,
            noise_share: self.noise,
            gate_ns: self.gate,
            time_bias_ms: self.time_bias,
            gaps: self.gaps.into(),
            midnight: self.midnight,
            bursts: self.bursts,
            weak_ends: self.weak_ends,
            moving_gate: self.moving_gate,
            front_loading: self.front_loading,
            scintillation: self.scintillation,
            cloud: self.cloud,
            gate_jumps: self.gate_jumps.into(),
            gate_step_ps: self.gate_step,
            gate_spike: self.gate_spike,
            false_line: self.false_line,
            ringing: self.ringing,
            flashes: self.flashes.into(),
            first_photon: self.first_photon,
            several_photons: self.several_photons,
            tumble: self.tumble,
            second_track: self.second_track.map(|[offset_ps, strength]| SecondTrack { offset_ps, strength }),
            step_ps: self.step,
            disturbance_ps: self.disturbance,
        }
    }
}

pub(super) fn run(args: &Args) -> Outcome {
    let mut files = Files::new::<PathBuf>(args.force, []);
    let paths = ["fr2", "cpf", "truth.csv"].map(|extension| args.output.with_added_extension(extension));
    let [mut full_rate, mut cpf, mut truth] =
        [files.create(&paths[0])?, files.create(&paths[1])?, files.create(&paths[2])?];
    let simulation = args.scenario().simulate()?;
    full_rate.with(|out| simulation.write_full_rate(out))?;
    cpf.put(simulation.cpf.as_bytes())?;
    truth.with(|out| simulation.write_truth(out))?;
    [full_rate, cpf, truth].into_iter().try_for_each(|output| output.commit())?;
    let events = simulation.events.len();
    let returns = simulation.signal().count();
    let [full_rate, cpf, truth] = paths.map(|path| path.display().to_string());
    say(format!("{events} events, {returns} of them returns: {full_rate}, {cpf}, {truth}"));
    if args.json {
        print_json(&json!({"events": events, "returns": returns, "full_rate": full_rate, "cpf": cpf, "truth": truth}))?;
    }
    Ok(Status::Done)
}
