//! Each stage of the finder on its own, against what the simulator put in.

use super::corridor::Field;
use super::follow::Follower;
use super::origin::Origin;
use super::rate::Rate;
use super::scene::Scene;
use super::trace::Track;
use super::vote::{self, Resolution};
use super::{leap, significance as evidence, start};
use crate::geodesy::time::seconds;
use crate::slr::input::width::Width;
use crate::slr::noise::gate::Gate;
use crate::slr::predict::Prediction;
use crate::slr::predict::events::Work;
use crate::slr::simulate::{FalseLine, Scenario, Simulation};
use crate::slr::warning::Sign;
use crate::slr::{Options, input, tables};

/// A simulated pass, whole, with its orbit taken off. A place is then an event's number.
struct Bench<'a> {
    simulation: &'a Simulation,
    work: &'a Work<'a>,
    width: &'a Width,
}

fn on_bench(scenario: Scenario, test: impl FnOnce(Bench)) {
    let simulation = scenario.simulate().unwrap();
    let (pass, orbits) = simulation.read().unwrap();
    let options = Options::default();
    let returns = input::prepare(&pass, "std", &options).returns;
    let site = tables::site(pass.station(), pass.start_mjd(), &options);
    let model = Prediction::new(&orbits, &pass, site, &returns, 532.0).model;
    assert_eq!(returns.len(), simulation.events.len());
    let work = Work::new(&returns, &model, returns.len());
    test(Bench { simulation: &simulation, work: &work, width: &Width::expected(&pass, "std", &options) });
}

fn day() -> Scenario {
    Scenario {
        duration_s: Some(200.0),
        return_rate: 0.005,
        noise_share: 0.96,
        time_bias_ms: 0.2,
        ..Scenario::default()
    }
}

impl Bench<'_> {
    fn signal(&self) -> Vec<usize> {
        (0..self.work.len()).filter(|&place| self.simulation.events[place].is_signal).collect()
    }

    fn share_of_signal(&self, places: &[usize]) -> f64 {
        places.iter().filter(|&&place| self.simulation.events[place].is_signal).count() as f64 / places.len() as f64
    }

    fn follower(&self) -> Follower<'_> {
        Follower { field: Field::whole(self.work, None), width: self.width }
    }

    fn track(&self, places: &[usize]) -> Track {
        Track::new(self.work, &self.follower().grow(places, 40.0).unwrap()).unwrap()
    }

    fn origin(&self, track: &Track) -> Origin {
        Origin::of(self.work, track, &track.residuals(self.work), self.width)
    }
}

#[test]
fn the_gate_has_its_width_and_its_jumps() {
    on_bench(day(), |Bench { work, .. }| {
        let settings = Gate::estimate(&work.samples, work.model).unwrap().settings;
        assert!(settings.len() == 1 && (settings[0].width_ps() - 100e3).abs() < 1e3, "{settings:?}");
    });
    // The moving gate is 100, 300 and 150 ns wide in the thirds of the pass.
    on_bench(Scenario { moving_gate: true, ..day() }, |Bench { work, .. }| {
        let gate = Gate::estimate(&work.samples, work.model).unwrap();
        for (tenths, width_ps) in [(1, 100e3), (5, 300e3), (9, 150e3)] {
            let found_ps = gate.setting_at(work.len() * tenths / 10).width_ps();
            assert!((found_ps / width_ps - 1.0).abs() < 0.05, "{tenths}: {found_ps}");
        }
    });
}

#[test]
fn a_false_line_stands_at_its_delay_and_is_thinned_away() {
    let false_line = Some(FalseLine { delay_ns: 20.0, rate: 0.02 });
    on_bench(Scenario { false_line, ..day() }, |Bench { work, .. }| {
        let scene = Scene::new(work).unwrap();
        let line = &scene.lines[0];
        assert!(line.delays_ps.contains(&19_850.0) && (line.share - 0.02 / 0.145).abs() < 0.03, "{line:?}");
        let left = |from_ps: f64| {
            let is_there = |place: &usize| (from_ps..from_ps + 2000.0).contains(&scene.gate.delays_ps[*place]);
            (0..work.len()).filter(is_there).filter(|&place| scene.thinned[place]).count() as f64
        };
        assert!((left(19_000.0) / left(80_000.0) - 1.0).abs() < 0.25);
    });
}

#[test]
fn the_best_vote_is_a_piece_of_the_track_and_noise_gives_none_as_good() {
    let best = |Bench { work, .. }: &Bench| {
        let gate = Gate::estimate(&work.samples, work.model).unwrap();
        vote::pieces(work, &gate, &gate.settings[0], 0..work.len(), Resolution::FINEST).next()
    };
    on_bench(day(), |bench| {
        let piece = best(&bench).unwrap();
        assert!(piece.ln_chance < -100.0 && bench.share_of_signal(&piece.places) > 0.8);
    });
    on_bench(Scenario { noise_share: 1.0, return_rate: 0.12, ..day() }, |bench| {
        assert!(best(&bench).is_none_or(|piece| piece.ln_chance > -10.0));
    });
}

#[test]
fn a_start_picks_the_returns_out_of_a_third_of_noise() {
    on_bench(Scenario { noise_share: 0.33, ..day() }, |bench| {
        let all: Vec<usize> = (0..bench.work.len()).collect();
        let start = start::starts(&Field::whole(bench.work, None), &all, 30.0).remove(0);
        assert!(bench.share_of_signal(&start.places) > 0.97 && (20.0..70.0).contains(&start.sigma_ps));
    });
}

#[test]
fn twenty_returns_grow_into_the_whole_track_and_its_evidence() {
    on_bench(day(), |bench| {
        let signal = bench.signal();
        let followed = bench.follower().grow(&signal[signal.len() / 2..][..20], 40.0).unwrap();
        assert!((followed.mixture.returns / signal.len() as f64 - 1.0).abs() < 0.05);
        assert!((followed.mixture.sigma_ps - 30f64.hypot(20.0)).abs() < 4.0);
        assert!(evidence::ln_chance(bench.work, None, &followed, evidence::Chooser::Search) < -500.0);
    });
}

#[test]
fn a_leap_crosses_a_gap_that_following_does_not() {
    on_bench(Scenario { gaps: 1, return_rate: 0.002, noise_share: 0.99, ..day() }, |bench| {
        let signal = bench.signal();
        let middle_s = bench.simulation.span.middle_s();
        let before = signal.partition_point(|&place| seconds(bench.simulation.events[place].epoch) < middle_s);
        let followed = bench.follower().grow(&signal[..before], 40.0).unwrap();
        assert!(bench.work.time_s(*followed.members.last().unwrap()) < middle_s);
        let returns = leap::extend(&bench.follower(), followed, -12.0).mixture.returns;
        assert!((returns / signal.len() as f64 - 1.0).abs() < 0.15, "{returns} of {}", signal.len());
    });
}

#[test]
fn a_rate_varies_with_scintillation_and_is_constant_without() {
    for (scintillation, rate) in [(0.7, Rate::Varying), (0.0, Rate::Constant)] {
        on_bench(Scenario { scintillation, ..day() }, |bench| {
            let track = bench.track(&bench.signal());
            assert_eq!(Rate::of(bench.work, &track, &track.residuals(bench.work)), rate);
        });
    }
}

#[test]
fn the_satellite_is_of_the_sky_and_a_false_line_of_the_instrument() {
    for (delay_ns, sign) in [(20.0, Sign::Locked), (2.0, Sign::AtFront)] {
        on_bench(Scenario { false_line: Some(FalseLine { delay_ns, rate: 0.02 }), ..day() }, |bench| {
            let delays_ps = Scene::new(bench.work).unwrap().gate.delays_ps;
            let is_on_line = |place: &usize| (delays_ps[*place] - delay_ns * 1e3).abs() < 300.0;
            let line: Vec<usize> = (0..delays_ps.len()).filter(is_on_line).collect();
            assert_eq!(bench.origin(&bench.track(&line)), Origin::Instrument(sign));
            assert!(bench.origin(&bench.track(&bench.signal())).is_sky());
        });
    }
}
