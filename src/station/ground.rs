//! The system delay from a station's files of shots at its ground target.

use std::path::Path;

use crate::error::{Error, Result};
use crate::format::text::{MAX_STREAM_BYTES, Source};
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, seconds};
use crate::geodesy::troposphere::Air;
use crate::slr::Options;
use crate::slr::calibrate::{Calibration, Target, runs};
use crate::slr::import::pairing::Events;
use crate::slr::import::ranges::{Kind, Layout, Shot};
use crate::slr::import::{Remark, logs};

/// The flight times to a ground target. Chosen: from within the telescope to 10 km away.
const FLIGHTS_S: std::ops::Range<f64> = 1e-10..1e-4;
/// Chosen: the air changes a delay by under 0.02 ps for each metre in this time.
const NEAR_WEATHER_S: f64 = 3600.0;

/// How the shots are read and screened.
pub(crate) struct Ground<'a> {
    pub layout: &'a Layout,
    pub target: Target,
    /// Only the shots between these flight times count.
    pub window_ns: Option<[f64; 2]>,
    pub weather: Option<&'a Path>,
    pub options: &'a Options,
}

impl Ground<'_> {
    /// The nearest reading to this time, or the standard atmosphere if there is no log.
    fn air_at(&self, instant_s: f64, remarks: &mut Vec<Remark>) -> Result<Air> {
        let Some(path) = self.weather else { return Ok(Air::standard(0.0)) };
        let text = logs::open(path)?;
        let log = logs::weather(&text, self.layout.decimal, instant_s - NEAR_WEATHER_S..=instant_s + NEAR_WEATHER_S)?;
        remarks.extend(Remark::of_rows(&text.name, &log.left_out));
        let away_s = |at_s: &f64| (at_s - instant_s).abs();
        let nearest = log.entries.into_iter().min_by(|(a_s, _), (b_s, _)| away_s(a_s).total_cmp(&away_s(b_s)));
        Ok(nearest.ok_or_else(|| Error::in_file(path.display(), "no reading is within an hour of the shots"))?.1)
    }

    fn shots(&self, path: &Path, stops: Option<&Path>, mjd: i32, remarks: &mut Vec<Remark>) -> Result<Vec<Shot>> {
        let open = |path| Source::open(path, MAX_STREAM_BYTES);
        let Some(stops) = stops else {
            let mut shots = Vec::new();
            let tally = self.layout.read(open(path)?, mjd, Kind::Ranges(FLIGHTS_S), |shot| shots.push(shot))?;
            remarks.extend(tally.remarks(&path.display().to_string()));
            return Ok(shots);
        };
        let events = Events::read(self.layout, [open(path)?, open(stops)?], mjd)?;
        remarks.extend(events.tallies.iter().flat_map(|(name, tally)| tally.remarks(name)));
        events.shots(|_| self.target.distance_m * PS_PER_METER)
    }

    /// Adds those of one table to `all`. With `stops`, the table is of starts.
    pub fn add(
        &self,
        all: &mut Vec<Calibration>,
        (path, stops): (&Path, Option<&Path>),
        mjd: i32,
        remarks: &mut Vec<Remark>,
    ) -> Result<()> {
        let mut shots = self.shots(path, stops, mjd, remarks)?;
        let is_inside = |shot: &Shot, [from_ns, to_ns]: [f64; 2]| {
            (from_ns..=to_ns).contains(&(shot.flight_time as f64 / TICKS_PER_PS / 1e3))
        };
        shots.retain(|shot| self.window_ns.is_none_or(|window| is_inside(shot, window)));
        let own = Some(runs(&shots, self.options)).filter(|own| !own.is_empty());
        for run in own.ok_or_else(|| Error::in_file(path.display(), "no shot has a stop that can be used"))? {
            // A table that begins half a day before the last one ended is of the next day.
            let is_next_day =
                all.last().is_some_and(|last| last.time.seconds_since(mjd) > seconds(run[0].epoch) + DAY_S / 2.0);
            let mjd = mjd + i32::from(is_next_day);
            let air = self.air_at(f64::from(mjd) * DAY_S + seconds(run[0].epoch), remarks)?;
            all.push(
                Calibration::new(&run, mjd, &self.target, air, self.options)
                    .map_err(|cause| Error::in_file(path.display(), cause))?,
            );
        }
        Ok(())
    }
}
