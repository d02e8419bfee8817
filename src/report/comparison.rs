//! A comparison of two sets of normal points, as a table and as a page.

use std::collections::BTreeSet;
use std::io::{self, Write};

use super::page::{Page, Table, cell, headed};
use super::plot::Axis;
use super::scatter::{self, Dot, against};
use crate::geodesy::time::DAY_S;
use crate::slr::Comparison;
use crate::slr::compare::{Basis, Group, Pair};

const METHOD: &str = "A difference is B minus A in one bin, in one-way millimetres. Where the two epochs differ, a trend moves one range to the other's epoch. The errors are standard errors. They allow for what the points of one pass share.";

impl Comparison {
    pub(crate) fn table_of_groups(&self) -> Table {
        let row = |group: &Group| {
            let name = if group.by == "all" { "all".into() } else { format!("{}: {}", group.by, group.class) };
            let counts = [group.passes, group.pairs].map(|count| count.to_string());
            let figures = [format!("{:+.2}", group.mean_mm), cell(group.error_mm, 2), cell(Some(group.rms_mm), 2)];
            [name].into_iter().chain(counts).chain(figures).collect()
        };
        headed(&["Group", "Passes", "Bins", "Mean B-A, mm", "+-", "RMS, mm"], self.groups.iter().map(row))
    }

    /// Writes an HTML page that needs no other file. `names` say what A and B are.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_report(&self, mut out: impl Write, names: [&str; 2]) -> io::Result<()> {
        let stations: BTreeSet<String> = self.pairs.iter().map(|pair| pair.station.to_string()).collect();
        let mut page =
            Page::new(&format!("Two sets of normal points of station {}", Vec::from_iter(stations).join(", ")));
        let starts = || self.pairs.iter().map(|pair| pair.bin_start);
        let period =
            starts().min().zip(starts().max()).map_or("-".into(), |(first, last)| format!("{first} to {last}"));
        page.figures(&[("A, the reference", names[0].into()), ("B", names[1].into()), ("Period", period)]);
        let by = |basis: Basis| self.pairs.iter().filter(|pair| pair.basis == basis).count();
        let counts = [
            ("Bins with the same epoch", by(Basis::SameEpoch)),
            ("Bridged by full rate", by(Basis::FullRate)),
            ("Bridged by an orbit", by(Basis::Orbit)),
            ("Not compared", self.not_compared),
            ("Only in A", self.only_in_a),
            ("Only in B", self.only_in_b),
        ];
        page.figures(&counts.map(|(name, count)| (name, count.to_string())));
        page.heading("Mean differences");
        page.note(METHOD);
        page.headed_table(false, self.table_of_groups());
        page.heading("Each difference");
        page.note(scatter::HOW_TO_READ);
        let dots = |x: fn(&Pair) -> Option<f64>| {
            self.pairs
                .iter()
                .filter_map(|pair| Some(Dot { x: x(pair)?, mm: pair.difference_mm?, is_day: pair.is_day }))
                .collect()
        };
        let label = "B minus A, mm";
        scatter::draw(&mut page, Axis::days, label, dots(|pair| Some(pair.bin_start.fractional_mjd() * DAY_S)));
        scatter::draw(&mut page, against("elevation, degrees"), label, dots(|pair| pair.elevation_deg));
        scatter::draw(&mut page, against("return rate, %"), label, dots(|pair| pair.return_rate_percent));
        out.write_all(page.finish().as_bytes())
    }
}
