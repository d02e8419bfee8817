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
fn chebyshev(x: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some((1.0, x)), move |&(own, next)| Some((next, 2.0 * x * next - own))).map(|(own, _)| own)
}

/// Those up to `degree`, each at all these places.
pub(crate) fn chebyshev_terms(places: &[f64], degree: usize) -> Vec<Vec<f64>> {
    let mut terms = vec![vec![0.0; places.len()]; degree + 1];
    for (index, &place) in places.iter().enumerate() {
        terms.iter_mut().zip(chebyshev(place)).for_each(|(term, value)| term[index] = value);
    }
    terms
}

/// The cosine and the sine of the sum of two angles.
fn turned([cos_a, sin_a]: [f64; 2], [cos_b, sin_b]: [f64; 2]) -> [f64; 2] {
    [cos_a * cos_b - sin_a * sin_b, sin_a * cos_b + cos_a * sin_b]
}

impl Waves {
    pub fn count(&self) -> usize {
        2 * self.harmonics * (self.envelope_degree + 1)
    }

    pub fn turns(&self) -> f64 {
        self.frequency_hz * self.span.length_s()
    }

    /// The cosine and the sine of the first harmonic, and the place at which the envelopes are taken.
    fn first_turn(&self, time_s: f64) -> ([f64; 2], f64) {
        let along = self.span.along(time_s).clamp(-HELD_BEYOND, HELD_BEYOND);
        let phase = TAU * self.frequency_hz * (time_s - self.span.middle_s()) + self.bend_rad * along * along;
        let (sin, cos) = phase.sin_cos();
        ([cos, sin], along)
    }

    /// Each term at all these times: by harmonic, then by the envelope's degree, and the cosine before the sine.
    pub fn terms(&self, times_s: &[f64]) -> Vec<Vec<f64>> {
        let (first, along): (Vec<_>, Vec<_>) = times_s.iter().map(|&time_s| self.first_turn(time_s)).unzip();
        let envelopes = chebyshev_terms(&along, self.envelope_degree);
        let mut turns = vec![[1.0, 0.0]; times_s.len()];
        let mut terms = Vec::new();
        for _ in 0..self.harmonics {
            turns.iter_mut().zip(&first).for_each(|(turn, &first)| *turn = turned(*turn, first));
            for envelope in &envelopes {
                let term = |wave: usize| envelope.iter().zip(&turns).map(|(size, turn)| size * turn[wave]).collect();
                terms.extend([0, 1].map(term));
            }
        }
        terms
    }
}

impl Swing {
    pub fn at_ps(&self, time_s: f64) -> f64 {
        let (first, along) = self.waves.first_turn(time_s);
        let mut turn = [1.0, 0.0];
        let of_harmonic_ps = |harmonic: usize| {
            turn = turned(turn, first);
            let [cos_ps, sin_ps] = self.envelopes_ps(harmonic, along);
            cos_ps * turn[0] + sin_ps * turn[1]
        };
        (0..self.waves.harmonics).map(of_harmonic_ps).sum()
    }

    /// The sizes of a harmonic's cosine and sine. The first harmonic is number 0.
    fn envelopes_ps(&self, harmonic: usize, along: f64) -> [f64; 2] {
        let count = 2 * (self.waves.envelope_degree + 1);
        let sizes = self.sizes_ps[harmonic * count..][..count].chunks_exact(2).zip(chebyshev(along));
        sizes.fold([0.0; 2], |[cos, sin], (pair, size)| [cos + pair[0] * size, sin + pair[1] * size])
    }

    /// That of a sine with the same RMS over the span. Two-way.
    pub fn amplitude_ps(&self) -> f64 {
        const NODES: usize = 3000;
        let squares = (0..NODES).map(|node| self.at_ps(self.waves.span.part_s(node, NODES)).powi(2));
        (2.0 * squares.sum::<f64>() / NODES as f64).sqrt()
    }

    /// The amplitude and the phase of the first harmonic, at a place from -1 to 1.
    pub fn first_harmonic(&self, along: f64) -> (f64, f64) {
        let [cos, sin] = self.envelopes_ps(0, along);
        (cos.hypot(sin), (-sin).atan2(cos))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_term_is_a_harmonic_under_one_of_chebyshevs_polynomials() {
        let span = Span::new(100.0, 300.0);
        let waves = Waves { span, frequency_hz: 0.037, bend_rad: 0.4, harmonics: 3, envelope_degree: 4 };
        let terms = waves.terms(&[150.0, 270.0]);
        assert_eq!(terms.len(), waves.count());
        for (index, term) in terms.iter().enumerate() {
            let sizes_ps = (0..terms.len()).map(|other| f64::from(other == index)).collect();
            let phase = (index / 10 + 1) as f64 * (TAU * 0.037 * 70.0 + 0.4 * 0.49);
            let expected = ((index / 2 % 5) as f64 * 0.7f64.acos()).cos() * [phase.cos(), phase.sin()][index % 2];
            let found = [term[1], Swing { waves, sizes_ps }.at_ps(270.0)];
            assert!(found.iter().all(|value| (value - expected).abs() < 1e-12), "{index}: {found:?}");
        }
    }
}
