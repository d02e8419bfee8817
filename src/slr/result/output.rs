//! A processed pass as CRD files: normal points, and the flagged full rate.

use std::io;

use super::processed::{Configuration, Processed};
use super::solution::Solution;
use crate::format::crd::write::{END_OF_FILE, Heading, Statistics};
use crate::format::crd::{FilterFlag, NormalRecord};
use crate::geodesy::time::Utc;
use crate::series::{Limit, Limits};
use crate::slr::tables;
use crate::slr::verdict::ReasonKind;

/// How files are written, as against how a pass is processed. Start from `OutputOptions::default()`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct OutputOptions {
    /// The CRD version to write: 1 or 2.
    pub crd_version: u8,
    /// The release number in H4 and the file's name, from 0 to 99. By default the input's.
    pub release: Option<i64>,
    /// The network in H2. By default the input's, or else `ILRS` for one of its stations.
    pub network: Option<String>,
    /// How far from the trend a full-rate file keeps noise. Two-way.
    pub noise_window_ps: f64,
    pub(crate) produced: Utc,
}

impl Default for OutputOptions {
    fn default() -> Self {
        Self { crd_version: 2, produced: Utc::now(), release: None, network: None, noise_window_ps: 2000.0 }
    }
}

impl OutputOptions {
    /// Tells ahead what every write would be refused for.
    ///
    /// # Errors
    /// If the version or the release is out of its range.
    pub fn validate(&self) -> io::Result<()> {
        let cause = match (self.crd_version, self.release) {
            _ if self.noise_window_ps.is_nan() => "the noise window must be a number",
            (1 | 2, None | Some(0..=99)) => return Ok(()),
            _ => "the CRD version must be 1 or 2, and the release from 0 to 99",
        };
        Err(io::Error::new(io::ErrorKind::InvalidInput, cause))
    }
}

/// A file's name and content.
pub(crate) struct NamedFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

fn limit_words(limit: Limit, limits: &Limits) -> String {
    let [before_ps, after_ps] = limits.edge_window;
    match limit {
        Limit::SigmaMax => format!("sigma-max {:.1} ps", limits.sigma_max),
        Limit::Delta | Limit::Width => format!("delta {:.1} ps", limits.delta),
        Limit::Clip => format!("clip {} sigma", limits.clip),
        Limit::EdgeWindow => format!("edge-window {:+.1} to {after_ps:+.1} ps", -before_ps),
    }
}

impl Processed<'_> {
    /// The configurations that have normal points.
    fn solved(&self) -> impl Iterator<Item = (&Configuration<'_>, &Solution)> {
        self.configurations.iter().filter_map(|configuration| Some((configuration, configuration.solved()?)))
    }

    /// The settings that the file was made with.
    fn comments(&self) -> Vec<String> {
        let options = &self.options;
        let version = env!("CARGO_PKG_VERSION");
        let screener = options.screener;
        let mut comments =
            vec![format!("{version} screener {screener} clip {} false-alarm {:e}", options.clip, options.false_alarm)];
        comments.extend(options.max_return_rate.map(|share| format!("max-return-rate {share}")));
        comments.extend(options.edits.words(&self.pass).iter().map(|edit| format!("edited: {edit}")));
        for (configuration, Solution { kept, trend, rules, .. }) in self.solved() {
            let id = configuration.id();
            let applied = options.screener.limits().iter().map(|&limit| limit_words(limit, &kept.limits));
            let applied = applied.collect::<Vec<_>>().join(" ");
            comments.push(format!("{id} {applied} kept {:+.1} to {:+.1} ps", kept.low_ps, kept.high_ps));
            let noise = 100.0 * configuration.figures().noise_share.unwrap_or_default();
            let flags = if options.ignore_flags { " flags ignored" } else { "" };
            let degree = trend.degree;
            comments.push(format!("{id} noise {noise:.1} % degree {degree} min-returns {}{flags}", rules.min_returns));
        }
        comments
    }

    pub(crate) fn heading<'a>(
        &'a self,
        output: &'a OutputOptions,
        held_for: &[ReasonKind],
        data_span: [i64; 2],
    ) -> Heading<'a> {
        let statistics = |(configuration, solution): (&Configuration, &Solution)| {
            let shape = solution.binned.kept_shape;
            Statistics {
                configuration: configuration.id().into(),
                rms_ps: shape.rms,
                skew: shape.skew,
                kurtosis: shape.kurtosis,
                peak_minus_mean_ps: shape.peak_minus_mean,
                quality: configuration.figures().quality,
            }
        };

        let lacking = self.configurations.iter().filter(|one| self.pass.system(one.id()).is_none());
        Heading {
            pass: &self.pass,
            version: output.crd_version,
            produced: output.produced,
            release: output.release.unwrap_or(self.pass.session.release),
            network: output.network.as_deref().or(tables::network(&self.pass.station)),
            prediction: self.solved().find_map(|(configuration, _)| configuration.orbit()?.source.header.as_ref()),
            added_configurations: lacking.filter_map(|one| Some((one.id().into(), one.wavelength_nm?))).collect(),
            held_for: held_for.iter().map(ToString::to_string).collect(),
            comments: self.comments(),
            data_span,
            statistics: self.solved().map(statistics).collect(),
        }
    }

    /// The block from H1 to H8 under its ILRS name, if there are normal points.
    pub(crate) fn normal_point_block(&self, output: &OutputOptions, held_for: &[ReasonKind]) -> Option<NamedFile> {
        let mut points: Vec<&NormalRecord> =
            self.configurations.iter().flat_map(Configuration::points).map(|bin| &bin.record).collect();
        points.sort_by_cached_key(|point| point.epoch);
        let heading = self.heading(output, held_for, [points.first()?.epoch, points.last()?.epoch]);
        let mut bytes = Vec::new();
        heading.normal_points(&mut bytes, &points).ok()?;
        Some(NamedFile { name: heading.file_name(false), bytes })
    }

    /// A whole full-rate file under its ILRS name, if there are normal points. The returns in them are flagged as
    /// signal, and other events near the trend as noise.
    pub(crate) fn full_rate_file(&self, output: &OutputOptions, held_for: &[ReasonKind]) -> Option<NamedFile> {
        let epochs = &self.pass.ranges.epochs;
        let mut chosen = Vec::new();
        for (configuration, solution) in self.solved() {
            let is_near = |residual_ps: f64| residual_ps.abs() <= output.noise_window_ps;
            for (i, is_kept) in configuration.kept_flags().into_iter().enumerate() {
                if is_kept || is_near(solution.trend.recorded.residuals_ps[i]) {
                    let flag = if is_kept { FilterFlag::Signal } else { FilterFlag::Noise };
                    chosen.push((configuration.returns.place(i), flag));
                }
            }
            // What the station had flagged is noise near the track all the same.
            if let Some(flagged) = &configuration.returns.flagged_noise {
                let residual_ps =
                    |i: usize| flagged.flight_time_ps(i) - solution.trend.flight_time_ps(flagged.time_s(i));
                let near = (0..flagged.len()).filter(|&i| is_near(residual_ps(i)));
                chosen.extend(near.map(|i| (flagged.place(i), FilterFlag::Noise)));
            }
        }
        chosen.sort_by_key(|&(place, _)| (epochs[place], place));
        let heading = self.heading(output, held_for, [chosen.first()?.0, chosen.last()?.0].map(|place| epochs[place]));
        let mut bytes = Vec::new();
        heading.full_rate(&mut bytes, &chosen).ok()?;
        bytes.extend(END_OF_FILE);
        Some(NamedFile { name: heading.file_name(true), bytes })
    }
}
