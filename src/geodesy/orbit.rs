//! A table of Earth-fixed positions, interpolated by Lagrange's formula.

use super::Vector;
use super::time::{DAY_S, tai_minus_utc_s};

/// The CPF manual's 10 points leave kinks of up to 86 ps on a 240 s low-orbit table.
const MOST_POINTS: usize = 16;
const FEWEST_POINTS: usize = 10;
/// A step that is this many times the mean is a gap. Chosen.
const GAP_STEPS: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the epoch is earlier than the one before it")]
pub(crate) struct OutOfOrder;

/// A leap second that a prediction announces and the built-in table lacks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct UnlistedLeap {
    /// The first day after it.
    pub next_mjd: i32,
    /// 1 or -1.
    pub seconds: i64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Orbit {
    /// Times count from 0 h TAI of this day, which keeps their resolution below a nanosecond.
    pub origin_mjd: i32,
    /// Strictly ascending.
    pub times_s: Vec<f64>,
    pub positions: Vec<Vector>,
    pub unlisted_leap: Option<UnlistedLeap>,
}

impl Orbit {
    /// Appends a row at `tai_s` after 0 h TAI of `mjd`. A repeated epoch is ignored; an earlier one is an error.
    pub fn push(&mut self, mjd: i32, tai_s: f64, position: Vector) -> Result<(), OutOfOrder> {
        if self.times_s.is_empty() {
            self.origin_mjd = mjd;
        }
        let time_s = self.time_of(mjd, tai_s);
        match self.times_s.last() {
            Some(&last) if time_s < last => return Err(OutOfOrder),
            Some(&last) if time_s == last => return Ok(()),
            _ => self.times_s.push(time_s),
        }
        self.positions.push(position);
        Ok(())
    }

    /// The table's time at `tai_s` after 0 h TAI of `mjd`.
    pub fn time_of(&self, mjd: i32, tai_s: f64) -> f64 {
        f64::from(mjd - self.origin_mjd) * DAY_S + tai_s
    }

    /// The table's time at 0 h UTC of `mjd`.
    pub fn utc_midnight_s(&self, mjd: i32) -> f64 {
        let leap_s = self.unlisted_leap.filter(|leap| mjd >= leap.next_mjd).map_or(0.0, |leap| leap.seconds as f64);
        self.time_of(mjd, tai_minus_utc_s(mjd) + leap_s)
    }

    /// Whether the table spans this interval, with no rows missing around it.
    pub fn covers(&self, from_s: f64, to_s: f64) -> bool {
        let count = self.times_s.len();
        if count < FEWEST_POINTS || !(self.times_s[0] <= from_s && to_s <= self.times_s[count - 1]) {
            return false;
        }
        let rows = &self.times_s[self.rows(from_s).start..self.rows(to_s).end];
        let steps = || rows.windows(2).map(|pair| pair[1] - pair[0]);
        steps().fold(0.0, f64::max) <= GAP_STEPS * steps().sum::<f64>() / (rows.len() - 1) as f64
    }

    /// Centred on the time. Near an end of the table the rows become fewer, and then off-centre.
    fn rows(&self, time_s: f64) -> std::ops::Range<usize> {
        let count = self.times_s.len();
        let next = self.times_s.partition_point(|&row| row <= time_s);
        let points = (2 * next.min(count - next)).clamp(FEWEST_POINTS, MOST_POINTS).min(count);
        let first = next.saturating_sub(points / 2).min(count - points);
        first..first + points
    }

    pub fn position(&self, time_s: f64) -> Vector {
        let rows = self.rows(time_s);
        let times = &self.times_s[rows.clone()];
        let weighted = self.positions[rows].iter().zip(times).map(|(position, &own)| {
            let others = times.iter().filter(|&&other| other != own);
            let (above, below) =
                others.fold((1.0, 1.0), |(above, below), other| (above * (time_s - other), below * (own - other)));
            position * (above / below)
        });
        weighted.sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_low_circular_orbit_is_interpolated_to_a_tenth_of_a_millimetre() {
        let circle = |time_s: f64| 7e6 * Vector::new((time_s * 1.08e-3).cos(), (time_s * 1.08e-3).sin(), 0.0);
        let mut orbit = Orbit::default();
        for time_s in (0..60).filter(|row| !(40..48).contains(row)).map(|row| f64::from(row) * 240.0) {
            orbit.push(60_000, time_s, circle(time_s)).unwrap();
        }
        assert!((orbit.position(3721.5) - circle(3721.5)).norm() < 1e-4);
        assert!(orbit.covers(100.0, 4000.0) && !orbit.covers(-1.0, 400.0) && !orbit.covers(10_000.0, 10_100.0));
        assert!(orbit.push(60_000, 0.0, Vector::zeros()).is_err());
    }
}
