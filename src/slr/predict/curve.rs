//! A smooth function of time as piecewise polynomials, so that millions of returns can afford it.

use crate::slr::span::Span;

/// In each piece.
const NODES: usize = 8;
/// A range curves on the scale of range over speed, so a piece lasts this many of the shortest flight times, within
/// the two bounds. Tuned on simulated orbits from 300 km up, to keep the error below 0.01 ps.
const FLIGHTS_IN_A_PIECE: f64 = 2500.0;
const SHORTEST_PIECE_S: f64 = 2.0;
const LONGEST_PIECE_S: f64 = 60.0;

#[derive(Debug, Clone)]
pub(crate) struct Curve {
    start_s: f64,
    pieces_per_s: f64,
    /// Newton's divided differences on `nodes`.
    pieces: Vec<[f64; NODES]>,
    /// Chebyshev nodes on a piece that runs from 0 to 1.
    nodes: [f64; NODES],
}

impl Curve {
    /// A flight time over this span.
    pub fn of_flight_time(span: Span, flight_time_ps: impl Fn(f64) -> f64) -> Self {
        let start_s = span.from_s;
        let shortest_ps =
            (0..=NODES).map(|step| flight_time_ps(span.part_s(step, NODES))).fold(f64::INFINITY, f64::min);
        let piece_s = (FLIGHTS_IN_A_PIECE * (shortest_ps * 1e-12)).clamp(SHORTEST_PIECE_S, LONGEST_PIECE_S);
        let nodes = std::array::from_fn(|k| 0.5 - 0.5 * (std::f64::consts::PI * (k as f64 + 0.5) / NODES as f64).cos());
        let piece = |index: usize| {
            let mut differences = nodes.map(|node| flight_time_ps(start_s + (index as f64 + node) * piece_s));
            for order in 1..NODES {
                for k in (order..NODES).rev() {
                    differences[k] = (differences[k] - differences[k - 1]) / (nodes[k] - nodes[k - order]);
                }
            }
            differences
        };
        let pieces = (0..=(span.length_s() / piece_s) as usize).map(piece).collect();
        Self { start_s, pieces_per_s: 1.0 / piece_s, pieces, nodes }
    }

    #[inline]
    pub fn at(&self, time_s: f64) -> f64 {
        let position = (time_s - self.start_s) * self.pieces_per_s;
        let index = (position as usize).min(self.pieces.len() - 1);
        let x = position - index as f64;
        self.pieces[index].iter().zip(&self.nodes).rfold(0.0, |sum, (difference, node)| sum * (x - node) + difference)
    }
}
