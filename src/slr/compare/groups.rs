//! The mean difference of two sets of points, by the conditions under which they were made.

use std::collections::BTreeMap;

use serde::Serialize;

use super::pair::Pair;

/// The edges of the classes. Chosen: single-photon stations keep below 15 %.
const ELEVATIONS_DEG: [f64; 3] = [30.0, 45.0, 60.0];
const RETURN_RATES_PERCENT: [f64; 3] = [1.0, 5.0, 15.0];

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Group {
    /// `all`, `target`, `elevation`, `light` or `return rate`.
    pub by: &'static str,
    pub class: String,
    pub passes: usize,
    pub pairs: usize,
    pub mean_mm: f64,
    /// `None` for one pair.
    pub error_mm: Option<f64>,
    pub rms_mm: f64,
}

/// A class's place in its order, and its name.
type Class = (usize, String);

fn class_of(value: Option<f64>, edges: &[f64], unit: &str) -> Class {
    let Some(value) = value else { return (usize::MAX, "not known".into()) };
    let place = edges.partition_point(|&edge| edge <= value);
    let name = match (place.checked_sub(1).map(|below| edges[below]), edges.get(place)) {
        (Some(low), Some(high)) => format!("{low} to {high} {unit}"),
        (Some(low), None) => format!("over {low} {unit}"),
        (None, _) => format!("under {} {unit}", edges[0]),
    };
    (place, name)
}

/// The points of a pass share their errors. So with n pairs in G passes, and s the sum of a pass's distances from the mean,
/// error² = G/(G − 1) Σ s² / n². It is no less than the error of independent points.
fn group(by: &'static str, class: String, differences: &[(usize, f64)]) -> Group {
    let count = differences.len() as f64;
    let mean_mm = differences.iter().map(|(_, mm)| mm).sum::<f64>() / count;
    let mut by_pass: BTreeMap<usize, f64> = BTreeMap::new();
    differences.iter().for_each(|(pass, mm)| *by_pass.entry(*pass).or_default() += mm - mean_mm);
    let variance = |sums: Vec<f64>| {
        let parts = sums.len() as f64;
        (parts > 1.0).then(|| parts / (parts - 1.0) * sums.iter().map(|sum| sum * sum).sum::<f64>() / count.powi(2))
    };
    let of_points = variance(differences.iter().map(|(_, mm)| mm - mean_mm).collect());
    let of_passes = variance(by_pass.values().copied().collect());
    Group {
        by,
        class,
        passes: by_pass.len(),
        pairs: differences.len(),
        mean_mm,
        error_mm: of_points.map(|least| least.max(of_passes.unwrap_or(0.0)).sqrt()),
        rms_mm: (differences.iter().map(|(_, mm)| mm * mm).sum::<f64>() / count).sqrt(),
    }
}

pub(super) fn groups(pairs: &[Pair]) -> Vec<Group> {
    type Sorting = (&'static str, fn(&Pair) -> Class);
    let sortings: [Sorting; 5] = [
        ("all", |_| (0, "all".into())),
        ("target", |pair| (0, pair.target.clone())),
        ("elevation", |pair| class_of(pair.elevation_deg, &ELEVATIONS_DEG, "deg")),
        ("light", |pair| {
            pair.is_day.map_or((1, "not known".into()), |is_day| (0, if is_day { "day" } else { "night" }.into()))
        }),
        ("return rate", |pair| class_of(pair.return_rate_percent, &RETURN_RATES_PERCENT, "%")),
    ];
    let of_sorting = |(by, class): Sorting| {
        let mut classes: BTreeMap<Class, Vec<(usize, f64)>> = BTreeMap::new();
        for (pair, mm) in pairs.iter().filter_map(|pair| Some((pair, pair.difference_mm?))) {
            classes.entry(class(pair)).or_default().push((pair.block, mm));
        }
        classes.into_iter().map(move |((_, class), differences)| group(by, class, &differences))
    };
    sortings.into_iter().flat_map(of_sorting).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_that_share_their_passs_error_count_as_one() {
        let differences: Vec<(usize, f64)> = (0..40).map(|i| (i / 10, [1.0, 3.0, 5.0, 7.0][i / 10])).collect();
        let Group { mean_mm, error_mm, passes, .. } = group("all", String::new(), &differences);
        // The standard error of the mean of 1, 3, 5 and 7.
        assert!((mean_mm, passes) == (4.0, 4) && (error_mm.unwrap() - 1.290_994).abs() < 1e-6);
        assert_eq!(group("all", String::new(), &[(0, 1.0)]).error_mm, None);
    }
}
