//! Fixes, validates and adapts, as in section 3.4 of the paper.

use std::collections::{BTreeMap, BTreeSet};

use super::differences::{Difference, Key, Receivers};
use super::equations::{Equations, History, Integers};
use super::float::Float;
use super::lambda::{self, Ranking};
use super::{BaselineOptions, Solution, Status};
use crate::format::rinex::{Satellite, iso};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::series::correlated::Adjustment;

// Unless a source is named, these were tuned on the GSI, Wettzell and MatRTKLIB pairs.

/// The level of the chi-square tests.
pub(super) const LEVEL: f64 = 1e-3;
/// The highest chance of wrong integers at which they are accepted, and the odds at which held ones are let go.
const FAILURE_RATE: f64 = 1e-3;
/// Unknown channel biases make wrong integers look better than they are, so until GLONASS has fitted its fixes count as
/// this many tries.
const FIRST_GLONASS_TRIES: f64 = 1e3;

/// The paper's limit on the change of the ionosphere's double difference.
const IONOSPHERE_JUMP_M: f64 = 0.05;
/// A vector that the geometry leaves less certain is not reported as fixed.
const WORST_SIGMA_M: f64 = 0.05;
/// After a longer gap, what was learnt is forgotten.
const MEMORY_S: f64 = 300.0;
/// If the codes of more than this share of the satellites seem bad, it is the noise that is larger than assumed. Chosen.
const MOST_BAD_CODES: f64 = 0.2;
/// Two sets of integers can agree only if they share this many signals.
const FEWEST_SHARED: usize = 5;
/// A new signal gets its integer from a position that is better than this, if it is this near to one.
const ADOPTING_SIGMA_M: f64 = 0.03;
const ADOPTING_CYCLES: f64 = 0.2;
/// The rover's assumed position is near enough within this, or within two sigma. Derived: the troposphere changes by
/// a millimetre for every metre or two of height.
const NEAR_ENOUGH_M: f64 = 1.0;
const MOST_MOVES: usize = 6;
const HIGHEST_RATIO: f64 = 999.9;
/// Results are rounded to a tenth of a millimetre.
const STEPS_IN_A_METER: f64 = 1e4;

/// The position from the codes alone.
struct CodeSolution {
    differences: Vec<Difference>,
    adjustment: Adjustment,
    /// Those with a bad code.
    removed: Vec<Satellite>,
}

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
    ratio: f64,
    /// With the choices of satellites to remove counted in.
    failure_rate: f64,
    is_valid: bool,
    suspect: Option<Satellite>,
}

pub(super) struct Solver<'a> {
    receivers: &'a Receivers<'a>,
    options: &'a BaselineOptions,
    rover: Site,
    history: History,
    held: Integers,
    float: Float,
    /// Each satellite's upper phase less its lower, net of the integers, at the last fix.
    ionospheres_m: BTreeMap<Satellite, f64>,
    /// Whether GLONASS has been part of a fix.
    glonass_fits: bool,
    /// The last epoch that had a position.
    last_s: f64,
    last_fix_s: f64,
}

fn without(differences: &[Difference], removed: &[Satellite]) -> Vec<Difference> {
    differences.iter().filter(|own| !removed.contains(&own.key.satellite)).copied().collect()
}

fn satellites(differences: &[Difference]) -> BTreeSet<Satellite> {
    differences.iter().map(|own| own.key.satellite).collect()
}

/// The ways to choose these many among all. Each is another chance for wrong integers.
fn choices(removed: usize, all: usize) -> f64 {
    (0..removed).map(|i| (all - i) as f64 / (i + 1) as f64).product::<f64>().max(1.0)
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
    let mut shared = a.iter().filter_map(|(key, cycles)| Some((key.group(), cycles - b.get(key)?)));
    shared.clone().count() >= FEWEST_SHARED
        && shared.all(|(group, offset)| *offsets.entry(group).or_insert(offset) == offset)
}

impl<'a> Solver<'a> {
    pub fn new(receivers: &'a Receivers<'a>, options: &'a BaselineOptions) -> Self {
        Self {
            receivers,
            options,
            rover: receivers.base,
            history: History::default(),
            held: Integers::new(),
            float: Float::default(),
            ionospheres_m: BTreeMap::new(),
            glonass_fits: false,
            last_s: 0.0,
            last_fix_s: 0.0,
        }
    }

    fn equations(&self, differences: Vec<Difference>) -> Equations {
        Equations::new(differences, &self.history, self.length_m())
    }

    fn length_m(&self) -> f64 {
        (self.rover.position - self.receivers.base.position).norm()
    }

    /// Step 1: the codes alone, without their outliers. The rover is moved there if it is far off.
    fn code_solution(&mut self, time_s: f64) -> Option<CodeSolution> {
        for _ in 0..MOST_MOVES {
            let differences = self.receivers.at([self.last_s, time_s], &self.rover);
            let equations = self.equations(differences.clone());
            let codes = equations.codes();
            let located = self.options.test.and_then(|test| codes.locate(test, LEVEL)).map(|located| {
                let bad = located.outliers.iter().map(|outlier| equations.differences[outlier.row].key.satellite);
                (located.adjustment, Vec::from_iter(bad.collect::<BTreeSet<_>>()))
            });
            let most = (MOST_BAD_CODES * satellites(&differences).len() as f64).max(1.0);
            let (adjustment, removed) = match located.filter(|(_, removed)| removed.len() as f64 <= most) {
                Some(located) => located,
                None => (codes.adjust()?, Vec::new()),
            };
            let shift = shift(&adjustment);
            if shift.norm() < NEAR_ENOUGH_M.max(2.0 * sigma_m(&adjustment)) {
                return Some(CodeSolution { differences, adjustment, removed });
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
        for own in equations.differences.iter().filter(|own| !own.key.is_glonass()) {
            let sum = sums.entry(own.key.satellite).or_default();
            *sum =
                (sum.0 + (own.phase_m - own.wavelength_m * integers[&own.key]) * [1.0, -1.0][own.key.band], sum.1 + 1);
        }
        sums.into_iter().filter(|(_, sum)| sum.1 == 2).map(|(satellite, sum)| (satellite, sum.0)).collect()
    }

    /// The fault test for two frequencies: wrong integers make the ionosphere's double difference jump.
    fn is_ionosphere_smooth(&self, equations: &Equations, integers: &Integers) -> bool {
        let changes: Vec<(char, f64)> = Self::ionospheres(equations, integers)
            .iter()
            .filter_map(|(satellite, now_m)| {
                Some((Key { satellite: *satellite, band: 0 }.group().0, now_m - self.ionospheres_m.get(satellite)?))
            })
            .collect();
        let first_m = |system: char| changes.iter().find(|change| change.0 == system).map_or(0.0, |change| change.1);
        changes.iter().all(|&(system, change_m)| (change_m - first_m(system)).abs() < IONOSPHERE_JUMP_M)
    }

    /// Step 2, without some satellites.
    fn attempt(&self, differences: &[Difference], removed: Vec<Satellite>) -> Option<Attempt> {
        let equations = self.equations(without(differences, &removed));
        let (float, covariance) = equations.float()?;
        let ranking = lambda::rank(&float, &covariance)?;
        let integers = equations.integers(&ranking.best);
        let (adjustment, phases) =
            Self::adjusted(&equations, &integers).filter(|(_, phases)| phases.redundancy >= 1)?;
        let failure_rate =
            self.failure_rate(&ranking, &equations) * choices(removed.len(), satellites(differences).len());
        let is_valid = failure_rate <= FAILURE_RATE
            && adjustment.passes(LEVEL)
            && self.is_sharp(&equations, &integers, &adjustment);
        let suspect = self.options.test.and_then(|test| phases.suspect(test)).map(|row| equations.satellite_of(row));
        let fix = Fix { equations, integers, adjustment, removed };
        Some(Attempt { fix, ratio: ranking.ratio(), failure_rate, is_valid, suspect })
    }

    fn failure_rate(&self, ranking: &Ranking, equations: &Equations) -> f64 {
        let is_unproven = !self.glonass_fits && equations.differences.iter().any(|own| own.key.is_glonass());
        ranking.failure_rate() * if is_unproven { FIRST_GLONASS_TRIES } else { 1.0 }
    }

    /// Whether the vector is certain enough, and the ionosphere does not jump.
    fn is_sharp(&self, equations: &Equations, integers: &Integers, adjustment: &Adjustment) -> bool {
        sigma_m(adjustment) <= WORST_SIGMA_M && self.is_ionosphere_smooth(equations, integers)
    }

    /// Steps 2 and 3. An attempt with removals is valid only if no other choice of satellites fits as well elsewhere.
    fn instantaneous(&self, differences: &[Difference], bad_codes: &[Satellite]) -> Option<Attempt> {
        let mut attempt = self.with_fewest_removals(differences, bad_codes)?;
        attempt.is_valid =
            attempt.is_valid && self.is_best_unlearnt(&attempt.fix) && !self.has_rival(differences, &attempt.fix);
        Some(attempt)
    }

    /// A covariance that was learnt from ten epochs can be too sure of a signal, so the default one must find the same
    /// integers.
    fn is_best_unlearnt(&self, fix: &Fix) -> bool {
        let equations = Equations::new(fix.equations.differences.clone(), &self.history.unlearnt(), self.length_m());
        let best = equations.float().and_then(|(float, covariance)| lambda::rank(&float, &covariance));
        best.is_some_and(|ranking| agree(&equations.integers(&ranking.best), &fix.integers))
    }

    /// Each removed satellite is put back in turn, and each other one, or none, is removed in its place.
    fn has_rival(&self, differences: &[Difference], fix: &Fix) -> bool {
        let all = satellites(differences);
        let ln_odds = |fix: &Fix| -fix.adjustment.chi_square / 2.0 - choices(fix.removed.len(), all.len()).ln();
        let instead =
            || all.iter().copied().filter(|satellite| !fix.removed.contains(satellite)).map(Some).chain([None]);
        fix.removed.iter().any(|back| {
            let still = || fix.removed.iter().copied().filter(move |satellite| satellite != back);
            let mut rivals = instead().filter_map(|other| self.attempt(differences, still().chain(other).collect()));
            rivals.any(|rival| {
                !agree(&rival.fix.integers, &fix.integers) && ln_odds(&rival.fix) - ln_odds(fix) > FAILURE_RATE.ln()
            })
        })
    }

    /// The valid attempt with the fewest removals, or else the first.
    fn with_fewest_removals(&self, differences: &[Difference], bad_codes: &[Satellite]) -> Option<Attempt> {
        let attempt = |removed: &[Satellite]| self.attempt(differences, [bad_codes, removed].concat());
        let valid = |removed: &[Satellite]| attempt(removed).filter(|attempt| attempt.is_valid);
        let first = attempt(&[])?;
        // Among channels with unknown biases, removals would sooner or later leave wrong integers that fit.
        let may_remove = self.glonass_fits || differences.iter().all(|own| !own.key.is_glonass());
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
                removed.extend(located.outliers.iter().map(|outlier| equations.satellite_of(outlier.row)));
                equations = self.equations(without(&usable, &removed));
                (adjustment, phases) = Self::adjusted(&equations, held)?;
            }
            // With too little to spare after a removal, another choice would have passed as well.
            let is_checked = phases.redundancy > usize::from(!removed.is_empty()) && phases.passes(LEVEL);
            let integers: Integers = equations.differences.iter().map(|own| (own.key, held[&own.key])).collect();
            (is_checked && self.is_sharp(&equations, &integers, &adjustment)).then_some(Fix {
                equations,
                integers,
                adjustment,
                removed,
            })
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
        for new in differences
            .iter()
            .filter(|new| !fix.integers.contains_key(&new.key) && sigma_m(&fix.adjustment) < ADOPTING_SIGMA_M)
        {
            let Some(reference) = fix.equations.differences.iter().find(|own| own.key.group() == new.key.group())
            else {
                continue;
            };
            let clock_m = reference.code_m + reference.direction.dot(&shift);
            let cycles = |own: &Difference| (own.phase_m + own.direction.dot(&shift) - clock_m) / own.wavelength_m;
            let float = cycles(new) - cycles(reference) + fix.integers[&reference.key];
            integers.extend(((float - float.round()).abs() < ADOPTING_CYCLES).then(|| (new.key, float.round())));
        }
        integers
    }

    pub fn solve(&mut self, time_s: f64) -> Solution {
        if time_s - self.last_fix_s > MEMORY_S {
            self.history.forget_fixes();
            self.held.clear();
            self.ionospheres_m.clear();
        }
        let Some(codes) = self.code_solution(time_s) else {
            log::debug!("{}: the codes give no position", iso(time_s));
            return Solution::default();
        };
        let elapsed_s = time_s - std::mem::replace(&mut self.last_s, time_s);
        self.held.retain(|key, _| codes.differences.iter().any(|own| own.key == *key && !own.lost_lock));
        if let Some(all) =
            Equations::new(codes.differences.clone(), &self.history.unlearnt(), self.length_m()).codes().adjust()
        {
            self.history.add_codes(&all);
        }
        let usable = without(&codes.differences, &codes.removed);
        if self.options.holds {
            self.float.add(
                &Equations::new(usable.clone(), &self.history.unlearnt(), self.length_m()),
                elapsed_s,
                LEVEL,
            );
        }
        let best = self.best_of_epoch(&codes);
        let ratio = best.as_ref().map(|best| best.ratio.min(HIGHEST_RATIO));
        let own = best.filter(|best| best.is_valid).map(|best| best.fix).filter(|fix| self.float_allows(fix, &codes));
        let held = self.options.holds.then(|| self.held_fix(&codes, &usable)).flatten();
        log::debug!(
            "{}: ratio {ratio:.2?}; its own integers are valid: {}; earlier ones still fit: {}",
            iso(time_s),
            own.is_some(),
            held.is_some()
        );
        let is_doubtful = held.is_none() && own.as_ref().is_some_and(|own| !own.removed.is_empty());
        let (status, fix) = self.decide(own, held);
        let solution = Solution {
            status,
            ratio: ratio.and_then(|ratio| rounded(ratio, 100.0)),
            ..self.describe(&codes, fix.as_ref())
        };
        // New integers that needed a removal stand for this epoch alone.
        if let Some(fix) = fix.filter(|_| !is_doubtful) {
            self.glonass_fits |= solution.systems.contains('R');
            self.remember(&fix, &codes.differences, time_s);
        }
        solution
    }

    /// Receivers of different makes delay each GLONASS channel differently, which spoils its integers. So it is left
    /// out if there is no valid fix with it.
    fn best_of_epoch(&self, codes: &CodeSolution) -> Option<Attempt> {
        let best = self.instantaneous(&codes.differences, &codes.removed);
        let others: Vec<Difference> = codes.differences.iter().filter(|own| !own.key.is_glonass()).copied().collect();
        if best.as_ref().is_some_and(|best| best.is_valid) || others.len() == codes.differences.len() {
            return best;
        }
        let Some(mut fallback) = self.instantaneous(&others, &codes.removed) else { return best };
        // Once GLONASS has fitted, leaving it out is a removal like any other.
        if self.glonass_fits {
            let all = satellites(&codes.differences).len();
            fallback.is_valid &= fallback.failure_rate * choices(all - satellites(&others).len(), all) <= FAILURE_RATE;
        }
        Some(fallback)
    }

    /// False if the float solution has integers for the same signals that are far likelier.
    fn float_allows(&self, fix: &Fix, codes: &CodeSolution) -> bool {
        let shared = Equations::new(without(&fix.equations.differences, &codes.removed), &self.history.unlearnt(), 0.0);
        self.float.odds(&shared, &fix.integers).is_none_or(|odds| odds >= FAILURE_RATE)
    }

    /// The integers of the float solution, if they are sure: with GLONASS, or else without.
    fn float_integers(&self, usable: &[Difference]) -> Option<Integers> {
        [true, false].into_iter().find_map(|with_glonass| {
            let used = usable.iter().filter(|own| with_glonass || !own.key.is_glonass());
            let equations = Equations::new(used.copied().collect(), &self.history.unlearnt(), 0.0);
            let ranking = self.float.rank(&equations)?;
            (self.failure_rate(&ranking, &equations) <= FAILURE_RATE).then(|| equations.integers(&ranking.best))
        })
    }

    /// With the held integers, unless the float solution refutes them, or else with its own.
    fn held_fix(&mut self, codes: &CodeSolution, usable: &[Difference]) -> Option<Fix> {
        match self.with_held(&codes.differences, &self.held) {
            Some(fix) if self.float_allows(&fix, codes) => return Some(fix),
            Some(_) => self.held.clear(),
            None => {}
        }
        self.with_held(&codes.differences, &self.float_integers(usable)?)
    }

    /// The vector and what it rests on.
    fn describe(&self, codes: &CodeSolution, fix: Option<&Fix>) -> Solution {
        let used = fix.map_or(&codes.differences, |fix| &fix.equations.differences);
        let adjustment = fix.map_or(&codes.adjustment, |fix| &fix.adjustment);
        let removed: BTreeSet<&Satellite> = fix.map_or(&codes.removed, |fix| &fix.removed).iter().collect();
        let vector = self.rover.position + shift(adjustment) - self.receivers.base.position;
        let [dx, dy, dz] = <[f64; 3]>::from(vector).map(|meters| rounded(meters, STEPS_IN_A_METER));
        let satellites: BTreeSet<Satellite> =
            used.iter().map(|own| own.key.satellite).filter(|satellite| !removed.contains(satellite)).collect();
        let systems: BTreeSet<char> = satellites.iter().map(|satellite| satellite.system).collect();
        let glonass_signals = codes.differences.iter().filter(|own| own.key.is_glonass()).count();
        Solution {
            dx,
            dy,
            dz,
            sigma: rounded(sigma_m(adjustment), STEPS_IN_A_METER),
            satellites: satellites.len(),
            is_without_glonass: glonass_signals > 1 && !systems.contains(&'R'),
            systems: systems.into_iter().collect(),
            removed: removed.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "),
            ..Solution::default()
        }
    }

    /// Keeps what the next epochs need of a fix.
    fn remember(&mut self, fix: &Fix, differences: &[Difference], time_s: f64) {
        if self.options.learns {
            self.history.remember(&fix.equations, &fix.adjustment);
        }
        self.held = Self::adopt(fix, differences);
        self.ionospheres_m = Self::ionospheres(&fix.equations, &fix.integers);
        self.rover = Site::new(self.rover.position + shift(&fix.adjustment)).unwrap_or(self.rover);
        self.last_fix_s = time_s;
    }

    /// Where this epoch's integers contradict the held ones and the float solution allows both, neither stands.
    fn decide(&mut self, own: Option<Fix>, held: Option<Fix>) -> (Status, Option<Fix>) {
        match (own, held) {
            (Some(own), Some(held))
                if !agree(&own.integers, &held.integers) && own.removed.len() >= held.removed.len() =>
            {
                self.held.clear();
                (Status::Float, None)
            }
            (Some(own), _) => (Status::Fixed, Some(own)),
            (None, Some(held)) => (Status::Held, Some(held)),
            (None, None) => (Status::Float, None),
        }
    }
}
