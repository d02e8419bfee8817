//! Each stage of the finder on its own, against what the simulator put in.

use super::corridor::Region;
use super::follow::Follower;
use super::significance::{self, Chooser};
use super::vote::{self, Resolution};
use super::{leap, start};
use crate::geodesy::time::seconds;
use crate::slr::noise::gate::Gate;
use crate::slr::simulate::Scenario;
use crate::slr::tests::bench::{Bench, day, on_bench};

fn follower<'a>(bench: &'a Bench) -> Follower<'a> {
    Follower { region: Region::whole(bench.events, &bench.none_taken), width: bench.width, hopeless_ps: 2000.0 }
}

#[test]
fn the_best_vote_is_a_piece_of_the_track_and_noise_gives_none_as_full() {
    let best = |Bench { events, .. }: &Bench| {
        let gate = Gate::estimate(events).unwrap();
        let all: Vec<usize> = (0..events.len()).collect();
        vote::pieces(events, &gate, &gate.settings[0], &all, Resolution::FINEST).next()
    };
    on_bench(day(), |bench| {
        let piece = best(&bench).unwrap();
        assert!(piece.places.len() > bench.signal().len() / 4 && bench.share_of_signal(&piece.places) > 0.8);
    });
    on_bench(Scenario { noise_share: 1.0, return_rate: 0.12, ..day() }, |bench| {
        let followed = best(&bench).and_then(|piece| follower(&bench).grow(&piece.places, piece.cell_ps));
        assert!(followed.is_none_or(|one| significance::ln_chance(bench.events, &one, Chooser::Search) > 0.0));
    });
}

#[test]
fn a_start_picks_the_returns_out_of_a_third_of_noise() {
    on_bench(Scenario { noise_share: 0.33, ..day() }, |bench| {
        let all: Vec<usize> = (0..bench.events.len()).collect();
        let start = start::starts(&follower(&bench), &all).remove(0);
        assert!(bench.share_of_signal(&start.places) > 0.97 && (20.0..70.0).contains(&start.sigma_ps));
    });
}

#[test]
fn twenty_returns_grow_into_the_whole_track_and_its_evidence() {
    on_bench(day(), |bench| {
        let signal = bench.signal();
        let followed = follower(&bench).grow(&signal[signal.len() / 2..][..20], 40.0).unwrap();
        assert!((followed.mixture.returns / signal.len() as f64 - 1.0).abs() < 0.05);
        assert!((followed.mixture.sigma_ps - 30f64.hypot(20.0)).abs() < 4.0);
        assert!(significance::ln_chance(bench.events, &followed, Chooser::Search) < -500.0);
    });
}

#[test]
fn a_leap_crosses_a_gap_that_following_does_not() {
    on_bench(Scenario { gaps: 1, return_rate: 0.002, noise_share: 0.99, ..day() }, |bench| {
        let signal = bench.signal();
        let middle_s = bench.simulation.span.middle_s();
        let before = signal.partition_point(|&place| seconds(bench.simulation.events[place].epoch) < middle_s);
        let followed = follower(&bench).grow(&signal[..before], 40.0).unwrap();
        assert!(bench.events.time_s(*followed.members.last().unwrap()) < middle_s);
        let returns = leap::extend(&follower(&bench), followed, -12.0).mixture.returns;
        assert!((returns / signal.len() as f64 - 1.0).abs() < 0.15, "{returns} of {}", signal.len());
    });
}
