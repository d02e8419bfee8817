//! A series of an arc with a slip, as the report draws it.

/// A repair or a flag in a trace.
#[derive(Debug, Clone)]
pub(crate) struct Mark {
    /// Its place among the values.
    pub at: usize,
    /// What the repair took from the series; 0 for a flag.
    pub effect: f64,
    /// Such as `+5/+4`; `None` for a flag.
    pub cycles: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Trace {
    pub title: String,
    /// Whether a slip shifts all later values, which are then in cycles. Otherwise they are jumps in metres.
    pub is_level: bool,
    pub times_s: Vec<f64>,
    /// After the repairs.
    pub values: Vec<f64>,
    pub marks: Vec<Mark>,
}

impl Trace {
    pub(super) fn levels(title: String, cycles: Vec<f64>) -> Self {
        Self { title, is_level: true, values: cycles, ..Self::default() }
    }

    pub(super) fn jumps(title: String, meters: Vec<f64>) -> Self {
        Self { title, values: meters, ..Self::default() }
    }
}
