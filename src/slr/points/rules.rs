//! The bin length and the fewest returns of a pass's normal points, and where its bins lie.

use std::ops::Range;

use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::Site;
use crate::geodesy::time::TICKS_PER_SECOND;
use crate::slr::fit::trend::Trend;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::options::Options;
use crate::slr::predict::range_model::RangeModel;
use crate::slr::targets;

// From the ILRS normal point algorithm.
const FEWEST_RETURNS_BY_DAY: usize = 6;
const FEWEST_RETURNS_BY_NIGHT: usize = 3;
/// Returns of each stretch among which the shortest range is sought. Chosen.
const RANGE_SAMPLE: usize = 9;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub bin_s: f64,
    /// Whether the one bin begins with the first return, and not on the grid of the day.
    pub is_session: bool,
    /// The altitude that set the bin length, if neither an option nor the table did.
    pub by_altitude_km: Option<f64>,
    pub min_returns: usize,
    pub false_alarm: f64,
}

impl Rules {
    pub fn choose(
        pass: &Pass,
        site: Option<Site>,
        returns: &Returns,
        orbit: Option<&RangeModel>,
        trend: &Trend,
        options: &Options,
    ) -> Self {
        let middle = returns.len() / 2;
        let altitude_km = match orbit {
            Some(orbit) => orbit.altitude_km(returns.time_s(middle)),
            None => shortest_range_km(returns, trend),
        };
        let session_s = options.one_point_a_session.then(|| session_s(returns, trend));
        let given_s = session_s.or(options.bin_s).or_else(|| targets::listed_bin_s(&pass.target));
        let is_night = site.is_some_and(|site| !site.is_day(pass.time(returns.epochs[middle])));
        let fewest = if is_night { FEWEST_RETURNS_BY_NIGHT } else { FEWEST_RETURNS_BY_DAY };
        let rules = Self {
            bin_s: given_s.unwrap_or_else(|| targets::bin_by_altitude_s(altitude_km)),
            is_session: session_s.is_some(),
            by_altitude_km: given_s.is_none().then_some(altitude_km),
            min_returns: options.min_returns.unwrap_or(fewest),
            false_alarm: options.false_alarm,
        };
        let light = if is_night { "night" } else { "day" };
        log::debug!("bins of {} s, with at least {} returns; it is {light}", rules.bin_s, rules.min_returns);
        rules
    }
}

/// The whole seconds that hold the satellite's presence.
fn session_s(returns: &Returns, trend: &Trend) -> f64 {
    let ends = trend.density.present.first().zip(trend.density.present.last());
    ends.map_or(0.0, |(first, last)| returns.time_s(last.end - 1) - returns.time_s(first.start)).floor() + 1.0
}

/// Without an orbit, this is the nearest that the pass comes to the altitude.
fn shortest_range_km(returns: &Returns, trend: &Trend) -> f64 {
    let sample = trend.density.present.iter().flat_map(|stretch| spread_over(stretch.clone(), RANGE_SAMPLE));
    sample.map(|i| returns.flight_time_ps(i) / PS_PER_METER / 1e3).fold(f64::INFINITY, f64::min)
}

/// The bin that holds an epoch, in ticks since 0 h of the pass's first day. Bins count from 0 h of each
/// day, and a leap second joins the last.
pub(crate) fn bin_of(pass: &Pass, epoch: i64, bin_s: f64) -> Range<i64> {
    const PLAIN_DAY: i64 = 86_400 * TICKS_PER_SECOND;
    const MILLISECOND: i64 = TICKS_PER_SECOND / 1000;
    let time = pass.time(epoch);
    let width = ((bin_s * 1e3).round() as i64).clamp(1, PLAIN_DAY / MILLISECOND) * MILLISECOND;
    let start = time.ticks.min(PLAIN_DAY - 1) / width * width;
    let end = if start + width >= PLAIN_DAY { pass.day_ticks(time.mjd) } else { start + width };
    let midnight = epoch - time.ticks;
    midnight + start..midnight + end
}
