//! The swing of a reflector about the centre of a tumbling target.

use std::f64::consts::TAU;

use crate::slr::span::Span;

/// Beyond its span by this share of a half, an envelope is held. Chosen: it would soon run away.
const HELD_BEYOND: f64 = 1.02;

/// The terms of a swing: the harmonics of one period. As the line of sight turns, their sizes and phases change, so
/// each cosine and each sine is multiplied by a polynomial of its own, its envelope.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Waves {
    pub span: Span,
    pub frequency_hz: f64,
    /// How far the phase is ahead of a steady turn at both ends. The envelopes could say the same, but only with terms
    /// that a slow swing shares with the orbit.
    pub bend_rad: f64,
    pub harmonics: usize,
    pub envelope_degree: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Swing {
    pub waves: Waves,
    /// One for each of the terms. Two-way.
    pub sizes_ps: Vec<f64>,
}

/// Chebyshev's polynomials from degree 0 on.
pub(crate) fn chebyshev(x: f64) -> impl Iterator<Item = f64> + Clone {
    std::iter::successors(Some((1.0, x)), move |&(own, next)| Some((next, 2.0 * x * next - own))).map(|(own, _)| own)
}

impl Waves {
    pub fn count(&self) -> usize {
        2 * self.harmonics * (self.envelope_degree + 1)
    }

    pub fn turns(&self) -> f64 {
        self.frequency_hz * self.span.length_s()
    }

    /// From -1 at the start of the span to 1 at its end.
    pub fn along(&self, time_s: f64) -> f64 {
        2.0 * (time_s - self.span.middle_s()) / self.span.length_s()
    }

    /// By harmonic, then by the envelope's degree, and the cosine before the sine.
    pub fn terms(&self, time_s: f64) -> impl Iterator<Item = f64> {
        let along = self.along(time_s).clamp(-HELD_BEYOND, HELD_BEYOND);
        let envelopes = chebyshev(along).take(self.envelope_degree + 1);
        let (sin, cos) =
            (TAU * self.frequency_hz * (time_s - self.span.middle_s()) + self.bend_rad * along * along).sin_cos();
        let turns =
            std::iter::successors(Some([cos, sin]), move |&[c, s]| Some([c * cos - s * sin, s * cos + c * sin]));
        turns
            .take(self.harmonics)
            .flat_map(move |turn| envelopes.clone().flat_map(move |size| turn.map(|wave| size * wave)))
    }
}

impl Swing {
    pub fn at_ps(&self, time_s: f64) -> f64 {
        let mut sizes_ps = self.sizes_ps.iter();
        // Nested iterators are several times as fast in a fold as in a zip.
        self.waves.terms(time_s).fold(0.0, |sum_ps, term| sum_ps + term * sizes_ps.next().unwrap_or(&0.0))
    }

    /// That of a sine with the same RMS over the span. Two-way.
    pub fn amplitude_ps(&self) -> f64 {
        const NODES: usize = 3000;
        let squares = (0..NODES).map(|node| self.at_ps(self.waves.span.part_s(node, NODES)).powi(2));
        (2.0 * squares.sum::<f64>() / NODES as f64).sqrt()
    }

    /// The amplitude and the phase of the first harmonic, at a place from -1 to 1.
    pub fn first_harmonic(&self, along: f64) -> (f64, f64) {
        let sizes = self.sizes_ps.chunks(2).take(self.waves.envelope_degree + 1).zip(chebyshev(along));
        let [cos, sin] = sizes.fold([0.0; 2], |[cos, sin], (pair, size)| [cos + pair[0] * size, sin + pair[1] * size]);
        (cos.hypot(sin), (-sin).atan2(cos))
    }
}
