//! Finds, by least squares, weighted sums with real variables that are constant up to rounding.

use super::summary::Summary;

/// The share of a variable's squared changes that rounding in the Gram matrix itself may leave
/// unexplained.
const ROUNDING_SHARE: f64 = 1e-12;
/// An invariant may leave at most this share of a variable's squared changes unexplained, however
/// large the values are.
const MAX_RESIDUAL: f64 = 1e-4;
const MAX_MULTIPLE: u32 = 100;

pub struct ApproximateSum {
    /// Pairs of a variable and its weight, sorted by variable.
    pub weights: Vec<(usize, f64)>,
    /// The most by which one event may change the sum.
    pub slack: f64,
}

/// Regresses the changes of each variable on those of the earlier variables, by Cholesky's method.
/// Integer variables come first, and invariants among them alone are left to `exact_sums`.
pub fn basis(summary: &Summary, variables: &[usize], tolerance: f64) -> Vec<ApproximateSum> {
    let (whole, real): (Vec<usize>, Vec<usize>) =
        variables.iter().partition(|&&variable| summary.columns[variable].is_whole);
    if real.is_empty() {
        return Vec::new();
    }
    let (mut free, mut factor) = (Vec::<usize>::new(), Vec::<Vec<f64>>::new());
    let mut sums = Vec::new();
    for &variable in whole.iter().chain(&real) {
        let mut row: Vec<f64> = Vec::new();
        for (&other, above) in free.iter().zip(&factor) {
            let explained: f64 = row.iter().zip(above).map(|(a, b)| a * b).sum();
            row.push((summary.changes.total(variable, other) - explained) / above[row.len()]);
        }
        let squares = summary.changes.total(variable, variable);
        let rest = squares - row.iter().map(|entry| entry * entry).sum::<f64>();
        let is_candidate = !summary.columns[variable].is_whole && rest <= MAX_RESIDUAL * squares;
        let rounder = WeightRounder { summary, tolerance, variable };
        match is_candidate.then(|| rounder.simplest(&solve(&factor, &free, &row))).flatten() {
            Some(sum) => sums.push(sum),
            None if rest > ROUNDING_SHARE * squares && rest.is_finite() => {
                row.push(rest.sqrt());
                factor.push(row);
                free.push(variable);
            }
            None => {}
        }
    }
    sums
}

fn solve(factor: &[Vec<f64>], free: &[usize], row: &[f64]) -> Vec<(usize, f64)> {
    let mut weights = row.to_vec();
    for index in (0..weights.len()).rev() {
        let later = (index + 1..weights.len()).map(|later| factor[later][index] * weights[later]);
        weights[index] = (weights[index] - later.sum::<f64>()) / factor[index][index];
    }
    free.iter().copied().zip(weights).collect()
}

/// Rounds fitted weights to simple ones that still keep the sum constant.
struct WeightRounder<'a> {
    summary: &'a Summary,
    tolerance: f64,
    /// The dependent variable of the regression.
    variable: usize,
}

impl WeightRounder<'_> {
    /// Uses small integer weights if they fit, and otherwise the fewest decimals that fit.
    fn simplest(&self, fitted: &[(usize, f64)]) -> Option<ApproximateSum> {
        let rounded = |multiple: f64, divisor: f64| {
            let others = fitted.iter().map(|&(id, weight)| (id, (weight * multiple).round()));
            let terms = others.chain([(self.variable, -multiple)]).filter(|term| term.1 != 0.0);
            let weights = terms.map(|(id, weight)| (id, weight / divisor)).collect();
            self.accept(weights, multiple / divisor)
        };
        let whole = (1..=MAX_MULTIPLE).find_map(|multiple| rounded(multiple.into(), 1.0));
        let mut powers = (3..=15).map(|digits| 10_u64.pow(digits) as f64);
        whole.or_else(|| powers.find_map(|power| rounded(power, power)))
    }

    fn accept(&self, mut weights: Vec<(usize, f64)>, own_weight: f64) -> Option<ApproximateSum> {
        let Summary { columns, changes, .. } = self.summary;
        let (mut squares, mut scale, mut events) = (0.0, 0.0, 1);
        for &(row, weight) in &weights {
            let products =
                weights.iter().map(|&(column, other)| other * changes.total(row, column));
            squares += weight * products.sum::<f64>();
            scale += weight.abs() * columns[row].extent.magnitude();
            events = events.max(columns[row].changes);
        }
        let own_squares = own_weight * own_weight * changes.total(self.variable, self.variable);
        let (typical, allowed) =
            ((squares.max(0.0) / events as f64).sqrt(), self.tolerance * scale);
        // The largest rounding error is several times the typical one.
        let fits = 4.0 * typical <= allowed && squares <= MAX_RESIDUAL * own_squares;
        weights.sort_by_key(|term| term.0);
        let slack = (100.0 * typical).max(1e-9 * scale).min(allowed);
        (fits && slack.is_finite()).then_some(ApproximateSum { weights, slack })
    }
}
