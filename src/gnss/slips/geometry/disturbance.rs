//! When the ionosphere is disturbed, measured on one frequency.
//!
//! A slip is whole cycles, and a burst of the ionosphere has any size. So where jumps of a fraction of a cycle are common, jumps
//! near a whole cycle are bursts too. Bursts come over the whole sky and for hours, so all the satellites are counted together.

use crate::gnss::slips::phases::Timeline;

// These were tuned on three days of NYA1 in May 2024, and on the quiet days of ONSA, MADR and ESBC. The share is under
// 0.1 % on the quiet days.

/// A jump is fractional only beyond this many times the calm noise of its satellite, which a satellite's clock does not reach.
pub(super) const CALM_SIGMAS: f64 = 5.5;
/// The steps of this time on each side are counted.
const SIDE_S: f64 = 14_400.0;
/// The sky is disturbed if more than this share of them, and this many, are fractional.
const DISTURBED_SHARE: f64 = 0.002;
const FEWEST_FRACTIONAL: usize = 4;

/// For each epoch. `steps` has the epoch of each step of a high satellite, and whether its jump is fractional.
pub(super) fn disturbed(steps: impl Iterator<Item = (usize, bool)>, timeline: &Timeline) -> Vec<bool> {
    let epochs = timeline.times_s.len();
    // The fractional ones and all, up to each epoch.
    let mut totals = vec![[0; 2]; epochs + 1];
    for (epoch, is_fractional) in steps {
        totals[epoch + 1] = [totals[epoch + 1][0] + usize::from(is_fractional), totals[epoch + 1][1] + 1];
    }
    (0..epochs).for_each(|epoch| totals[epoch + 1] = [0, 1].map(|k| totals[epoch + 1][k] + totals[epoch][k]));
    let side = (SIDE_S / timeline.interval_s) as usize;
    let is_disturbed = |epoch: usize| {
        let [fractional, all] =
            [0, 1].map(|k| totals[epochs.min(epoch + side + 1)][k] - totals[epoch.saturating_sub(side)][k]);
        fractional >= FEWEST_FRACTIONAL && fractional as f64 > DISTURBED_SHARE * all as f64
    };
    (0..epochs).map(is_disturbed).collect()
}
