//! A smooth function of time as piecewise polynomials, so that millions of returns can afford it.

const NODES: usize = 8;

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
    /// A flight time over this span. A range curves on the scale of range over speed, so the pieces
    /// grow with the shortest flight time; the error stays below 0.01 ps.
    pub fn of_flight_time([start_s, end_s]: [f64; 2], flight_time_ps: impl Fn(f64) -> f64) -> Self {
        let shortest_s = (0..=8)
            .map(|i| flight_time_ps(start_s + (end_s - start_s) * f64::from(i) / 8.0))
            .fold(f64::INFINITY, f64::min)
            * 1e-12;
        let piece_s = (2500.0 * shortest_s).clamp(2.0, 60.0);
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
        let pieces = (0..=((end_s - start_s) / piece_s) as usize).map(piece).collect();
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
