//! Stage 1: the pass's records become each configuration's calibrated returns.

pub(crate) mod builder;
mod calibration;
#[cfg(feature = "cli")]
pub(crate) mod joiner;
pub(crate) mod passes;
pub(crate) mod returns;
pub(crate) mod segments;
pub(crate) mod width;

use std::borrow::Cow;

use returns::Returns;

use super::failure::Failure;
use super::options::Options;
use crate::format::crd::{Damage, DataType, Pass};

/// The system configurations that have two-way records, in the order in which they first come.
pub(crate) fn configuration_ids(pass: &Pass) -> Result<Vec<&str>, Failure> {
    let is_normal_points = pass.session.data_type == DataType::NormalPoints || !pass.points.is_empty();
    if pass.ranges.epochs.is_empty() && is_normal_points {
        return Err(Failure::NotFullRate);
    }
    if !pass.session.range_type.may_be_two_way() {
        return Err(Failure::NotTwoWay);
    }
    if pass.damage.contains(&Damage::UnlikeSegments) {
        return Err(Failure::UnlikeSegments);
    }
    let mut ids: Vec<&str> = Vec::new();
    for channel in pass.ranges.channels.iter().filter(|channel| channel.event.is_two_way()) {
        if !ids.iter().any(|known| known.eq_ignore_ascii_case(&channel.configuration)) {
            ids.push(&channel.configuration);
        }
    }
    if ids.is_empty() { Err(Failure::NoRanges) } else { Ok(ids) }
}

/// One configuration's returns, as far as they could be prepared.
pub(crate) struct Input<'a> {
    pub returns: Returns<'a>,
    pub wavelength_nm: Option<f64>,
    /// Why the later stages cannot use them.
    pub failure: Option<Failure>,
}

/// Selects the returns of one configuration, and calibrates them.
pub(crate) fn prepare<'a>(pass: &Cow<'a, Pass>, id: &str, options: &Options) -> Input<'a> {
    let mut returns = match pass {
        Cow::Borrowed(pass) => Returns::select(pass, id, options),
        Cow::Owned(pass) => Returns::select(pass, id, options).into_owned(),
    };
    log::debug!("configuration {id}: {} returns; left out: {:?}", returns.len(), returns.left_out);
    let wavelength_nm = pass.system(id).map(|system| system.wavelength_nm).or(options.wavelength_nm);
    let failure = match returns.left_out.flagged_noise {
        _ if wavelength_nm.is_none() => Some(Failure::NoWavelength { configuration: id.into() }),
        _ if returns.len() > 0 => calibration::apply(pass, &mut returns).err(),
        _ if returns.left_out.excluded > 0 => Some(Failure::TooFewReturns { returns: 0, are_flagged: false }),
        0 => Some(Failure::NoUsableFlightTime),
        flagged => Some(Failure::AllFlagged { returns: flagged }),
    };
    // A channel that has only noise need not have a calibration.
    returns.flagged_noise.take_if(|flagged| calibration::apply(pass, flagged).is_err());
    Input { returns, wavelength_nm, failure }
}
