//! One SVG plot. A large cloud of points is drawn as a density, so a plot's size is bounded.

use std::fmt::Write;

use maud::{Markup, html};

use crate::error::printable;
use crate::geodesy::time::{DAY_S, date};

/// From Okabe and Ito's palette. They differ in lightness too, for print.
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const ORANGE: &str = "#e69f00";
pub(crate) const GREEN: &str = "#009e73";
pub(crate) const GREY: &str = "#8c8c8c";
pub(crate) const BLACK: &str = "#000";

// Sizes are in pixels, and chosen by eye.
const LEFT: f64 = 82.0;
const TOP: f64 = 24.0;
const WIDTH: f64 = 870.0;
const MOST_DOTS: usize = 4000;
/// The side of a density cell, in pixels.
const CELL: f64 = 3.0;
const SHADES: usize = 6;
/// A badge's radius, and its distance from what it names.
const BADGE: f64 = 9.0;
const LEADER: f64 = 26.0;
/// Up to this many dots are drawn larger.
const FEW_DOTS: usize = 500;
/// The darkest shade is for this share of the occupied cells' counts, and for no less than this count.
const DARKEST_SHARE: f64 = 0.998;
const LEAST_DARKEST: f64 = 6.0;

/// Seconds between the marks of an axis of time.
const ROUND_TIMES_S: [f64; 16] =
    [1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 14_400.0, 43_200.0];

/// To a tenth of a pixel.
fn pixels(place: f64) -> String {
    format!("{place:.1}")
}

/// How a line is drawn, beyond its colour and width.
#[derive(Clone, Copy, PartialEq)]
enum Pen {
    Solid,
    Dashed,
    Dots,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Number,
    /// Powers of ten.
    Logarithm,
    /// Seconds since 0 h, shown as the time of day.
    Clock,
    /// Seconds since the start of the modified Julian days, shown as dates.
    Calendar,
}

pub(crate) struct Axis {
    range: [f64; 2],
    label: String,
    scale: Scale,
}

impl Axis {
    pub fn new(label: &str, [low, high]: [f64; 2], margin: f64) -> Self {
        let (low, high) = if low <= high && (high - low).is_finite() { (low, high) } else { (0.0, 0.0) };
        let pad = if high > low { margin * (high - low) } else { 1.0 };
        Self { range: [low - pad, high + pad], label: label.into(), scale: Scale::Number }
    }

    pub fn clock(label: &str, span_s: [f64; 2]) -> Self {
        Self { scale: Scale::Clock, ..Self::new(label, span_s, 0.01) }
    }

    pub fn logarithmic(label: &str, powers: [f64; 2]) -> Self {
        Self { scale: Scale::Logarithm, ..Self::new(label, powers, 0.0) }
    }

    /// The whole days that hold these times.
    pub fn days([first_s, last_s]: [f64; 2]) -> Self {
        let span_s = [(first_s / DAY_S).floor() * DAY_S, ((last_s / DAY_S).floor() + 1.0) * DAY_S];
        Self { scale: Scale::Calendar, ..Self::new("UTC", span_s, 0.0) }
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0])
    }

    /// About `count` round values with their labels.
    fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let least = (self.range[1] - self.range[0]) / count;
        let round_numbers = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * 10f64.powf(least.log10().floor()));
        let first_of = |steps: &[f64]| steps.iter().copied().find(|&step| step >= least).unwrap_or(least);
        let step = match self.scale {
            Scale::Number => first_of(&round_numbers),
            Scale::Logarithm => 1.0,
            Scale::Clock => first_of(&ROUND_TIMES_S),
            Scale::Calendar => (least / DAY_S).ceil() * DAY_S,
        };
        let label = |value: f64| match value.rem_euclid(DAY_S) as i64 {
            _ if self.scale == Scale::Logarithm => 10f64.powf(value).to_string(),
            _ if self.scale == Scale::Calendar => {
                let (year, month, day) = date((value / DAY_S).round() as i32);
                format!("{year}-{month:02}-{day:02}")
            }
            _ if self.scale == Scale::Number => {
                format!("{:.*}", (-step.log10().floor()).clamp(0.0, 9.0) as usize, value + 0.0)
            }
            second if step >= 60.0 => format!("{:02}:{:02}", second / 3600, second / 60 % 60),
            second => format!("{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60),
        };
        let values = (0..30)
            .map(|i| ((self.range[0] / step).ceil() + f64::from(i)) * step)
            .take_while(|&value| value <= self.range[1]);
        values.map(|value| (value, label(value))).collect()
    }
}

pub(crate) struct Plot {
    x: Axis,
    y: Axis,
    height: f64,
    body: Vec<Markup>,
    legend: Vec<(&'static str, String)>,
}

impl Plot {
    pub fn new(x: Axis, y: Axis, height: f64) -> Self {
        Self { x, y, height, body: Vec::new(), legend: Vec::new() }
    }

    fn place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.x.share(x).clamp(-1.0, 2.0) * WIDTH, (1.0 - self.y.share(y).clamp(-1.0, 2.0)) * self.height]
    }

    pub fn key(&mut self, color: &'static str, name: &str) {
        if self.legend.iter().all(|(_, known)| known != name) {
            self.legend.push((color, name.into()));
        }
    }

    /// Just above a place, on a white ground.
    pub fn label(&mut self, at: [f64; 2], text: &str) {
        let [x, y] = self.place(at);
        let style = "font-weight:700;stroke:#fff;stroke-width:4;paint-order:stroke";
        self.body
            .push(html! { text x=(pixels(x)) y=(pixels((y - 4.0).max(11.0))) style=(style) { (printable(text)) } });
    }

    /// A short text in a ring above or below a place, and tied to it by a line.
    pub fn badge(&mut self, at: [f64; 2], is_above: bool, text: &str, color: &str) {
        let [x, y] = self.place(at);
        let middle = (if is_above { y - LEADER } else { y + LEADER }).clamp(BADGE, self.height - BADGE);
        self.stroke(&format!("M{x:.1} {y:.1}V{middle:.1}"), color, 2.0, Pen::Solid);
        self.body.push(html! {
            circle cx=(pixels(x)) cy=(pixels(middle)) r=(BADGE) fill="#fff" stroke=(color) stroke-width="2.5" {}
            text x=(pixels(x)) y=(pixels(middle + 4.0)) text-anchor="middle" style="font-weight:700" { (printable(text)) }
        });
    }

    fn stroke(&mut self, path: &str, color: &str, width: f64, pen: Pen) {
        let dashes = (pen == Pen::Dashed).then_some("6 4");
        let caps = (pen == Pen::Dots).then_some("round");
        if !path.is_empty() {
            self.body.push(html! {
                path d=(path) fill="none" stroke=(color) stroke-width=(width) stroke-dasharray=[dashes] stroke-linecap=[caps] {}
            });
        }
    }

    /// Dots, or beyond a few thousand a density. Points outside the plot are left out.
    pub fn cloud(&mut self, points: impl Iterator<Item = [f64; 2]>, color: &'static str) {
        let columns = (WIDTH / CELL) as usize;
        let rows = (self.height / CELL).ceil() as usize;
        let mut counts = vec![0u32; columns * rows];
        let mut dots = String::new();
        let mut total = 0;
        for [x, y] in points
            .map(|point| self.place(point))
            .filter(|[x, y]| (0.0..WIDTH).contains(x) && (0.0..self.height).contains(y))
        {
            counts[(y / CELL) as usize * columns + (x / CELL) as usize] += 1;
            total += 1;
            if total <= MOST_DOTS {
                let _ = write!(dots, "M{x:.1} {y:.1}h0");
            }
        }
        if total <= MOST_DOTS {
            return self.stroke(&dots, color, if total < FEW_DOTS { 4.0 } else { 2.6 }, Pen::Dots);
        }
        self.density(&counts, columns, color);
    }

    /// Cells in rows of `columns`, shaded by their counts.
    fn density(&mut self, counts: &[u32], columns: usize, color: &str) {
        // The root keeps thin noise visible beside a dense track.
        let mut occupied: Vec<f64> = counts.iter().filter(|&&count| count > 0).map(|&count| f64::from(count)).collect();
        let full = crate::series::stats::quantile(&mut occupied, DARKEST_SHARE).max(LEAST_DARKEST);
        let shade =
            |count: &u32| ((f64::from(*count) / full).sqrt() * SHADES as f64).ceil().min(SHADES as f64) as usize;
        let mut paths = vec![String::new(); SHADES + 1];
        for (row, counts) in counts.chunks(columns).enumerate() {
            let mut column = 0;
            let mut pens = [None; SHADES + 1];
            for run in counts.chunk_by(|a, b| shade(a) == shade(b)) {
                let level = shade(&run[0]);
                let _ = match pens[level].replace(column + run.len()) {
                    Some(pen) => write!(paths[level], "m{} 0h{}", column - pen, run.len()),
                    None => write!(paths[level], "M{column} {row}.5h{}", run.len()),
                };
                column += run.len();
            }
        }
        self.body.push(html! {
            g transform={ "scale(" (CELL) ")" } shape-rendering="crispEdges" fill="none" stroke=(color) {
                @for (level, path) in paths.iter().enumerate().skip(1).filter(|(_, path)| !path.is_empty()) {
                    path d=(path) opacity=(format!("{:.2}", level as f64 / SHADES as f64)) {}
                }
            }
        });
    }

    pub fn segments(
        &mut self,
        segments: impl IntoIterator<Item = [[f64; 2]; 2]>,
        color: &str,
        width: f64,
        is_dashed: bool,
    ) {
        let placed = segments.into_iter().map(|ends| ends.map(|end| self.place(end)));
        let path: String = placed.map(|[[x1, y1], [x2, y2]]| format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}")).collect();
        self.stroke(&path, color, width, if is_dashed { Pen::Dashed } else { Pen::Solid });
    }

    pub fn verticals(&mut self, places: impl IntoIterator<Item = f64>, color: &str, is_dashed: bool) {
        let [low, high] = self.y.range;
        self.segments(
            places.into_iter().map(|x| [[x, low], [x, high]]),
            color,
            if is_dashed { 1.2 } else { 0.6 },
            is_dashed,
        );
    }

    pub fn horizontals(&mut self, places: impl IntoIterator<Item = f64>, color: &str) {
        let [low, high] = self.x.range;
        self.segments(places.into_iter().map(|y| [[low, y], [high, y]]), color, 1.2, true);
    }

    /// White diamonds with error bars; each point is x, y and the error.
    pub fn markers(&mut self, points: &[[f64; 3]]) {
        self.segments(points.iter().map(|&[x, y, error]| [[x, y - error], [x, y + error]]), BLACK, 2.0, false);
        let path: String = points
            .iter()
            .map(|&[x, y, _]| self.place([x, y]))
            .map(|[x, y]| format!("M{x:.1} {y:.1}m0 -4l4 4l-4 4l-4 -4z"))
            .collect();
        self.body.push(html! { path d=(path) fill="#fff" stroke=(BLACK) stroke-width="1.5" {} });
    }

    /// Each box is two opposite corners.
    pub fn boxes(&mut self, boxes: impl IntoIterator<Item = [[f64; 2]; 2]>, color: &str, opacity: f64) {
        let placed = boxes.into_iter().map(|corners| corners.map(|corner| self.place(corner)));
        let path: String =
            placed.map(|[[x1, y1], [x2, y2]]| format!("M{x1:.1} {y1:.1}H{x2:.1}V{y2:.1}H{x1:.1}z")).collect();
        self.body.push(html! { path d=(path) fill=(color) opacity=(opacity) {} });
    }

    pub fn finish(self) -> Markup {
        let height = self.height;
        let bottom = TOP + height;
        let [x_label, y_label] = [&self.x.label, &self.y.label].map(|label| printable(label));
        let placed = |axis: &Axis, count: f64, start: f64, length: f64| -> Vec<(f64, String)> {
            axis.ticks(count).into_iter().map(|(value, label)| (start + axis.share(value) * length, label)).collect()
        };
        let x_ticks = placed(&self.x, 10.0, LEFT, WIDTH);
        let y_ticks = placed(&self.y, (height / 28.0).max(5.0), bottom, -height);
        let mut frame = format!("M{LEFT} {TOP}h{WIDTH}v{height}H{LEFT}z");
        frame.extend(x_ticks.iter().map(|(x, _)| format!("M{x:.1} {bottom}v4")));
        frame.extend(y_ticks.iter().map(|(y, _)| format!("M{LEFT} {y:.1}h-4")));
        html! {
            svg viewBox={ "0 0 " (LEFT + WIDTH + 36.0) " " (bottom + 40.0) } role="img" aria-label={ (y_label) " against " (x_label) } {
                svg x=(LEFT) y=(TOP) width=(WIDTH) height=(height) { @for part in &self.body { (part) "\n" } }
                @for (x, label) in x_ticks { text x=(pixels(x)) y=(bottom + 17.0) text-anchor="middle" { (label) } }
                @for (y, label) in y_ticks { text x=(LEFT - 7.0) y=(pixels(y + 4.0)) text-anchor="end" { (label) } }
                path d=(frame) fill="none" stroke="#444" {}
                text x=(LEFT + WIDTH / 2.0) y=(bottom + 35.0) text-anchor="middle" { (x_label) }
                text transform={ "translate(14 " (TOP + height / 2.0) ") rotate(-90)" } text-anchor="middle" { (y_label) }
                text x=(LEFT) y="15" {
                    @for (color, name) in &self.legend { tspan fill=(color) { "\u{25a0}" } " " (printable(name)) "\u{2003}" }
                }
            }
        }
    }
}
