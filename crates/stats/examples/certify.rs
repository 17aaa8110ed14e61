//! Certifies the constants of the tuned rule for a probability.
//!
//! `certify` checks every entry of the table, and fails if one does not hold.
//! `certify ALPHA EPSILON...` searches for constants, and prints them as entries of the table.

use std::process::ExitCode;

use statmc_stats::{Certificate, TunedRule};

fn show(rule: &TunedRule) {
    let TunedRule { alpha, epsilon, a, b, c } = rule;
    let certificate = Certificate::new(rule);
    let runs = [0.01, 0.05, 0.5].map(|p| certificate.mean_samples(p).round());
    println!(
        "entry({alpha:?}, {epsilon:?}, {a:?}, {b:?}, {c:?}), // runs at p = 0.01, 0.05, 0.5: {runs:?}"
    );
}

fn check_table() -> bool {
    let failures = TunedRule::TABLE.iter().filter(|rule| {
        let is_certified = rule.is_certified();
        print!("{} ", if is_certified { "certified" } else { "FAILED" });
        show(rule);
        !is_certified
    });
    failures.count() == 0
}

fn search(alpha: f64, epsilons: &[f64]) -> bool {
    let failures = epsilons.iter().filter(|epsilon| {
        let rule = TunedRule::search(alpha, **epsilon);
        rule.as_ref().map_or_else(|| println!("no rule found for {alpha} and {epsilon}"), show);
        rule.is_none()
    });
    failures.count() == 0
}

fn main() -> ExitCode {
    let numbers: Option<Vec<f64>> = std::env::args()
        .skip(1)
        .map(|word| word.parse().ok().filter(|number| *number > 0.0 && *number < 0.5))
        .collect();
    let has_passed = match numbers.as_deref() {
        Some([]) => check_table(),
        Some([alpha, epsilons @ ..]) if !epsilons.is_empty() => search(*alpha, epsilons),
        _ => {
            eprintln!("usage: certify [ALPHA EPSILON...], all between 0 and 0.5");
            false
        }
    };
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
