//! All the events that were recorded about a trend. Those that the station flagged as noise are no returns, but they are
//! evidence of the noise.

use std::ops::Range;

use crate::series::polynomial::Smooth;
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;

#[derive(Debug, Clone, Default)]
pub(crate) struct Recorded {
    /// Each return less the trend; NaN where the trend is not known.
    pub residuals_ps: Vec<f64>,
    /// If there are flagged events: their residuals and the returns' in time order, and each return's place among those.
    merged: Option<(Vec<f64>, Vec<u32>)>,
}

impl Recorded {
    pub fn of(residuals_ps: Vec<f64>) -> Self {
        Self { residuals_ps, merged: None }
    }

    /// The trend is not known at the returns of the `unknown` ranges. The buffer is used again, to spare a large pass the allocation.
    pub fn take_off(&mut self, returns: &Returns, model: &Model, curve: &impl Smooth, unknown: &[Range<usize>]) {
        model.residuals(curve, returns, &mut self.residuals_ps);
        unknown.iter().for_each(|range| self.residuals_ps[range.clone()].fill(f64::NAN));
        let Some(flagged) = &returns.flagged_noise else { return };
        let mut flagged_ps = Vec::new();
        model.residuals(curve, flagged, &mut flagged_ps);
        let mut others = flagged.epochs.iter().zip(flagged_ps).peekable();
        let (mut all_ps, mut places) =
            (Vec::with_capacity(returns.len() + flagged.len()), Vec::with_capacity(returns.len()));
        for (&epoch, &own_ps) in returns.epochs.iter().zip(&self.residuals_ps) {
            let is_known = all_ps.last().is_some_and(|ps: &f64| !ps.is_nan()) && !own_ps.is_nan();
            while let Some((_, other_ps)) = others.next_if(|(other, _)| **other < epoch) {
                all_ps.push(if is_known { other_ps } else { f64::NAN });
            }
            places.push(all_ps.len() as u32);
            all_ps.push(own_ps);
        }
        self.merged = Some((all_ps, places));
    }

    pub fn all_ps(&self) -> &[f64] {
        self.merged.as_ref().map_or(&self.residuals_ps, |(all_ps, _)| all_ps)
    }

    /// The places among all events from the first of these returns to the last.
    pub fn during(&self, returns: &Range<usize>) -> Range<usize> {
        match &self.merged {
            Some((_, places)) if !returns.is_empty() => {
                places[returns.start] as usize..places[returns.end - 1] as usize + 1
            }
            Some(_) => 0..0,
            None => returns.clone(),
        }
    }

    /// The returns among these places.
    pub fn returns_in(&self, places: Range<usize>) -> Range<usize> {
        let Some((_, own)) = &self.merged else { return places };
        let before = |place: usize| own.partition_point(|&own| (own as usize) < place);
        before(places.start)..before(places.end)
    }
}
