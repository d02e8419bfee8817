//! Why a method cannot work on a file at all.

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(super) enum Refusal {
    /// With the obstacle of one satellite.
    #[error("no satellite can be checked ({0}); --method geometry needs only one frequency")]
    NoPairs(crate::gnss::signals::Obstacle),
    #[error("the header has no position on the Earth's surface; give --station-xyz")]
    NoPosition,
    #[error(
        "the orbits cover fewer than ten epochs of these satellites, or disagree with their codes; \
        is the position right, and are they of this day?"
    )]
    FewEpochs,
    #[error(
        "the satellites do not agree on the receiver clock's steps; is the position right, and did the receiver stand still?"
    )]
    NoAgreement,
    #[error(
        "the receiver's clock is not stable ({noise_mm:.0} mm a step), and fewer than {quorum} satellites are there to estimate it"
    )]
    UnstableClock { noise_mm: f64, quorum: usize },
}
