//! The rates of false and of true alarms of the test for clustered keys.

mod common;

use common::Random;
use statmc_stats::OrderTest;

const ALPHA: f64 = 0.001;

fn rejects(keys: impl IntoIterator<Item = u32>) -> bool {
    let mut test = OrderTest::default();
    keys.into_iter().for_each(|key| test.push(key));
    test.rejects(0, ALPHA)
}

/// At the level 0.05, 200 analyses have more than 24 alarms with a probability below 1e-4.
#[test]
fn independent_keys_keep_the_level_under_the_worst_stopping_rule_and_in_a_sweep() {
    let laws: [fn(f64) -> f64; 6] = [
        |_| 0.0,
        |uniform| 2.0 * uniform,
        |uniform| uniform + 0.03,
        |uniform| 1.0 / uniform,
        |uniform| 1e9 * (uniform - 0.5).max(0.0),
        |uniform| 1e9 * uniform,
    ];
    let mut random = Random::new(1);
    for (number, law) in laws.into_iter().enumerate() {
        let mut has_alarm = |point| {
            let mut test = OrderTest::default();
            // Stops as soon as the test rejects.
            (0..30).any(|_| {
                test.push(law(random.uniform()) as u32);
                test.rejects(point, 0.05)
            })
        };
        let alarms = (0..200).filter(|_| (0..3).any(&mut has_alarm)).count();
        assert!(alarms <= 24, "law {number}: {alarms}");
    }
}

#[test]
fn long_independent_sequences_and_a_change_of_law_between_stretches_raise_no_alarm() {
    let (mut random, mut test) = (Random::new(2), OrderTest::default());
    for kinds in [1.0, 2.0, 30.0, 5000.0, 1.0] {
        (0..10_000).for_each(|_| test.push((kinds * (1.0 + random.uniform())) as u32));
        test.end_stretch();
    }
    assert!(!test.rejects(0, ALPHA));
}

#[test]
fn a_clock_that_ticks_every_50_runs_is_caught_in_100_runs_at_any_phase() {
    for phase in 0..50 {
        assert!(rejects((phase..phase + 100).map(|run| run / 50)), "{phase}");
    }
}

/// The keys of `runs` runs, if each batch goes to a random fork and all forks draw the same keys.
fn forked(stream: &[u32], forks: usize, batch: usize, random: &mut Random) -> Vec<u32> {
    let (mut drawn, mut keys) = (vec![0; forks], Vec::new());
    while keys.len() + batch <= stream.len() {
        let drawn = &mut drawn[(random.uniform() * forks as f64) as usize];
        keys.extend(&stream[*drawn..*drawn + batch]);
        *drawn += batch;
    }
    keys
}

#[test]
fn a_generator_that_is_copied_into_forks_is_caught() {
    let mut random = Random::new(3);
    let distinct: Vec<u32> = (0..240).collect();
    for (forks, batch) in [(8, 1), (8, 8), (2, 1), (2, 8), (32, 4)] {
        let caught = (0..100).filter(|_| rejects(forked(&distinct, forks, batch, &mut random)));
        assert!(caught.count() >= 95, "{forks} forks, batches of {batch}");
    }
    // Two values say little, so only long repeats show.
    let caught = (0..100).filter(|_| {
        let coins: Vec<u32> = (0..2000).map(|_| random.coin(0.5) as u32).collect();
        rejects(forked(&coins, 4, 100, &mut random))
    });
    assert!(caught.count() >= 95);
}
