//! Picks the returns out of a set of events that holds mostly returns, as a start for the follower.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::follow::{Follower, SETTLED_SHARE};
use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::sampling::stratified;
use crate::series::trend;
use crate::slr::noise::level::SELDOM;
use crate::slr::span::Span;

// These were tuned on the real passes, whole and thinned to 20 returns.
const MOST_EVENTS: usize = 600;
/// The share of the events that the minimizing set holds.
const SET_SHARE: f64 = 0.55;
/// A Gaussian's sigma over the RMS of that share of it. Derived.
const SIGMA_OVER_SET: f64 = 2.4;
/// Fewer events than this are all needed to determine the trend, so outliers are taken out one by one instead.
const FEW_EVENTS: usize = 60;

pub(super) struct Start {
    pub places: Vec<usize>,
    pub sigma_ps: f64,
}

/// The starts to try, the more complete first.
pub(super) fn starts(follower: &Follower, places: &[usize]) -> Vec<Start> {
    let Follower { region, width, hopeless_ps } = follower;
    let precision_ps = width.calibration_ps.unwrap_or(width.widest_ps);
    let events = region.events;
    let chosen: Vec<usize> =
        stratified(places.len(), MOST_EVENTS, |k| events.time_s(places[k])).into_iter().map(|k| places[k]).collect();
    let samples = region.samples(&chosen);
    let (Some(&from_s), Some(&to_s)) = (samples.time.first(), samples.time.last()) else { return Vec::new() };
    let degrees = region.degrees(Span::new(from_s, to_s), precision_ps / (samples.len() as f64).sqrt());

    let of_few = (samples.len() < FEW_EVENTS).then(|| without_outliers(&samples, degrees)).flatten();
    let in_region = |start: Start| Start { places: start.places.iter().map(|&k| chosen[k]).collect(), ..start };
    let all = of_few.into_iter().chain(minimizing_set(&samples, degrees));
    all.filter(|start| start.sigma_ps <= *hopeless_ps).map(in_region).collect()
}

/// The iteration as published.
fn minimizing_set(samples: &Samples, degrees: Degrees) -> Option<Start> {
    let length = (samples.len() as f64 * SET_SHARE).ceil() as usize;
    let trend = trend::iterate(samples, &(0..samples.len()).collect::<Vec<_>>(), length, degrees, SETTLED_SHARE)?;
    let freedom = length.checked_sub(trend.polynomial.degree() + 2)? as f64 + 1.0;
    Some(Start { sigma_ps: SIGMA_OVER_SET * trend.spread() * (length as f64 / freedom).sqrt(), places: trend.members })
}

/// Takes out the worst event for as long as Student's test says that the others cannot explain it.
fn without_outliers(samples: &Samples, degrees: Degrees) -> Option<Start> {
    let mut places: Vec<usize> = (0..samples.len()).collect();
    while 2 * places.len() > samples.len() {
        let members = samples.select(&places);
        let polynomial = Polynomial::fit(&members, degrees)?;
        let residuals = polynomial.residuals(&members);
        let variances = polynomial.evaluate(&members.time).variance;
        let squares: f64 = residuals.iter().map(|residual| residual * residual).sum();
        let freedom = places.len().checked_sub(polynomial.degree() + 2)? as f64;
        // What the sum of squares loses without an event.
        let own = |k: usize| residuals[k].powi(2) / (1.0 - variances[k] * members.scale[k].powi(2)).max(f64::EPSILON);
        let worst = (0..places.len()).max_by(|&a, &b| own(a).total_cmp(&own(b)))?;
        let t = (own(worst) * freedom / (squares - own(worst)).max(f64::MIN_POSITIVE)).sqrt();
        let is_outlier = |student: StudentsT| t.is_finite() && 2.0 * student.sf(t) * (places.len() as f64) < SELDOM;
        if !StudentsT::new(0.0, 1.0, freedom).is_ok_and(is_outlier) {
            return Some(Start { places, sigma_ps: (squares / (freedom + 1.0)).sqrt() });
        }
        places.remove(worst);
    }
    None
}
