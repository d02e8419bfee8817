//! The operations centres' limits on single fields: appendix C of the CRD 2.00 manual, with the later changes of the
//! Quality Check Specification 1.3. What is an error only in version 2 is so in the ILRS's checker, crd_chk 2.01.

use std::sync::LazyLock;

/// What breaking a rule means.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Weight {
    Error,
    /// An error in version 2. The centres have archived version 1 files that break it, so there it warns.
    ErrorInV2,
    Warning,
}

pub(super) struct Limit {
    pub kind: &'static [u8; 2],
    pub field: usize,
    pub name: &'static str,
    pub low: f64,
    pub high: f64,
    pub weight: Weight,
    /// Whether `na` or -1 may stand there.
    pub may_be_absent: bool,
}

const fn needed(
    kind: &'static [u8; 2],
    field: usize,
    name: &'static str,
    low: f64,
    high: f64,
    weight: Weight,
) -> Limit {
    Limit { kind, field, name, low, high, weight, may_be_absent: false }
}

const fn optional(
    kind: &'static [u8; 2],
    field: usize,
    name: &'static str,
    low: f64,
    high: f64,
    weight: Weight,
) -> Limit {
    Limit { may_be_absent: true, ..needed(kind, field, name, low, high, weight) }
}

use Weight::{Error, ErrorInV2, Warning};

/// Those of one kind stand together.
pub(super) const LIMITS: &[Limit] = &[
    needed(b"H1", 2, "version", 0.0, 2.0, Error),
    needed(b"H1", 3, "year", 1950.0, 2100.0, Error),
    needed(b"H3", 5, "spacecraft time scale", 0.0, 2.0, Error),
    needed(b"H3", 6, "target class", 0.0, 5.0, Error),
    optional(b"H3", 7, "target location", 0.0, 10.0, Warning),
    needed(b"H4", 1, "data type", 0.0, 2.0, Error),
    needed(b"H4", 14, "release", 0.0, 99.0, Error),
    needed(b"H4", 20, "range type", 0.0, 4.0, Error),
    needed(b"H4", 21, "quality alert", 0.0, 2.0, Error),
    needed(b"C0", 1, "detail type", 0.0, 0.0, Error),
    needed(b"C1", 1, "detail type", 0.0, 0.0, Error),
    optional(b"C1", 5, "fire rate", 0.0, 1e4, Warning),
    optional(b"C1", 6, "pulse energy", 0.0, 1e3, Warning),
    optional(b"C1", 7, "pulse width", 0.0, 1e4, Warning),
    optional(b"C1", 8, "divergence", 0.0, 40.0, Warning),
    optional(b"C1", 9, "pulses in the semi-train", 0.0, 1e3, Warning),
    needed(b"C2", 1, "detail type", 0.0, 0.0, Error),
    optional(b"C2", 5, "quantum efficiency", 0.0, 100.0, Warning),
    optional(b"C2", 6, "voltage", -1e4, 1e4, Warning),
    optional(b"C2", 7, "dark count", 0.0, 1e3, Warning),
    optional(b"C2", 9, "output pulse width", 0.0, 1e6, Warning),
    optional(b"C2", 10, "spectral filter", 0.0, 1064.0, Warning),
    optional(b"C2", 11, "filter transmission", 0.0, 100.0, Warning),
    optional(b"C2", 12, "spatial filter", 0.0, 3600.0, Warning),
    needed(b"C3", 1, "detail type", 0.0, 0.0, Error),
    optional(b"C3", 7, "epoch delay", -5e5, 5e5, Warning),
    optional(b"10", 2, "flight time", 0.0, 3.0, Error),
    needed(b"10", 4, "epoch event", 0.0, 6.0, ErrorInV2),
    needed(b"10", 5, "filter flag", 0.0, 2.0, ErrorInV2),
    needed(b"10", 6, "detector channel", 0.0, 99.0, Error),
    needed(b"10", 7, "stop number", 0.0, 99.0, Error),
    optional(b"10", 8, "receive amplitude", 0.0, 99_999.0, Warning),
    optional(b"11", 2, "flight time", 0.0, 3.0, Error),
    needed(b"11", 4, "epoch event", 0.0, 6.0, ErrorInV2),
    needed(b"11", 5, "window", 0.0, 300.0, Error),
    optional(b"11", 7, "RMS", 0.0, 6667.0, Warning),
    optional(b"11", 8, "skew", -2.0, 2.0, Warning),
    optional(b"11", 9, "kurtosis", -2.0, 3.0, Warning),
    optional(b"11", 10, "peak minus mean", -1e3, 1e3, Warning),
    optional(b"11", 11, "return rate", 0.0, 100.0, Warning),
    needed(b"11", 12, "detector channel", 0.0, 99.0, Error),
    optional(b"11", 13, "signal to noise", 0.0, 100.0, ErrorInV2),
    optional(b"12", 3, "troposphere correction", 0.0, 1e4, Warning),
    optional(b"12", 4, "centre-of-mass correction", 0.0, 100.0, Warning),
    optional(b"12", 5, "neutral density", 0.0, 100.0, Warning),
    optional(b"12", 6, "time bias", -10.0, 10.0, Warning),
    // The wider limits are the checker's. Its sample month has passes beyond the manual's.
    needed(b"20", 2, "pressure", 500.0, 1200.0, Error),
    needed(b"20", 2, "pressure", 700.0, 1100.0, Warning),
    needed(b"20", 3, "temperature", 200.0, 350.0, Error),
    needed(b"20", 3, "temperature", 240.0, 330.0, Warning),
    needed(b"20", 4, "humidity", 0.0, 100.0, Error),
    optional(b"21", 2, "wind speed", 0.0, 33.0, Warning),
    optional(b"21", 3, "wind direction", -180.0, 360.0, Warning),
    optional(b"21", 5, "visibility", 0.0, 100.0, Warning),
    optional(b"21", 6, "extinction", 0.0, 100.0, Warning),
    optional(b"21", 7, "seeing", 0.0, 100.0, Warning),
    optional(b"21", 8, "cloud cover", 0.0, 100.0, Warning),
    needed(b"30", 2, "azimuth", -180.0, 360.0, Warning),
    needed(b"30", 3, "elevation", -1.0, 90.0, Warning),
    needed(b"30", 4, "direction flag", 0.0, 2.0, Warning),
    needed(b"30", 5, "angle origin", 0.0, 3.0, Warning),
    needed(b"30", 6, "refraction flag", 0.0, 1.0, Warning),
    needed(b"40", 2, "data type", 0.0, 5.0, Error),
    optional(b"40", 4, "points recorded", 0.0, 1e8, Warning),
    optional(b"40", 5, "points used", 0.0, 1e8, Warning),
    optional(b"40", 6, "target distance", 0.0, 1e4, Warning),
    optional(b"40", 7, "system delay", -1e5, 1e6, Error),
    optional(b"40", 8, "delay shift", -6671.0, 6671.0, Error),
    optional(b"40", 9, "RMS", 0.0, 667.0, Error),
    optional(b"40", 10, "skew", -2.0, 2.0, Warning),
    optional(b"40", 11, "kurtosis", -2.0, 3.0, Warning),
    optional(b"40", 12, "peak minus mean", -1e3, 1e3, Warning),
    needed(b"40", 13, "calibration type", 0.0, 6.0, ErrorInV2),
    needed(b"40", 14, "shift type", 0.0, 4.0, ErrorInV2),
    needed(b"40", 15, "detector channel", 0.0, 99.0, Error),
    optional(b"40", 16, "span", 0.0, 5.0, ErrorInV2),
    optional(b"40", 17, "return rate", 0.0, 100.0, Warning),
    optional(b"42", 2, "flight time", -1.0, 1.0, Error),
    needed(b"42", 6, "data type", 0.0, 5.0, Error),
    needed(b"42", 7, "calibration type", 0.0, 6.0, Error),
    needed(b"42", 8, "filter flag", 0.0, 2.0, Error),
    needed(b"42", 9, "detector channel", 0.0, 99.0, Error),
    optional(b"50", 2, "RMS", 0.001, 667.0, Warning),
    optional(b"50", 3, "skew", -2.0, 2.0, Warning),
    optional(b"50", 4, "kurtosis", -2.0, 5.0, Warning),
    optional(b"50", 5, "peak minus mean", -1e3, 1e3, Warning),
    needed(b"50", 6, "quality", 0.0, 5.0, ErrorInV2),
];

/// The limits that lunar data are exempt from. The manual names two; the archives hold windows of a whole run and
/// ratios of several hundred.
const NOT_FOR_THE_MOON: [&str; 4] = ["kurtosis", "peak minus mean", "window", "signal to noise"];

/// The fields that version 2 needs a figure in, though version 1 does not.
pub(super) const FIGURES_IN_V2: [(&[u8; 2], usize); 3] = [(b"11", 7), (b"40", 7), (b"41", 7)];

static BY_KIND: LazyLock<Vec<&[Limit]>> = LazyLock::new(|| LIMITS.chunk_by(|a, b| a.kind == b.kind).collect());

/// A 41 record has the fields of a 40.
pub(super) fn limits_of(kind: [u8; 2], is_lunar: bool) -> impl Iterator<Item = &'static Limit> {
    let kind = if kind == *b"41" { *b"40" } else { kind };
    let own = BY_KIND.iter().find(|own| *own[0].kind == kind).copied().unwrap_or_default();
    own.iter().filter(move |limit| !(is_lunar && NOT_FOR_THE_MOON.contains(&limit.name)))
}

/// A laser's primary wavelength may also be this.
pub(super) const INFRARED_LASER_NM: f64 = 2000.0;
/// In whole nanometres.
pub(super) const WAVELENGTHS_NM: [f64; 6] = [354.0, 423.0, 532.0, 694.0, 847.0, 1064.0];

/// The length of a version 1 header, and its columns that must be blank.
pub(super) fn v1_columns(kind: [u8; 2]) -> Option<(usize, &'static [usize])> {
    match &kind {
        b"H1" => Some((23, &[3, 7, 10, 15, 18, 21])),
        b"H2" => Some((27, &[3, 14, 19, 22, 25])),
        b"H3" => Some((40, &[3, 14, 23, 28, 37, 39])),
        b"H4" => Some((62, &[3, 6, 11, 14, 17, 20, 23, 26, 31, 34, 37, 40, 43, 46, 49, 51, 53, 55, 57, 59, 61])),
        _ => None,
    }
}
