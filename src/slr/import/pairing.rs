//! Makes shots of an event timer's starts and stops. A stop at t belongs to the start s for which
//!
//! ```text
//! t − s − predicted flight time(s) − system delay
//! ```
//!
//! is nearest to zero. With even firing, a start that is one period wrong gives a clean track too. So the prediction must be
//! sure to within half a period.

use super::ranges::{Kind, Layout, Shot, Tally};
use crate::error::{Error, Result};
use crate::format::crd::{EpochEvent, Pass};
use crate::format::memory::{self, BYTES_FOR_A_RETURN};
use crate::format::text::Source;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, day_ticks, seconds, ticks};
use crate::slr::fit::sizes::{LIMIT_SIGMAS, Sizes};
use crate::slr::predict::range_model::RangeModel;
use crate::slr::span::Span;
use crate::slr::{Options, Orbits, tables};

/// The prediction's error is taken at so many times of the pass. Chosen.
const PLACES: usize = 20;

/// The events of one timer, in time order.
pub(crate) struct Events {
    name: String,
    starts: Vec<i64>,
    stops: Vec<Shot>,
    /// Of the starts, and of the stops, with the names of their files.
    pub tallies: [(String, Tally); 2],
}

impl Events {
    pub fn read(layout: &Layout, [of_starts, of_stops]: [Source; 2], mjd: i32) -> Result<Self> {
        let names = [of_starts.name.clone(), of_stops.name.clone()];
        let (mut starts, mut stops) = (Vec::new(), Vec::<Shot>::new());
        let has_room = |count: usize| memory::allow(count, BYTES_FOR_A_RETURN);
        let first = layout.read(of_starts, mjd, Kind::Starts, |shot| {
            starts.extend(has_room(starts.len()).ok().map(|()| shot.epoch))
        })?;
        let second = layout.read(of_stops, mjd, Kind::Stops, |shot| {
            stops.extend(has_room(starts.len() + stops.len()).ok().map(|()| shot))
        })?;
        has_room(first.rows + second.rows).map_err(|cause| Error::in_file(&names[0], cause))?;
        if starts.first().is_some_and(|&start| start >= day_ticks(mjd)) {
            return Err(Error::in_file(&names[0], "the first start is not on the pass's date"));
        }
        starts.dedup();
        // The first stop can come after a midnight that the first start is before.
        if stops.first().zip(starts.first()).is_some_and(|(stop, start)| stop.epoch < start - ticks(DAY_S / 2.0)) {
            stops.iter_mut().for_each(|stop| stop.epoch += day_ticks(mjd));
        }
        let [name, of_stops] = names;
        Ok(Self { name: name.clone(), starts, stops, tallies: [(name, first), (of_stops, second)] })
    }

    /// Of the starts.
    pub fn span(&self) -> [i64; 2] {
        self.tallies[0].1.span.unwrap_or_default()
    }

    /// The usual time from one start to the next.
    fn period(&self) -> i64 {
        let mut gaps: Vec<i64> = self.starts.array_windows().map(|[a, b]| b - a).collect();
        let middle = gaps.len() / 2;
        if gaps.is_empty() { ticks(1.0) } else { *gaps.select_nth_unstable(middle).1 }
    }

    /// `flight_ps` gives the expected time from a start to its stop. A stop whose start is lost gives no shot.
    pub fn shots(&self, flight_ps: impl Fn(f64) -> f64) -> Result<Vec<Shot>> {
        let due = |start: &i64| start + (flight_ps(seconds(*start)) * TICKS_PER_PS) as i64;
        let dues: Vec<i64> = self.starts.iter().map(due).collect();
        let half_period = self.period() / 2;
        let shot = |stop: &Shot| {
            let next = dues.partition_point(|&due| due < stop.epoch);
            let near =
                (next.saturating_sub(1)..(next + 1).min(dues.len())).min_by_key(|&i| (dues[i] - stop.epoch).abs())?;
            let epoch = self.starts[near];
            ((dues[near] - stop.epoch).abs() < half_period && stop.epoch > epoch).then_some(Shot {
                epoch,
                flight_time: stop.epoch - epoch,
                ..*stop
            })
        };
        let mut shots: Vec<Shot> = self.stops.iter().filter_map(shot).collect();
        shots.sort_by_key(|shot| shot.epoch);
        if 2 * shots.len() < self.stops.len() {
            let cause = format!(
                "only {} of the {} stops have a start; are the two files of one pass?",
                shots.len(),
                self.stops.len()
            );
            return Err(Error::in_file(&self.name, cause));
        }
        Ok(shots)
    }

    /// `pass` has the headers and the logs, and its day is `mjd`, from which the events count.
    pub(super) fn shots_of(&self, pass: &Pass, orbits: &Orbits, options: &Options) -> Result<Vec<Shot>> {
        let fault = |cause: String| Error::in_file(&self.name, cause);
        let [first_s, last_s] = self.span().map(seconds);
        let span = Span::new(first_s, last_s.max(first_s + 1.0));
        let orbit = orbit_of(pass, span, orbits, options).map_err(fault)?;
        let Sizes { time_bias_s, radial_m, across_m, .. } =
            Sizes::of(pass, &orbit, orbit.altitude_km(first_s), options);
        let error_m = |place: usize| {
            let sight = orbit.sight(span.part_s(place, PLACES));
            let parts =
                [time_bias_s * sight.rate_m_per_s, radial_m * sight.per_meter[0], across_m * sight.per_meter[2]];
            LIMIT_SIGMAS * parts.iter().map(|m| m.abs()).sum::<f64>()
        };
        let error_m = (0..=PLACES).map(error_m).fold(0.0, f64::max);
        let allowed_m = self.period() as f64 / 2.0 / TICKS_PER_PS / PS_PER_METER;
        if error_m >= allowed_m {
            return Err(fault(format!(
                "at this fire rate a stop is paired with the right start only if the prediction is within {allowed_m:.0} m, and {} can be \
                 {error_m:.0} m off; if you know that it is better, give --max-time-bias and --max-orbit-error",
                orbit.source.name
            )));
        }
        let delay = pass.calibrations.first().filter(|_| !pass.session.station_delay_applied);
        let curve = orbit.curve(span);
        self.shots(|time_s| curve.at(time_s) + delay.map_or(0.0, |one| one.delay_ps))
    }
}

/// The newest one that names the target and covers the pass.
fn orbit_of<'a>(pass: &Pass, span: Span, orbits: &'a Orbits, options: &Options) -> Result<RangeModel<'a>, String> {
    let pad = pass.station.pad;
    let site = tables::site(pad, pass.start_mjd(), options);
    let site =
        site.ok_or_else(|| format!("the position of station {pad} is not known; give --station-xyz or --stations"))?;
    let sources = orbits.for_target(&pass.target, pass.session.start).newest_first.into_iter();
    let named = sources
        .filter(|source| !source.is_precise() && source.header.as_ref().is_none_or(|header| header.unusable.is_none()));
    let mut models = named
        .map(|source| RangeModel::new(source, pass, site, EpochEvent::GroundTransmit, tables::USUAL_WAVELENGTH_NM));
    let orbit = models.find(|orbit| orbit.covers(span));
    let orbit = orbit.ok_or_else(|| {
        format!(
            "starts and stops are paired by a prediction, and none of {} covers them; give --orbit",
            pass.target.name
        )
    })?;
    if orbit.direction(span.part_s(1, 2)).elevation_deg < 0.0 {
        return Err(format!(
            "{} is below the horizon then; are the date and the target right, and the times seconds of the UTC day?",
            pass.target.name
        ));
    }
    Ok(orbit)
}
