//! Prints the time per sample of each default method, in nanoseconds, as the best of several
//! rounds. The first line is the time to draw a sample, for comparison.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use rand_mt::Mt64;
use statmc_stats::{
    Estimator, Observation, Operator, Range, Relation, Sample, Settings, Statistic,
};

const SAMPLES: usize = 200_000;
const ROUNDS: usize = 15;

type Fallible = Result<(), Box<dyn Error>>;

fn time(name: &str, mut round: impl FnMut() -> Fallible) -> Fallible {
    let mut best = f64::INFINITY;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        round()?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    println!("{name}\t{:.1}", best * 1e9 / SAMPLES as f64);
    Ok(())
}

fn main() -> Fallible {
    let mut random = Mt64::new(1);
    let mut draw = || {
        let uniform = (random.next_u64() >> 11) as f64 / (1_u64 << 53) as f64;
        [f64::from(uniform < 0.5), uniform, -(-uniform).ln_1p()]
    };
    let mut runs = vec![[0.0; 3]; SAMPLES];
    time("drawing a sample", || {
        runs.fill_with(&mut draw);
        Ok(())
    })?;
    let [coin, bounded, unbounded] =
        [(0, Range::BINARY), (1, Range::new(0.0, 1.0)), (2, Range::UNKNOWN)]
            .map(|(index, range)| Sample { index, range });
    let mean = |sample| Box::new(Statistic::Mean(sample));
    let test = Statistic::Compare {
        value: mean(coin),
        relation: Relation::Less,
        threshold: 0.5,
        indifference: None,
    };
    let settings = Settings { epsilon: Some(0.001), ..Settings::default() };
    for (name, statistic) in [
        ("probability", *mean(coin)),
        ("requirement", test),
        ("bounded mean", *mean(bounded)),
        ("unbounded mean", *mean(unbounded)),
        ("variance", Statistic::Variance(unbounded)),
        ("ratio", Statistic::Arithmetic(Operator::Divide, mean(bounded), mean(unbounded))),
        ("quantile", Statistic::Quantile { sample: unbounded, level: 0.95 }),
        ("tail mean", Statistic::TailMean { sample: unbounded, level: 0.95 }),
    ] {
        time(name, || {
            let mut estimator = Estimator::new(&statistic, &settings)?;
            for run in &runs {
                estimator.push(Observation::Accepted(run))?;
                if black_box(estimator.is_done()) {
                    return Err(format!("the {name} was done too soon to be timed").into());
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}
