use proptest::prelude::*;
use tapsim_core::engine::Span;

use super::*;
use crate::{Building, Purpose, Walls};

const SQUARE: Area = Area { min: Point::ZERO, max: Point::new(100.0, 100.0, 0.0) };
const MIDDLE: Point = Point::new(50.0, 50.0, 0.0);

fn between(low: f64, high: f64) -> Interval {
    Interval { low, high }
}

fn second(seconds: f64) -> Time {
    Time::ZERO + Span::from_secs_f64(seconds)
}

fn mover(start: Point, motion: Motion) -> Mover {
    Mover::new(&Track { motion, ..Track::fixed(start) }, &Arc::default())
}

fn roamer(model: Roaming, seed: u64) -> Mover {
    let motion = Motion::Roaming { model, area: SQUARE };
    Mover::new(&Track { motion, seed: Seed::new(seed), ..Track::fixed(MIDDLE) }, &Arc::default())
}

fn samples(mut mover: Mover, step: f64, count: u32) -> Vec<Point> {
    (0..count).map(|n| mover.position(second(f64::from(n) * step))).collect()
}

fn assert_passes(mut mover: Mover, expected: &[(f64, f64, f64)]) {
    for &(at, x, y) in expected {
        let position = mover.position(second(at));
        assert!((position - Point::new(x, y, 0.0)).ground_length() < 1e-6, "{position:?} at {at}");
    }
}

fn from_ns2(text: &str) -> Mover {
    let script = &ns2::parse(text).unwrap()[&0];
    let start = script.start().unwrap();
    mover(start, Motion::Waypoints { waypoints: script.waypoints(start).into(), repeat: false })
}

fn all_models() -> [Roaming; 5] {
    let (speed, pause) = (between(2.0, 4.0), between(0.0, 2.0));
    let gauss_markov = GaussMarkov {
        alpha: 0.85,
        step: 1.0,
        mean_speed: between(3.0, 3.0),
        mean_direction: None,
        deviations: [0.1, 0.4, 0.0],
    };
    [
        Roaming::Walk { speed, stride: Stride::Metres(30.0), outdoors: false },
        Roaming::Walk { speed, stride: Stride::Seconds(20.0), outdoors: false },
        Roaming::Direction { speed, pause },
        Roaming::Waypoint { speed, pause, steady_state: false },
        Roaming::GaussMarkov(gauss_markov),
    ]
}

#[test]
fn steady_motion_follows_the_equations() {
    let motion = Motion::Steady {
        velocity: Point::new(3.0, 0.0, 0.0),
        acceleration: Point::new(0.0, 2.0, 0.0),
    };
    assert_passes(mover(MIDDLE, motion), &[(0.0, 50.0, 50.0), (10.0, 80.0, 150.0)]);
}

#[test]
fn waypoints_interpolate_jump_and_repeat() {
    let waypoints: Arc<[Waypoint]> = [(2.0, 20.0), (2.0, 100.0), (4.0, 0.0)]
        .map(|(at, x)| Waypoint { at, position: Point::new(x, 0.0, 0.0) })
        .into();
    let course =
        |repeat| mover(Point::ZERO, Motion::Waypoints { waypoints: waypoints.clone(), repeat });
    assert_passes(
        course(false),
        &[(1.0, 10.0, 0.0), (2.0, 100.0, 0.0), (3.0, 50.0, 0.0), (9.0, 0.0, 0.0)],
    );
    assert_passes(course(true), &[(9.0, 10.0, 0.0), (403.0, 50.0, 0.0)]);
}

#[test]
fn a_carried_node_adds_its_carriers_course() {
    let motion = Motion::Steady { velocity: Point::new(10.0, 0.0, 0.0), acceleration: Point::ZERO };
    let bus = Track { motion, ..Track::fixed(MIDDLE) };
    let rider = Track { carrier: Some(bus.into()), ..Track::fixed(Point::new(1.0, 2.0, 0.0)) };
    assert_passes(Mover::new(&rider, &Arc::default()), &[(3.0, 81.0, 52.0)]);
}

#[test]
fn random_models_cover_their_area_at_their_speed_and_never_leave_it() {
    for model in all_models() {
        let course = samples(roamer(model, 1), 0.25, 20_000);
        let speeds: Vec<f64> =
            course.windows(2).map(|pair| pair[0].distance(pair[1]) * 4.0).collect();
        let mean = speeds.iter().sum::<f64>() / speeds.len() as f64;
        assert!(speeds.iter().all(|&speed| speed < 4.001) && mean > 2.5, "{model:?}: {mean}");
        assert!(
            course.iter().all(|&point| SQUARE.nearest(point).distance(point) < 1e-6),
            "{model:?}"
        );
        let reached = Area::around(course).unwrap().size();
        assert!(reached.x > 90.0 && reached.y > 90.0, "{model:?}: {reached:?}");
    }
}

#[test]
fn a_course_does_not_depend_on_how_often_it_is_sampled() {
    for model in all_models() {
        let often = samples(roamer(model, 7), 0.125, 4001)[4000];
        assert_eq!(often, roamer(model, 7).position(second(500.0)));
        assert_ne!(often, roamer(model, 8).position(second(500.0)));
    }
}

#[test]
fn random_direction_pauses_only_at_the_sides() {
    let model = Roaming::Direction { speed: between(5.0, 5.0), pause: between(3.0, 3.0) };
    let course = samples(roamer(model, 1), 1.0, 1000);
    let rests: Vec<Point> = course.windows(2).filter(|p| p[0] == p[1]).map(|p| p[0]).collect();
    assert!(rests.len() > 50);
    assert!(rests.iter().all(|p| (p.x - 50.0).abs().max((p.y - 50.0).abs()) > 49.999));
}

#[test]
fn gauss_markov_speed_has_the_set_mean_deviation_and_memory() {
    let model = Roaming::GaussMarkov(GaussMarkov {
        alpha: 0.8,
        step: 1.0,
        mean_speed: between(10.0, 10.0),
        mean_direction: Some(0.0),
        deviations: [2.0, 0.0, 0.0],
    });
    let area = Area { min: Point::ZERO, max: Point::new(1e9, 100.0, 0.0) };
    let course = samples(mover(MIDDLE, Motion::Roaming { model, area }), 1.0, 20_001);
    let excess: Vec<f64> = course.windows(2).map(|pair| pair[1].x - pair[0].x - 10.0).collect();
    let covariance =
        |lag: usize| excess.iter().zip(&excess[lag..]).map(|(a, b)| a * b).sum::<f64>() / 2e4;
    assert!((excess.iter().sum::<f64>() / 2e4).abs() < 0.15);
    assert!((covariance(0).sqrt() - 2.0).abs() < 0.1);
    assert!((covariance(1) / covariance(0) - 0.8).abs() < 0.02);
}

#[test]
fn a_steady_state_start_has_the_long_run_speed_and_pauses() {
    let model = Roaming::Waypoint {
        speed: between(1.0, 19.0),
        pause: between(0.0, 10.0),
        steady_state: true,
    };
    let speeds: Vec<f64> = (0..5000)
        .map(|seed| samples(roamer(model, seed), 0.01, 2))
        .map(|pair| pair[0].distance(pair[1]) * 100.0)
        .collect();
    // The mean trip in a square is 0.5214 sides long, and the mean of 1 / speed is ln(19) / 18.
    let trip = 52.14 * 19f64.ln() / 18.0;
    let resting = speeds.iter().filter(|&&speed| speed == 0.0).count() as f64 / 5e3;
    assert!((resting - 5.0 / (5.0 + trip)).abs() < 0.025, "{resting}");
    let mean = speeds.iter().sum::<f64>() / 5e3;
    assert!((mean / (52.14 / (5.0 + trip)) - 1.0).abs() < 0.05, "{mean}");
}

#[test]
fn an_outdoor_walk_keeps_out_of_buildings() {
    let bounds = Area { min: Point::new(10.0, 10.0, 0.0), max: Point::new(45.0, 90.0, 9.0) };
    let block =
        Building { bounds, purpose: Purpose::Office, walls: Walls::Wood, divisions: [1; 3] };
    let buildings = Arc::new(Buildings::from(vec![block]));
    let visits = |outdoors| {
        let model =
            Roaming::Walk { speed: between(5.0, 9.0), stride: Stride::Seconds(4.0), outdoors };
        let motion = Motion::Roaming { model, area: SQUARE };
        let walker = Mover::new(&Track { motion, ..Track::fixed(MIDDLE) }, &buildings);
        samples(walker, 0.2, 20_000).into_iter().filter(|&point| bounds.contains(point)).count()
    };
    assert!(visits(false) > 2000);
    assert_eq!(visits(true), 0);
}

#[test]
fn ns2_setdest_interrupts_stops_and_may_precede_the_start() {
    let text = "\
        $ns_ at 20 \"$node_(0) setdest 0 0 0.0\"\n\
        $ns_ at 1.0 \"$node_(0) setdest 110 5 10\"\n\
        # $ns_ at 2 \"$node_(0) setdest 1 1 1\"\n\
        $ns_ at 6 \"$node_(0) setdest 60 1005 2\" ;# north\n\
        $ns_ at 6.5 \"$god_ set-dist 0 1 2\"\n\
        $ns_ at 30 \"$node_(0) set X_ 500\"\n\
        $ns_ at 31 \"$node_(0) setdest 503 37 1e0\"\n\n\
        $node_(0) set X_ 10\r\n\
        $node_(0) set Y_ 5 \n";
    let expected = [
        (1.0, 10.0, 5.0),
        (6.0, 60.0, 5.0),
        (16.0, 60.0, 25.0),
        (29.0, 60.0, 33.0),
        (30.0, 500.0, 33.0),
        (33.5, 501.5, 35.0),
        (99.0, 503.0, 37.0),
    ];
    assert_passes(from_ns2(text), &expected);
}

#[test]
fn ns2_mistakes_are_named_with_their_line() {
    for (text, expected) in [
        ("\n$node_(0) set X_ 1,5", "line 2: \"1,5\" has a comma"),
        ("$ns_ at -1 \"$node_(0) setdest 1 1 1\"", "line 1: the time -1 is negative"),
        ("$node_(0) set X_ nan", "line 1: nan is out of range"),
        ("$node_(car) set X_ 1", "line 1: \"$node_(car)\" is not a node"),
        ("$ns_ at 1 \"$node_(0) setdest 1 1\"", "line 1: expected"),
    ] {
        let message = ns2::parse(text).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_ns2_script_gives_finite_positions(
        commands in prop::collection::vec((0..5u8, -2..3i8, prop::sample::select(&[0.0, 1e-320, 1e-9, 1.0, 1e9][..])), 0..12)
    ) {
        let mut text = String::from("$node_(0) set X_ 0\n$node_(0) set Y_ 0\n");
        for (at, x, speed) in commands {
            text += &format!("$ns_ at {at} \"$node_(0) setdest {x} 1 {speed:e}\"\n");
        }
        prop_assert!(samples(from_ns2(&text), 0.5, 20).iter().all(|point| point.length() < 3.0));
    }
}
