//! What the tests of whole passes need beyond the public surface.

use crate::slr::warning::Kind;
use crate::slr::{Options, Processed, Warning};

/// One return in this many is probed.
const STRIDE: usize = 97;

pub fn kind(warning: &Warning) -> Kind {
    warning.kind()
}

/// Options with which the trend is fitted to every return, and not to a sample.
pub fn with_whole_trend() -> Options {
    Options { trend_sample: 1 << 30, ..Options::default() }
}

/// At some returns, the tabulated prediction less the range model, and the cubics less the trend's own polynomial.
pub fn fast_path_errors_ps(processed: &Processed) -> Option<Vec<[f64; 2]>> {
    let configuration = processed.configurations.first()?;
    let trend = &configuration.solution.as_ref()?.trend;
    let (orbit, tabulated) = (configuration.orbit()?, &configuration.prediction.as_ref()?.model);
    let errors_ps = |index: usize| {
        let time_s = configuration.returns.time_s(index);
        let on_trend_ps = trend.flight_time_ps(time_s);
        [
            tabulated.predicted_ps(time_s) - orbit.flight_time_ps(time_s),
            configuration.returns.flight_time_ps(index) - trend.recorded.residuals_ps[index] - on_trend_ps,
        ]
    };
    Some((0..configuration.returns.len()).step_by(STRIDE).map(errors_ps).collect())
}
