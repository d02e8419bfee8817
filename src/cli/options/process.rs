//! The options of `slrnp process`. The station file's keys are these options' names.

use std::path::PathBuf;

use super::switch;
use crate::cli::values::{self, BadValue, within};
use crate::error::Result;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::time::Utc;
use crate::series::Method;
use crate::series::polynomial::MAX_DEGREE;
use crate::slr::result::output::OutputOptions;
use crate::slr::{Edits, Options, ReasonKind, TrackChoice};
use crate::station::settings::Selection;

fn edge_window(text: &str) -> Result<[f64; 2], BadValue> {
    let [lower, upper] = values::numbers::<2>(text)?;
    (lower < upper).then_some([-lower, upper]).ok_or(BadValue::Reversed)
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::cli) enum BinLength {
    Seconds(f64),
    Session,
}

/// A number above 1 can only be per cent.
fn return_rate(text: &str) -> Result<f64, BadValue> {
    let number = values::positive(text.trim_end_matches(['%', ' ']))?;
    within(Options::RETURN_RATES)(
        &if text.ends_with('%') || number > 1.0 { number / 100.0 } else { number }.to_string(),
    )
}

fn bin_length(text: &str) -> Result<BinLength, BadValue> {
    match text.eq_ignore_ascii_case("session") {
        true => Ok(BinLength::Session),
        false => within(Options::BINS_S)(text).map(BinLength::Seconds),
    }
}

/// Form ILRS normal points from full-rate passes
#[derive(clap::Parser, Clone)]
#[command(allow_negative_numbers = true, mut_args = switch)]
#[command(after_help = "Example:\n  slrnp process pass.fr2 --orbit predictions/ --report\n\n\
    Picoseconds are two-way. You can also put options in a station file; see slrnp init.")]
pub(in crate::cli) struct Args {
    /// CRD full-rate files, or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The station file [default: slrnp.toml, if the working folder has one]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// A CPF, SP3, TLE or OMM file, or a folder of them; each pass takes the newest that fits
    #[arg(long, value_name = "PATH", help_heading = "Prediction")]
    pub orbit: Vec<PathBuf>,
    /// SINEX station positions or eccentricities, in place of the built-in ones
    #[arg(long, value_name = "FILE.snx", help_heading = "Prediction")]
    pub stations: Vec<PathBuf>,
    /// The station's reference point, Earth-fixed, in metres
    #[arg(long, value_name = "X,Y,Z", value_parser = values::position, allow_hyphen_values = true, help_heading = "Prediction")]
    pub station_xyz: Option<[f64; 3]>,
    /// The wavelength of a configuration that has no C0 record
    #[arg(long, value_name = "NM", value_parser = within(Options::WAVELENGTHS_NM), help_heading = "Prediction")]
    pub wavelength: Option<f64>,

    /// How outliers are rejected
    #[arg(long, default_value = "optimal", help_heading = "Screening")]
    pub screener: Method,
    /// The k of the k-sigma rule: 3.0 for multi-photon, 2.5 for single-photon detection
    #[arg(long, value_name = "K", default_value = "3.0", value_parser = within(Options::CLIPS), help_heading = "Screening")]
    pub clip: f64,
    /// Largest RMS of the kept returns [default: that of the converged clip]
    #[arg(long, value_name = "PS", value_parser = within(Options::WIDTHS_PS), help_heading = "Screening")]
    pub sigma_max: Option<f64>,
    /// Largest residual of a kept return [default: --clip times sigma]
    #[arg(long, value_name = "PS", value_parser = within(Options::WIDTHS_PS), help_heading = "Screening")]
    pub delta: Option<f64>,
    /// What the leading-edge screener keeps about the edge, such as -100,500 [default: -0.5 to 1.5 times --delta]
    #[arg(long, value_name = "PS,PS", value_parser = edge_window, allow_hyphen_values = true, help_heading = "Screening")]
    pub edge_window: Option<[f64; 2]>,
    /// Use the records that are flagged as noise, too
    #[arg(long, help_heading = "Screening")]
    pub ignore_flags: bool,
    /// Probability that noise alone is taken for a track, or in one bin for a normal point
    #[arg(long, value_name = "P", default_value = "1e-4", value_parser = within(Options::FALSE_ALARMS), help_heading = "Screening")]
    pub false_alarm: f64,
    /// Largest RMS of a track, unless the target may be debris
    #[arg(long, value_name = "PS", default_value = "1000", value_parser = within(Options::TRACK_WIDTHS_PS), help_heading = "Screening")]
    pub max_width: f64,
    /// The RMS that the target's depth can add to its returns [default: from a table, or 100]
    #[arg(long, value_name = "PS", value_parser = within(Options::TRACK_WIDTHS_PS), help_heading = "Screening")]
    pub target_depth: Option<f64>,
    /// Leave out the intervals in which the return rate is above this, such as 0.15 or 15%
    #[arg(long, value_name = "SHARE", value_parser = return_rate, help_heading = "Screening")]
    pub max_return_rate: Option<f64>,
    /// Bin length in seconds, or session for one point a pass, as on the Moon [default: the target's]
    #[arg(long, value_name = "S", value_parser = bin_length, help_heading = "Screening")]
    pub bin: Option<BinLength>,
    /// Fewest returns in a normal point [default: 6 by day, 3 by night]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Screening")]
    pub min_returns: Option<usize>,

    /// Use the track with this number in the report, or the earliest track of a pulse train
    #[arg(long, value_name = "N|first", value_parser = values::track, help_heading = "Overrides")]
    pub track: Option<TrackChoice>,
    /// Leave out the events between two UTC times
    #[arg(long, value_name = "FROM,TO", value_parser = values::interval, help_heading = "Overrides")]
    pub exclude: Vec<[Utc; 2]>,
    /// Add a free polynomial of this degree to the trend [default: only what an orbit's error can be]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=MAX_DEGREE as i64), help_heading = "Overrides")]
    pub degree: Option<u8>,
    /// A UTC time and a calibrated flight time near a track that was not found; give two or more
    #[arg(long, value_name = "TIME,S", value_parser = values::seed, help_heading = "Overrides")]
    pub seed: Vec<(Utc, f64)>,

    /// Do not hold a pass for this reason, such as second-track
    #[arg(long, value_name = "REASON", value_delimiter = ',', hide_possible_values = true, help_heading = "Verdict")]
    pub accept: Vec<ReasonKind>,
    /// A delay after the gate's opening at which the instrument makes false events; slrnp lines finds them
    #[arg(long, value_name = "NS", value_delimiter = ',', value_parser = within(Options::LINE_DELAYS_NS), help_heading = "Verdict")]
    pub instrument_lines: Vec<f64>,
    /// Hold a pass with a larger range bias, one-way and beyond a sphere's radius [default: 0.3]
    #[arg(long, value_name = "M", value_parser = within(Options::LIMITS), help_heading = "Verdict")]
    pub max_range_bias: Option<f64>,
    /// Hold a pass with a larger time bias [default: by the kind of orbit, its age and the altitude]
    #[arg(long, value_name = "MS", value_parser = within(Options::LIMITS), help_heading = "Verdict")]
    pub max_time_bias: Option<f64>,
    /// Hold a pass that is further from its orbit, in height or across the track [default: by the kind of orbit, its age and the altitude]
    #[arg(long, value_name = "M", value_parser = within(Options::LIMITS), help_heading = "Verdict")]
    pub max_orbit_error: Option<f64>,
    /// Hold a pass with a larger step, one-way [default: 8, or 0.6 of the track's RMS]
    #[arg(long, value_name = "MM", value_parser = within(Options::LIMITS), help_heading = "Verdict")]
    pub max_step: Option<f64>,
    /// Write only ready passes, and exit with 1 if there are others; --strict=false writes held ones too [default: true]
    #[arg(long, default_value = "true", help_heading = "Verdict")]
    pub strict: bool,

    /// Only passes of this station, by number or name
    #[arg(long, value_name = "STATION", help_heading = "Selection")]
    pub station: Vec<String>,
    /// Only passes of this target, by name or ILRS identifier
    #[arg(long, value_name = "TARGET", help_heading = "Selection")]
    pub target: Vec<String>,
    /// Only passes that start at this UTC date or time, or later
    #[arg(long, value_name = "TIME", help_heading = "Selection")]
    pub from: Option<Utc>,
    /// Only passes that start before this UTC date or time
    #[arg(long, value_name = "TIME", help_heading = "Selection")]
    pub to: Option<Utc>,

    /// Put the normal points of all ready passes into this file; - is standard output
    #[arg(short, long, value_name = "FILE", conflicts_with = "out_dir", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// The folder for one ILRS-named file for each pass [default: the working folder]
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub out_dir: Option<PathBuf>,
    /// The folder for the passes that are not ready [default: review, within the out folder]
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub review_dir: Option<PathBuf>,
    /// The folder for edits files, as for a read-only inbox [default: beside each input]
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub edits_dir: Option<PathBuf>,
    /// The CRD version to write
    #[arg(long, value_name = "1|2", default_value = "2", value_parser = clap::value_parser!(u8).range(1..=2), help_heading = "Output")]
    pub crd_version: u8,
    /// The release number in H4 and the file name; raise it to resubmit [default: the input's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..=99), help_heading = "Output")]
    pub release: Option<i64>,
    /// The network in H2, such as EUROLAS [default: the input's, or ILRS]
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    pub network: Option<String>,
    /// Write an HTML report for each pass
    #[arg(long, help_heading = "Output")]
    pub report: bool,
    /// Write the ILRS-named full-rate file too, with its filter flags set
    #[arg(long, help_heading = "Output")]
    pub full_rate: bool,
    /// How far from the trend the full-rate file keeps noise
    #[arg(long, value_name = "PS", default_value = "2000", value_parser = within(0.01..=1e9), help_heading = "Output")]
    pub noise_window: f64,
    /// Write every return's residual to this file
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    pub residuals: Option<PathBuf>,
    /// Replace existing files
    #[arg(long, help_heading = "Output")]
    pub force: bool,
    /// Skip each pass whose output file exists
    #[arg(long, help_heading = "Output")]
    pub skip_existing: bool,
    /// Print the summaries as JSON too
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Print only the passes that are not ready
    #[arg(short, long, help_heading = "Output")]
    pub quiet: bool,
    /// Threads to use; the results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Output")]
    pub threads: Option<u16>,
}

impl Args {
    pub fn options(&self) -> Result<Options> {
        let mut options = Options {
            screener: self.screener,
            clip: self.clip,
            sigma_max_ps: self.sigma_max,
            delta_ps: self.delta,
            bin_s: if let Some(BinLength::Seconds(bin_s)) = self.bin { Some(bin_s) } else { None },
            one_point_a_session: self.bin == Some(BinLength::Session),
            min_returns: self.min_returns,
            false_alarm: self.false_alarm,
            ignore_flags: self.ignore_flags,
            station_xyz_m: self.station_xyz,
            max_width_ps: self.max_width,
            target_depth_ps: self.target_depth,
            edge_window_ps: self.edge_window,
            wavelength_nm: self.wavelength,
            max_return_rate: self.max_return_rate,
            max_range_bias_m: self.max_range_bias,
            max_time_bias_ms: self.max_time_bias,
            max_orbit_error_m: self.max_orbit_error,
            max_step_mm: self.max_step,
            instrument_lines_ns: self.instrument_lines.clone(),
            accept: self.accept.clone(),
            edits: Edits {
                track: self.track,
                exclude: self.exclude.clone(),
                degree: self.degree.map(usize::from),
                seeds: self.seed.clone(),
                ..Edits::default()
            },
            ..Options::default()
        };
        self.stations.iter().try_for_each(|path| options.add_sinex(&Text::open(path, MAX_AUXILIARY_BYTES)?))?;
        Ok(options)
    }

    pub fn output_options(&self, produced: Utc) -> OutputOptions {
        OutputOptions {
            crd_version: self.crd_version,
            produced,
            release: self.release,
            network: self.network.clone(),
            noise_window_ps: self.noise_window,
        }
    }

    /// Where the files with ILRS names go.
    pub fn folder(&self) -> PathBuf {
        // A device such as /dev/null has no folder that is the user's.
        let file = self.output.as_ref().filter(|path| path.metadata().map_or(true, |existing| existing.is_file()));
        self.out_dir.clone().or_else(|| file?.parent().map(PathBuf::from)).unwrap_or_default()
    }

    pub fn selection(&self) -> Selection {
        Selection { stations: self.station.clone(), targets: self.target.clone(), from: self.from, to: self.to }
    }
}
