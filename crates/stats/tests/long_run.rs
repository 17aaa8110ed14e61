//! Tests long-run means, mostly on the length of an M/M/1 queue, whose mean is load / (1 - load).

mod common;

use common::*;
use statmc_stats::*;

/// An M/M/1 queue that starts empty and has service rate 1.
struct Queue {
    load: f64,
    length: f64,
}

impl Queue {
    fn mean_over(&mut self, duration: f64, random: &mut Random) -> f64 {
        let (mut left, mut area) = (duration, 0.0);
        loop {
            let rate = self.load + self.length.min(1.0);
            let stay = random.exponential() / rate;
            area += self.length * stay.min(left);
            left -= stay;
            if left <= 0.0 {
                return area / duration;
            }
            self.length += 2.0 * random.coin(self.load / rate) - 1.0;
        }
    }
}

const FIRST_LENGTH: f64 = 256.0;

/// Doubles the length of one run until `is_enough`. `batch` simulates the given further time, and
/// returns the mean over it.
fn run_doubling(
    options: &str,
    mut batch: impl FnMut(f64) -> f64,
    is_enough: fn(&LongRun) -> bool,
) -> LongRun {
    let mut run = LongRun::new(Range::UNKNOWN, &settings(options)).unwrap();
    let (mut means, mut length) = (Vec::new(), FIRST_LENGTH / LongRun::BATCHES as f64);
    while !is_enough(&run) && length < 1e6 {
        means.resize_with(LongRun::BATCHES, || batch(length));
        run.feed(&means).unwrap();
        means = means.chunks(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        length *= 2.0;
    }
    run
}

fn by_batch_means(load: f64, options: &str, random: &mut Random) -> Report {
    let mut queue = Queue { load, length: 0.0 };
    run_doubling(options, |length| queue.mean_over(length, random), LongRun::is_done).report()
}

fn by_replications(load: f64, options: &str, random: &mut Random) -> Report {
    let mut queue = Queue { load, length: 0.0 };
    let pilot = run_doubling(
        options,
        |length| queue.mean_over(length, random),
        |run| run.replications().is_some(),
    );
    let Replications { warm_up, length } = pilot.replications().unwrap();
    drive(&mean(Range::UNKNOWN), &settings(options), |values| {
        let mut queue = Queue { load, length: 0.0 };
        queue.mean_over(warm_up * FIRST_LENGTH, random);
        accept(values, &[queue.mean_over((length - warm_up) * FIRST_LENGTH, random)])
    })
}

fn assert_covers(method: fn(f64, &str, &mut Random) -> Report, load: f64, trials: u32) {
    let mut random = Random::new(1);
    for options in ["epsilon=0.1 relative", "epsilon=0.05 relative"] {
        let reports: Vec<Report> =
            (0..trials).map(|_| method(load, options, &mut random)).collect();
        assert!(reports.iter().all(|report| report.status == Status::Done));
        let hits = reports.iter().filter(|report| covers(report, load / (1.0 - load))).count();
        println!("| {} | {load} | {options} | {hits} of {trials} |", reports[0].method);
        assert!(hits as u32 >= min_hits(trials, 0.93));
    }
}

#[test]
fn batch_means_cover_the_queue_length() {
    assert_covers(by_batch_means, 0.5, repetitions(200, 2000));
    assert_covers(by_batch_means, 0.9, repetitions(10, 300));
}

#[test]
fn replications_cover_a_light_load() {
    assert_covers(by_replications, 0.5, repetitions(50, 1000));
}

#[test]
fn replications_cover_a_heavy_load() {
    assert_covers(by_replications, 0.9, repetitions(2, 60));
}

#[test]
fn a_long_warm_up_is_dropped() {
    let (mut random, mut now) = (Random::new(2), 0.0);
    let batch = |length: f64| {
        let early = ((5000.0 - now) / length).clamp(0.0, 1.0);
        now += length;
        1.0 + 100.0 * early * now / 5000.0 + random.normal() / length.sqrt()
    };
    let run = run_doubling("epsilon=0.01 confidence=0.9999", batch, LongRun::is_done);
    assert!(run.warm_up().unwrap() * FIRST_LENGTH >= 5000.0);
    assert!(covers(&run.report(), 1.0));
}

#[test]
fn unstable_constant_and_zero_means_are_reported_as_such() {
    let (mut random, mut now) = (Random::new(3), 0.0);
    let growing = |length: f64| {
        now += length;
        now - length / 2.0
    };
    let unstable = run_doubling("", growing, LongRun::is_done).report();
    assert_eq!((unstable.status, unstable.guarantee), (Status::Imprecise, Guarantee::None));

    let constant = run_doubling("", |_| 3.0, LongRun::is_done).report();
    assert_eq!(
        (constant.status, constant.estimate, constant.interval),
        (Status::Constant, Some(3.0), None)
    );

    let around_zero =
        run_doubling("", |length| random.normal() / length.sqrt(), LongRun::is_done).report();
    assert_eq!(around_zero.warnings[0].kind, WarningKind::MayBeZero);
    assert!(around_zero.warnings[0].text.contains("--epsilon"));
    assert!(constant.disagrees_with(&around_zero) && !constant.disagrees_with(&constant));
}
