//! Fixes, validates and adapts, as in section 3.4 of the paper.

use std::collections::{BTreeMap, BTreeSet};

use super::differences::{Difference, Receivers};
use super::equations::{Equations, History, Integers};
use super::{BaselineOptions, Solution, Status, lambda};
use crate::format::rinex::Satellite;
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::series::correlated::Adjustment;

/// The level of the chi-square tests.
pub(super) const LEVEL: f64 = 1e-3;
const RATIO: f64 = 3.0;
/// Unknown channel biases make wrong integers look better than they are, so GLONASS must first prove itself.
const FIRST_GLONASS_RATIO: f64 = 6.0;

/// The ratio alone passes wrong integers where the model is weak, so the chi-squares must differ by this too.
const DIFFERENCE: f64 = 9.0;
/// Integers that stay the best need this much in all, over at least `STREAK` epochs.
const SUMMED_DIFFERENCE: f64 = 12.0;
const STREAK: usize = 4;
/// Multipath changes slowly, so epochs closer than this add less than their full share of evidence.
const INDEPENDENT_S: f64 = 30.0;

/// The paper's limit on the change of the ionosphere's double difference.
const IONOSPHERE_JUMP_M: f64 = 0.05;
/// A vector that the geometry leaves less certain is not reported as fixed.
const WORST_SIGMA_M: f64 = 0.05;
/// After a longer gap, what was learnt is forgotten.
const MEMORY_S: f64 = 300.0;

/// Integers with the adjustment that they give.
struct Fix {
    equations: Equations,
    integers: Integers,
    adjustment: Adjustment,
    removed: Vec<Satellite>,
}

/// The best integers of one epoch alone.
struct Attempt {
    fix: Fix,
    /// Of the best integers and the second best.
    chi_squares: [f64; 2],
    is_valid: bool,
    suspect: Option<Satellite>,
}

pub(super) struct Solver<'a> {
    receivers: &'a Receivers<'a>,
    options: &'a BaselineOptions,
    rover: Site,
    history: History,
    held: Integers,
    /// The best integers of the last epochs, while none are held, with their summed evidence and number of epochs.
    favorite: (Integers, f64, usize),
    /// Each satellite's upper phase less its lower, net of the integers, at the last fix.
    ionospheres_m: BTreeMap<Satellite, f64>,
    /// Whether GLONASS has been part of a fix.
    glonass_fits: bool,
    last_s: f64,
    last_fix_s: f64,
}

fn without(differences: &[Difference], removed: &[Satellite]) -> Vec<Difference> {
    differences.iter().filter(|own| !removed.contains(&own.key.0)).copied().collect()
}

fn rounded(value: f64, per_unit: f64) -> Option<f64> {
    Some((value * per_unit).round() / per_unit).filter(|value| value.is_finite())
}

/// From the assumed position of the rover to the adjusted one.
fn shift(adjustment: &Adjustment) -> Vector {
    adjustment.parameters.fixed_rows::<3>(0).into()
}

fn sigma_m(adjustment: &Adjustment) -> f64 {
    adjustment.covariance.view((0, 0), (3, 3)).trace().sqrt()
}

/// Whether two sets have the same double differences wherever both have one.
fn agree(a: &Integers, b: &Integers) -> bool {
    let mut offsets = BTreeMap::new();
    let mut shared = a.iter().filter_map(|(key, cycles)| Some(((key.0.system, key.1), cycles - b.get(key)?)));
    shared.clone().count() >= 5 && shared.all(|(group, offset)| *offsets.entry(group).or_insert(offset) == offset)
}

impl<'a> Solver<'a> {
    pub fn new(receivers: &'a Receivers<'a>, options: &'a BaselineOptions) -> Self {
        let (history, held, favorite, ionospheres_m) = Default::default();
        Self {
            receivers,
            options,
            rover: receivers.base,
            history,
            held,
            favorite,
            ionospheres_m,
            glonass_fits: false,
            last_s: 0.0,
            last_fix_s: 0.0,
        }
    }

    fn equations(&self, differences: Vec<Difference>) -> Equations {
        Equations::new(differences, &self.history, (self.rover.position - self.receivers.base.position).norm())
    }

    /// Step 1: the codes alone, without their outliers. The rover is moved there if it is far off.
    fn code_solution(&mut self, time_s: f64) -> Option<(Vec<Difference>, Adjustment, Vec<Satellite>)> {
        for _ in 0..6 {
            let differences = self.receivers.at(time_s, &self.rover);
            let equations = self.equations(differences.clone());
            let codes = equations.codes();
            let (adjustment, removed) = match self.options.test.and_then(|test| codes.locate(test, LEVEL)) {
                Some(located) => (
                    located.adjustment,
                    located.outliers.iter().map(|outlier| equations.differences[outlier.row].key.0).collect(),
                ),
                None => (codes.adjust()?, Vec::new()),
            };
            let shift = shift(&adjustment);
            // The troposphere changes by a millimetre for every metre or two of height.
            if shift.norm() < 1f64.max(2.0 * sigma_m(&adjustment)) {
                return Some((differences, adjustment, removed));
            }
            self.rover = Site::new(self.rover.position + shift)?;
        }
        None
    }

    /// The adjustment with these integers, and that of the phases alone.
    fn adjusted(equations: &Equations, integers: &Integers) -> Option<(Adjustment, Adjustment)> {
        let fixed = equations.fixed(integers).adjust()?;
        let phases = equations.phases(integers, &fixed).adjust()?;
        Some((fixed, phases))
    }

    fn ionospheres(equations: &Equations, integers: &Integers) -> BTreeMap<Satellite, f64> {
        let mut sums: BTreeMap<Satellite, (f64, usize)> = BTreeMap::new();
        // GLONASS is left out: its clock does not cancel from this difference.
        for own in equations.differences.iter().filter(|own| own.key.0.system != 'R') {
            let sum = sums.entry(own.key.0).or_default();
            *sum = (sum.0 + (own.phase_m - own.wavelength_m * integers[&own.key]) * [1.0, -1.0][own.key.1], sum.1 + 1);
        }
        sums.into_iter().filter(|(_, sum)| sum.1 == 2).map(|(satellite, sum)| (satellite, sum.0)).collect()
    }

    /// The fault test for two frequencies: wrong integers make the ionosphere's double difference jump.
    fn is_ionosphere_smooth(&self, equations: &Equations, integers: &Integers) -> bool {
        let changes: Vec<(char, f64)> = Self::ionospheres(equations, integers)
            .iter()
            .filter_map(|(satellite, now_m)| Some((satellite.system, now_m - self.ionospheres_m.get(satellite)?)))
            .collect();
        changes
            .chunk_by(|a, b| a.0 == b.0)
            .all(|own| own.iter().all(|change| (change.1 - own[0].1).abs() < IONOSPHERE_JUMP_M))
    }

    /// Step 2, without some satellites.
    fn attempt(&self, differences: &[Difference], removed: Vec<Satellite>, removals: usize) -> Option<Attempt> {
        let equations = self.equations(without(differences, &removed));
        let (float, covariance) = equations.float()?;
        let [(best, near), (_, far)] = lambda::two_best(&float, &covariance)?;
        let integers = equations.integers(&best);
        let (adjustment, phases) =
            Self::adjusted(&equations, &integers).filter(|(_, phases)| phases.redundancy >= 1)?;
        let is_unproven = !self.glonass_fits && integers.keys().any(|key| key.0.system == 'R');
        let ratio = if is_unproven { FIRST_GLONASS_RATIO } else { RATIO };
        // Each removal is another chance for wrong integers, so it asks for more.
        let is_distinct = far >= ratio * near && far - near >= DIFFERENCE * (1.0 + 0.5 * removals as f64);
        let is_valid = is_distinct
            && adjustment.passes(LEVEL)
            && sigma_m(&adjustment) <= WORST_SIGMA_M
            && self.is_ionosphere_smooth(&equations, &integers);
        let suspect = self
            .options
            .test
            .and_then(|test| phases.suspect(test))
            .map(|row| equations.differences[equations.doubles[row][0]].key.0);
        Some(Attempt {
            fix: Fix { equations, integers, adjustment, removed },
            chi_squares: [near, far],
            is_valid,
            suspect,
        })
    }

    /// Steps 2 and 3: the valid attempt with the fewest removals, or else the first.
    fn instantaneous(&self, differences: &[Difference], bad_codes: &[Satellite]) -> Option<Attempt> {
        let attempt = |removed: &[Satellite]| self.attempt(differences, [bad_codes, removed].concat(), removed.len());
        let valid = |removed: &[Satellite]| attempt(removed).filter(|attempt| attempt.is_valid);
        let first = attempt(&[])?;
        // Among channels with unknown biases, removals would sooner or later leave wrong integers that fit.
        let may_remove = self.glonass_fits || differences.iter().all(|own| own.key.0.system != 'R');
        let Some(suspect) = first.suspect.filter(|_| !first.is_valid && may_remove) else { return Some(first) };
        let second = attempt(&[suspect]);
        // A bad reference shows in no one double difference, and the first suspect may be innocent.
        let next = second.as_ref().and_then(|second| second.suspect);
        let singly = || first.fix.equations.references().into_iter().chain(next).find_map(|other| valid(&[other]));
        let found = second.filter(|second| second.is_valid).or_else(singly).or_else(|| valid(&[suspect, next?]));
        found.or(Some(first))
    }

    /// Step 4: the earlier integers, without the satellites that slipped. A bad reference shows in every
    /// double difference, so each reference is left out in turn too; the fewest removals win.
    fn with_held(&self, differences: &[Difference], held: &Integers) -> Option<Fix> {
        let usable: Vec<Difference> = differences.iter().filter(|own| held.contains_key(&own.key)).copied().collect();
        let attempt = |mut removed: Vec<Satellite>| {
            let mut equations = self.equations(without(&usable, &removed));
            let (mut adjustment, mut phases) = Self::adjusted(&equations, held)?;
            if !phases.passes(LEVEL) {
                // Slips spoil the clock of a joint adjustment; that of the codes is safe.
                let located = equations.phases(held, &equations.codes().adjust()?).locate(self.options.test?, LEVEL)?;
                removed.extend(
                    located
                        .outliers
                        .iter()
                        .map(|outlier| equations.differences[equations.doubles[outlier.row][0]].key.0),
                );
                equations = self.equations(without(&usable, &removed));
                (adjustment, phases) = Self::adjusted(&equations, held)?;
            }
            // With too little to spare after a removal, another choice would have passed as well.
            let is_checked = phases.redundancy > usize::from(!removed.is_empty()) && phases.passes(LEVEL);
            let integers: Integers = equations.differences.iter().map(|own| (own.key, held[&own.key])).collect();
            (is_checked && sigma_m(&adjustment) <= WORST_SIGMA_M && self.is_ionosphere_smooth(&equations, &integers))
                .then_some(Fix { equations, integers, adjustment, removed })
        };
        let plain = attempt(Vec::new());
        if self.options.test.is_none() || plain.as_ref().is_some_and(|fix| fix.removed.is_empty()) {
            return plain;
        }
        let others =
            self.equations(usable.clone()).references().into_iter().filter_map(|reference| attempt(vec![reference]));
        plain.into_iter().chain(others).min_by(|a, b| {
            a.removed.len().cmp(&b.removed.len()).then(a.adjustment.chi_square.total_cmp(&b.adjustment.chi_square))
        })
    }

    /// Gives integers to the signals that a fix lacks, where its position leaves no doubt.
    fn adopt(fix: &Fix, differences: &[Difference]) -> Integers {
        let shift = shift(&fix.adjustment);
        let mut integers = fix.integers.clone();
        for new in
            differences.iter().filter(|new| !fix.integers.contains_key(&new.key) && sigma_m(&fix.adjustment) < 0.03)
        {
            let Some(reference) = fix
                .equations
                .differences
                .iter()
                .find(|own| (own.key.0.system, own.key.1) == (new.key.0.system, new.key.1))
            else {
                continue;
            };
            let clock_m = reference.code_m + reference.direction.dot(&shift);
            let cycles = |own: &Difference| (own.phase_m + own.direction.dot(&shift) - clock_m) / own.wavelength_m;
            let float = cycles(new) - cycles(reference) + fix.integers[&reference.key];
            integers.extend(((float - float.round()).abs() < 0.2).then(|| (new.key, float.round())));
        }
        integers
    }

    /// Integers that are the best epoch after epoch become held, though no one epoch was enough.
    fn weigh_favorite(&mut self, best: Option<&Attempt>, elapsed_s: f64) {
        let (old, evidence, epochs) = std::mem::take(&mut self.favorite);
        let Some(Attempt { fix: Fix { integers, .. }, chi_squares: [near, far], .. }) = best else { return };
        let gained = (far - near) * (elapsed_s / INDEPENDENT_S).min(1.0);
        self.favorite = if agree(&old, integers) {
            (integers.clone(), evidence + gained, epochs + 1)
        } else {
            (integers.clone(), gained, 1)
        };
    }

    pub fn solve(&mut self, time_s: f64) -> Solution {
        let elapsed_s = time_s - std::mem::replace(&mut self.last_s, time_s);
        if time_s - self.last_fix_s > MEMORY_S {
            (self.history, self.held, self.ionospheres_m) = Default::default();
        }
        let Some((differences, float, bad_codes)) = self.code_solution(time_s) else {
            (self.held, self.favorite) = Default::default();
            return Solution::default();
        };
        for integers in [&mut self.held, &mut self.favorite.0] {
            integers.retain(|key, _| differences.iter().any(|own| own.key == *key && !own.lost_lock));
        }
        let mut best = self.instantaneous(&differences, &bad_codes);
        let others: Vec<Difference> = differences.iter().filter(|own| own.key.0.system != 'R').copied().collect();
        if !best.as_ref().is_some_and(|best| best.is_valid) && others.len() < differences.len() {
            // Receivers of different makes delay each GLONASS channel differently, which spoils its integers.
            best = self.instantaneous(&others, &bad_codes).or(best);
        }
        self.weigh_favorite(best.as_ref(), elapsed_s);
        let ratio =
            best.as_ref().and_then(|best| rounded((best.chi_squares[1] / best.chi_squares[0]).min(999.9), 100.0));
        let fix = best.filter(|best| best.is_valid).map(|best| best.fix);
        let held = self.options.holds.then(|| {
            let is_proven = self.favorite.1 >= SUMMED_DIFFERENCE && self.favorite.2 >= STREAK;
            self.with_held(&differences, &self.held)
                .or_else(|| self.with_held(&differences, Some(&self.favorite.0).filter(|_| is_proven)?))
        });
        // Integers that have stood many epochs outweigh different ones from a single epoch.
        let (status, fix) = match (fix, held.flatten()) {
            (Some(fix), held)
                if held
                    .as_ref()
                    .is_none_or(|held| !held.removed.is_empty() || agree(&fix.integers, &held.integers)) =>
            {
                (Status::Fixed, Some(fix))
            }
            (_, held) => (if held.is_some() { Status::Held } else { Status::Float }, held),
        };
        let (used, adjustment, removed) = fix.as_ref().map_or((&differences, &float, &bad_codes), |fix| {
            (&fix.equations.differences, &fix.adjustment, &fix.removed)
        });
        let position = self.rover.position + shift(adjustment);
        let [dx, dy, dz] = <[f64; 3]>::from(position - self.receivers.base.position).map(|meters| rounded(meters, 1e4));
        let satellites: BTreeSet<Satellite> =
            used.iter().map(|own| own.key.0).filter(|satellite| !removed.contains(satellite)).collect();
        let systems: String =
            satellites.iter().map(|satellite| satellite.system).collect::<BTreeSet<_>>().into_iter().collect();
        let solution = Solution {
            status,
            dx,
            dy,
            dz,
            sigma: rounded(sigma_m(adjustment), 1e4),
            ratio,
            satellites: satellites.len(),
            is_without_glonass: differences.len() > others.len() + 1 && !systems.contains('R'),
            systems,
            removed: removed
                .iter()
                .collect::<BTreeSet<_>>()
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join(" "),
            ..Solution::default()
        };
        if let Some(fix) = fix {
            self.glonass_fits |= solution.systems.contains('R');
            if self.options.learns {
                self.history.remember(&fix.equations, &fix.adjustment);
            }
            self.held = Self::adopt(&fix, &differences);
            self.ionospheres_m = Self::ionospheres(&fix.equations, &fix.integers);
            self.rover = Site::new(position).unwrap_or(self.rover);
            self.last_fix_s = time_s;
        }
        solution
    }
}
