//! A stretch of time within a pass.

/// In seconds since 0 h of the pass's first day. Both ends belong to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Span {
    pub from_s: f64,
    pub to_s: f64,
}

impl Span {
    pub fn new(from_s: f64, to_s: f64) -> Self {
        Self { from_s, to_s }
    }

    pub fn length_s(self) -> f64 {
        self.to_s - self.from_s
    }

    pub fn contains(self, time_s: f64) -> bool {
        self.from_s <= time_s && time_s <= self.to_s
    }

    /// Longer by `margin_s` at each end.
    pub fn widened(self, margin_s: f64) -> Self {
        Self::new(self.from_s - margin_s, self.to_s + margin_s)
    }

    /// The part that lies within `other`.
    pub fn within(self, other: Self) -> Self {
        Self::new(self.from_s.max(other.from_s), self.to_s.min(other.to_s))
    }

    pub fn middle_s(self) -> f64 {
        self.from_s.midpoint(self.to_s)
    }

    /// From -1 at its start to 1 at its end.
    pub fn along(self, time_s: f64) -> f64 {
        2.0 * (time_s - self.middle_s()) / self.length_s()
    }

    /// The time after `step` of `steps` equal parts.
    pub fn part_s(self, step: usize, steps: usize) -> f64 {
        self.from_s + self.length_s() * step as f64 / steps as f64
    }
}
