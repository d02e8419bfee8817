//! Takes a pass through the stages. `configuration` and `solve` show their order.

use super::failure::Failure;
use super::fit::trend;
use super::input::returns::Returns;
use super::input::{self, Input};
use super::options::Options;
use super::points::normal_points;
use super::points::rules::Rules;
use super::points::screening::Problem;
use super::predict::Prediction;
use super::predict::orbits::Orbits;
use super::result::processed::{Configuration, Processed};
use super::result::quality;
use super::result::solution::Solution;
use super::{tables, track};
use crate::format::crd::Pass;
use crate::geodesy::earth::Site;

/// Finds the track in a full-rate pass, screens its returns and forms normal points. Each system
/// configuration (wavelength) is processed on its own. What fails is in [`Processed::typed_failures`].
pub fn process<'a>(pass: &'a Pass, orbits: &'a Orbits, options: &Options) -> Processed<'a> {
    log::debug!(
        "{}:{}: {} from {} at {}",
        pass.file,
        pass.line,
        pass.target.name,
        pass.station.pad,
        pass.session.start
    );
    let site = tables::site(pass.station.pad, pass.start_mjd(), options);
    let nothing =
        Processed { pass, options: options.clone(), configurations: Vec::new(), refusal: None, warnings: Vec::new() };
    match options.validate().and_then(|()| input::configuration_ids(pass)) {
        Ok(ids) => Processed {
            configurations: ids.into_iter().map(|id| configuration(pass, id, site, orbits, options)).collect(),
            warnings: quality::of_pass(pass),
            ..nothing
        },
        Err(refusal) => {
            log::debug!("the pass is refused: {refusal:?}");
            Processed { refusal: Some(refusal), ..nothing }
        }
    }
}

fn configuration<'a>(
    pass: &'a Pass,
    id: &str,
    site: Option<Site>,
    orbits: &'a Orbits,
    options: &Options,
) -> Configuration<'a> {
    let Input { returns, wavelength_nm, failure } = input::prepare(pass, id, options);
    let prediction =
        wavelength_nm.filter(|_| failure.is_none()).map(|nm| Prediction::new(orbits, pass, site, &returns, nm));
    let outcome = prediction.as_ref().map(|prediction| solve(pass, site, &returns, prediction, options));
    let failure = match &outcome {
        None => failure,
        Some(Err(failure)) => Some(failure.clone()),
        Some(Ok(solution)) => solution.binned.failure(&solution.rules),
    };
    failure.iter().for_each(|failure| log::debug!("configuration {id} gives no normal point: {failure:?}"));
    let solution = outcome.and_then(Result::ok);
    let warnings = quality::of_configuration(pass, &returns, prediction.as_ref(), solution.as_ref());
    Configuration { returns, wavelength_nm, prediction, solution, failure, warnings }
}

fn solve(
    pass: &Pass,
    site: Option<Site>,
    returns: &Returns,
    prediction: &Prediction,
    options: &Options,
) -> Result<Solution, Failure> {
    let found = track::find(returns, &prediction.model, options)?;
    let trend = trend::fit(returns, prediction, &found.track, options).ok_or(Failure::TrackTooFaint)?;
    let kept = Problem::new(&trend, options).screen(options.screener)?;
    let rules = Rules::choose(pass, site, returns, prediction.orbit(), &trend, options);
    let binned = normal_points::form(pass, returns, &trend, &kept, &rules);
    Ok(Solution { trend, strays: found.strays, kept, rules, binned })
}
