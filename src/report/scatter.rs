//! Millimetres against another figure, with the means of its classes.

use super::page::Page;
use super::plot::{Axis, BLACK, BLUE, ORANGE, Plot};
use crate::series::stats::{extremes, median, quantile, rms};

// Chosen by eye.
pub(super) const HEIGHT: f64 = 150.0;
const MARGIN: f64 = 0.06;
const CLASSES: usize = 8;
const FEWEST_IN_A_CLASS: usize = 5;
/// The axis reaches this many times as far as nine tenths of the values lie from their median.
const REACH: f64 = 4.0;

pub(super) const HOW_TO_READ: &str = "Each dot is a normal point. A diamond is the mean of neighbouring dots, with its standard error if they were independent.";

pub(super) struct Dot {
    pub x: f64,
    pub mm: f64,
    pub is_day: Option<bool>,
}

/// An axis that holds zero and all but the wild values, and how many those are.
pub(super) fn millimetre_axis(label: &str, values: &[f64]) -> (Axis, usize) {
    let middle = median(&mut values.to_vec());
    let reach = REACH * quantile(&mut values.iter().map(|mm| (mm - middle).abs()).collect::<Vec<_>>(), 0.9);
    let usual: Vec<f64> = values.iter().copied().filter(|mm| (mm - middle).abs() <= reach.max(1.0)).collect();
    (Axis::new(label, extremes(usual.iter().copied().chain([0.0])), 2.0 * MARGIN), values.len() - usual.len())
}

fn class_mean(class: &[Dot]) -> [f64; 3] {
    let count = class.len() as f64;
    let mean_mm = class.iter().map(|dot| dot.mm).sum::<f64>() / count;
    let scatter_mm = rms(&class.iter().map(|dot| dot.mm - mean_mm).collect::<Vec<_>>());
    [class.iter().map(|dot| dot.x).sum::<f64>() / count, mean_mm, scatter_mm / (count - 1.0).sqrt()]
}

/// Nothing is drawn without dots. `x_axis` gets their extremes.
pub(super) fn draw(page: &mut Page, x_axis: impl Fn([f64; 2]) -> Axis, label: &str, mut dots: Vec<Dot>) {
    if dots.is_empty() {
        return;
    }
    let (y_axis, beyond) = millimetre_axis(label, &dots.iter().map(|dot| dot.mm).collect::<Vec<_>>());
    let mut plot = Plot::new(x_axis(extremes(dots.iter().map(|dot| dot.x))), y_axis, HEIGHT);
    plot.horizontals([0.0], BLACK);
    for (is_day, ink, name) in [(None, BLUE, "day or night"), (Some(false), BLUE, "night"), (Some(true), ORANGE, "day")]
    {
        if dots.iter().any(|dot| dot.is_day == is_day) {
            plot.cloud(dots.iter().filter(|dot| dot.is_day == is_day).map(|dot| [dot.x, dot.mm]), ink);
            plot.key(ink, name);
        }
    }
    dots.sort_by(|a, b| a.x.total_cmp(&b.x));
    let classes = dots.chunks(dots.len().div_ceil(CLASSES).max(FEWEST_IN_A_CLASS));
    plot.markers(&classes.filter(|class| class.len() >= FEWEST_IN_A_CLASS).map(class_mean).collect::<Vec<_>>());
    page.plot(plot);
    page.list((beyond > 0).then(|| format!("Points beyond the axis: {beyond}.")));
}

pub(super) fn against(label: &str) -> impl Fn([f64; 2]) -> Axis {
    move |range| Axis::new(label, range, MARGIN / 2.0)
}
