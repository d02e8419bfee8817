//! A processed pass as files: normal points, flagged full rate, and the table of residuals.

use std::io::{self, Write};

use crate::format::crd::record::Seconds;
use crate::format::crd::write::{END_OF_FILE, Heading, Statistics};
use crate::format::crd::{FilterFlag, NormalRecord};
use crate::format::table::inert;
use crate::geodesy::time::{TICKS_PER_PS, Utc, seconds};
use crate::slr::process::{Color, Processed};

pub(crate) const RESIDUALS_HEADER: &str =
    "station,target,pass_start,configuration,mjd,second_of_day,flight_time_s,prediction_residual_ps,residual_ps,kept\n";

/// How files are written, as against how a pass is processed.
#[derive(Debug, Clone)]
pub(crate) struct Style {
    pub version: u8,
    pub produced: Utc,
    /// By default the input's.
    pub release: Option<i64>,
    pub network: Option<String>,
}

impl Default for Style {
    fn default() -> Self {
        Self { version: 2, produced: Utc::now(), release: None, network: None }
    }
}

impl Color<'_> {
    /// Every return less the prediction, or without an orbit less the middle of the gate.
    pub(crate) fn unflattened_ps(&self) -> Option<Vec<f64>> {
        let model = self.model.as_ref()?;
        let returns = &self.returns;
        let mut residuals = Vec::new();
        if model.has_prediction() {
            return Some(
                (0..returns.len()).map(|i| returns.flight_time_ps(i) - model.predicted_ps(returns.time_s(i))).collect(),
            );
        }
        let sample = model
            .samples(returns, &crate::slr::track::sampling::stratified(returns.len(), 4000, |i| returns.time_s(i)));
        model.residuals(&crate::slr::track::gate(&sample, model.degrees())?, returns, &mut residuals);
        Some(residuals)
    }

    /// One flag for each return: whether it is in a normal point.
    pub(crate) fn kept_flags(&self) -> Vec<bool> {
        let mut flags = vec![false; self.returns.len()];
        if let Some(solution) = &self.solution {
            self.points().for_each(|bin| {
                solution.kept.for_each(&solution.trend.residuals_ps, &bin.stretches, |i| flags[i] = true)
            });
        }
        flags
    }
}

impl Processed<'_> {
    /// Writes the normal points as a whole CRD version 2 file.
    ///
    /// # Errors
    /// If the pass has no normal points, or writing fails.
    pub fn write_crd(&self, mut out: impl Write) -> io::Result<()> {
        let (_, block) =
            self.normal_point_block(&Style::default()).ok_or_else(|| io::Error::other(self.failures().join("; ")))?;
        out.write_all(&[&block, END_OF_FILE].concat())
    }

    pub(crate) fn heading<'a>(&'a self, style: &'a Style, data_span: [i64; 2]) -> Heading<'a> {
        let options = &self.options;
        let solved = || self.colors.iter().filter(|color| color.failure.is_none());
        let mut comments = vec![format!(
            "{} screener {} clip {} false-alarm {:e}",
            env!("CARGO_PKG_VERSION"),
            options.screener.name(),
            options.clip,
            options.false_alarm
        )];
        let mut statistics = Vec::new();
        for (color, solution) in solved().filter_map(|color| Some((color, color.solution.as_ref()?))) {
            let id = &color.returns.configuration;
            let figures = color.figures();
            let kept = solution.kept;
            comments.push(format!(
                "{id} sigma-max {:.1} ps delta {:.1} ps kept {:+.1} to {:+.1} ps",
                kept.limits.sigma_max, kept.limits.delta, kept.low_ps, kept.high_ps
            ));
            let noise = 100.0 * figures.noise_share.unwrap_or_default();
            let flags = if options.ignore_flags { " flags ignored" } else { "" };
            comments.push(format!(
                "{id} noise {noise:.1} % degree {} min-returns {}{flags}",
                solution.trend.polynomial.degree(),
                solution.rules.min_returns
            ));
            let crate::slr::result::summary::Figures { skew, kurtosis, peak_minus_mean_ps, quality, .. } = figures;
            statistics.push(Statistics {
                configuration: id.clone(),
                rms_ps: solution.binned.shape.rms,
                skew,
                kurtosis,
                peak_minus_mean_ps,
                quality,
            });
        }
        let lacking = self.colors.iter().filter(|color| self.pass.system(&color.returns.configuration).is_none());
        Heading {
            pass: self.pass,
            version: style.version,
            produced: style.produced,
            release: style.release.unwrap_or(self.pass.session.release),
            network: style.network.as_deref(),
            prediction: solved().find_map(|color| color.orbit.as_ref()?.source.header.as_ref()),
            added_configurations: lacking
                .filter_map(|color| Some((color.returns.configuration.clone(), color.wavelength_nm?)))
                .collect(),
            comments,
            data_span,
            statistics,
        }
    }

    /// The ILRS file name and the block from H1 to H8, if there are normal points.
    pub(crate) fn normal_point_block(&self, style: &Style) -> Option<(String, Vec<u8>)> {
        let mut points: Vec<&NormalRecord> =
            self.colors.iter().flat_map(Color::points).map(|bin| &bin.record).collect();
        points.sort_by_key(|point| point.epoch);
        let heading = self.heading(style, [points.first()?.epoch, points.last()?.epoch]);
        let mut block = Vec::new();
        heading.normal_points(&mut block, &points).ok()?;
        Some((heading.file_name(false), block))
    }

    /// The ILRS file name and a whole full-rate file, if there are normal points. The returns in them
    /// are flagged as signal, and other events within `window_ps` of the trend as noise.
    pub(crate) fn full_rate_file(&self, style: &Style, window_ps: f64) -> Option<(String, Vec<u8>)> {
        let ranges = &self.pass.ranges;
        let mut chosen = Vec::new();
        for (color, solution) in self
            .colors
            .iter()
            .filter(|color| color.failure.is_none())
            .filter_map(|color| Some((color, color.solution.as_ref()?)))
        {
            let returns = &color.returns;
            let trend = &solution.trend;
            let near = color
                .kept_flags()
                .into_iter()
                .enumerate()
                .filter(|&(i, kept)| kept || trend.residuals_ps[i].abs() <= window_ps);
            let place = |i: usize| returns.places.as_ref().map_or(i, |places| places[i] as usize);
            chosen.extend(near.map(|(i, kept)| (place(i), if kept { FilterFlag::Signal } else { FilterFlag::Noise })));
            // What the station had flagged took no part, but is noise near the track all the same.
            let flagged = (0..ranges.epochs.len()).filter(|&place| {
                let channel = ranges.channel(place);
                channel.flag == FilterFlag::Noise
                    && channel.event == returns.event
                    && channel.configuration.eq_ignore_ascii_case(&returns.configuration)
            });
            for record in flagged.filter(|_| !self.options.ignore_flags) {
                let neighbor =
                    returns.epochs.partition_point(|&epoch| epoch < ranges.epochs[record]).min(returns.len() - 1);
                let calibrated =
                    ranges.flight_times[record] + returns.flight_times[neighbor] - ranges.flight_times[place(neighbor)];
                let residual_ps = calibrated as f64 / TICKS_PER_PS
                    - trend.model.flight_time_ps(&trend.polynomial, seconds(ranges.epochs[record]));
                chosen.extend((residual_ps.abs() <= window_ps).then_some((record, FilterFlag::Noise)));
            }
        }
        chosen.sort_by_key(|&(place, _)| (ranges.epochs[place], place));
        let heading = self.heading(style, [chosen.first()?.0, chosen.last()?.0].map(|place| ranges.epochs[place]));
        let mut file = Vec::new();
        heading.full_rate(&mut file, &chosen).ok()?;
        file.extend(END_OF_FILE);
        Some((heading.file_name(true), file))
    }

    /// A CSV row for each return, under [`RESIDUALS_HEADER`]. A residual that is not known is empty.
    pub(crate) fn write_residuals(&self, out: &mut impl Write) -> io::Result<()> {
        let pass = self.pass;
        let cell = |residual_ps: Option<f64>| {
            residual_ps.filter(|ps| ps.is_finite()).map_or(String::new(), |ps| format!("{ps:.1}"))
        };
        for color in &self.colors {
            let returns = &color.returns;
            let mut names = csv::Writer::from_writer(Vec::new());
            names.write_record([
                &pass.station.pad.to_string(),
                &*inert(&pass.target.name),
                &pass.session.start.to_string(),
                &inert(&returns.configuration),
            ])?;
            let names = names.into_inner().map_err(|error| error.into_error())?;
            let unflattened = color.orbit.as_ref().and_then(|_| color.unflattened_ps());
            for (i, kept) in color.kept_flags().into_iter().enumerate() {
                let time = pass.time(returns.epochs[i]);
                let from_prediction = cell(unflattened.as_ref().map(|residuals| residuals[i]));
                let flattened = cell(color.solution.as_ref().map(|solution| solution.trend.residuals_ps[i]));
                out.write_all(names.trim_ascii_end())?;
                writeln!(
                    out,
                    ",{},{},{},{from_prediction},{flattened},{}",
                    time.mjd,
                    Seconds(time.ticks),
                    Seconds(returns.flight_times[i]),
                    u8::from(kept)
                )?;
            }
        }
        Ok(())
    }
}
