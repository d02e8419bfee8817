//! A pass across a leap second that only its prediction knows of.

use std::borrow::Cow;

use super::orbits::{OrbitSource, Orbits};
use super::range_model::RangeModel;
use crate::format::crd::{Damage, Pass};
use crate::geodesy::time::{TICKS_PER_PS, TICKS_PER_SECOND, date, day_ticks, seconds};
use crate::series::stats::median;
use crate::slr::input::returns::spread_over;
use crate::slr::options::Options;
use crate::slr::tables::{self, USUAL_WAVELENGTH_NM};

/// Ranges after midnight that show whether the station's clock took the leap. Chosen.
const SAMPLE: usize = 31;

impl Pass {
    /// The pass with a leap second counted that a CPF announces and the built-in table lacks.
    pub(crate) fn with_leap_second(&self, orbits: &Orbits, options: &Options) -> Cow<'_, Self> {
        let mjd = self.start_mjd();
        let midnight = day_ticks(mjd);
        let mut pass = Cow::Borrowed(self);
        if self.session.span()[1] < midnight {
            return pass;
        }
        let announced =
            orbits.for_target(&self.target, self.session.start).newest_first.into_iter().find_map(|source| {
                let leap = source.orbit.unlisted_leap.filter(|leap| leap.next_mjd == mjd + 1)?;
                Some((source, leap.seconds * TICKS_PER_SECOND))
            });
        let Some((source, leap)) = announced else { return pass };
        let first = first_of_next_day(&self.ranges.epochs, midnight);
        match self.fits_better_with(leap, first, source, options) {
            Some(true) => {
                let pass = pass.to_mut();
                let later = pass.ranges.epochs[first..].iter_mut().filter(|epoch| **epoch >= midnight);
                later.for_each(|epoch| *epoch += leap);
                pass.unlisted_leap = leap;
            }
            // Leap seconds end a month, so on another day it is the flag that is wrong.
            Some(false) if date(mjd + 1).2 == 1 => pass.to_mut().damage.push(Damage::MissedLeapSecond),
            _ => log::debug!("{} announces a leap second that the pass does not show", source.name),
        }
        pass
    }

    /// Whether the ranges from `first` on are nearer to the orbit if `leap` is added to their epochs.
    fn fits_better_with(&self, leap: i64, first: usize, source: &OrbitSource, options: &Options) -> Option<bool> {
        let ranges = &self.ranges;
        let later = Some(first..ranges.epochs.len()).filter(|later| !later.is_empty())?;
        let site = tables::site(self.station.pad, self.start_mjd(), options)?;
        let orbit = RangeModel::new(source, self, site, ranges.channel(first).event, USUAL_WAVELENGTH_NM);
        let miss_ps = |shift: i64| {
            let of_range = |place: usize| {
                let predicted_ps = orbit.flight_time_ps(seconds(ranges.epochs[place] + shift));
                (ranges.flight_times[place] as f64 / TICKS_PER_PS - predicted_ps).abs()
            };
            median(&mut spread_over(later.clone(), SAMPLE).map(of_range).collect::<Vec<_>>())
        };
        Some(miss_ps(leap) < miss_ps(0))
    }
}

/// The reader gave the leap second's ranges the same epochs as those of the second after it, so there the epochs step back.
fn first_of_next_day(epochs: &[i64], midnight: i64) -> usize {
    let first = epochs.iter().position(|&epoch| epoch >= midnight).unwrap_or(epochs.len());
    let doubtful = epochs[first..].iter().take_while(|&&epoch| epoch < midnight + TICKS_PER_SECOND).count();
    let step_back = epochs[first..first + doubtful].windows(2).position(|pair| pair[1] < pair[0]);
    first + step_back.map_or(0, |before| before + 1)
}
