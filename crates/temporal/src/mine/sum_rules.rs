//! Mines rules about constant weighted sums, and finds the bounds and orders that they imply.

use super::findings::{Miner, Section, number, round_up};
use super::{approximate_sums, exact_sums};

/// A longer sum would be nested too deeply to read back.
const MAX_TERMS: usize = 480;
/// Below this total, the monitor's floating-point sum of integers is exact.
const MAX_EXACT_TOTAL: f64 = (1_u64 << 53) as f64;

/// A weighted sum of variables that no event changes.
pub struct LinearInvariant {
    /// Pairs of a variable and its weight. The first weight is positive.
    weights: Vec<(usize, f64)>,
    /// The value of the sum, if it is the same in every run.
    total: Option<f64>,
    /// For a sum with real variables, the most by which one event may change it.
    slack: Option<f64>,
}

impl LinearInvariant {
    pub(super) fn has_variable_below(&self, limit: usize) -> bool {
        self.weights.iter().any(|&(variable, _)| variable < limit)
    }
}

impl Miner<'_> {
    pub(super) fn find_invariants(&mut self) {
        let summary = self.summary;
        let columns = &summary.columns;
        let moving: Vec<usize> =
            self.variables.iter().copied().filter(|&id| columns[id].changes > 0).collect();
        let whole: Vec<usize> = moving.iter().copied().filter(|&id| columns[id].is_whole).collect();
        let start: Vec<f64> = columns.iter().map(|column| column.first).collect();
        let exact = exact_sums::basis(&summary.changes, &whole, &start).into_iter().map(|whole| {
            let weights: Vec<_> = whole.iter().map(|&(id, weight)| (id, weight as f64)).collect();
            let total = weights.iter().map(|&(id, weight)| weight * columns[id].first).sum();
            let total = summary.start_offsets.conserves(&whole).then_some(total);
            LinearInvariant { weights, total, slack: None }
        });
        let fitted = approximate_sums::basis(summary, &moving, self.options.tolerance);
        let fitted = fitted.into_iter().map(|sum| LinearInvariant {
            weights: scaled(&sum.weights, sum.weights[0].1.signum()),
            total: None,
            slack: Some(round_up(sum.slack)),
        });
        self.invariants = exact.chain(fitted).filter(|it| self.is_credible(it)).collect();
    }

    /// True if the invariant rests on enough changes, and can be written and checked exactly. With
    /// only a few changes, some sum is always constant by chance.
    fn is_credible(&self, LinearInvariant { weights, slack, .. }: &LinearInvariant) -> bool {
        let columns = weights.iter().map(|&(id, weight)| (&self.summary.columns[id], weight));
        let changes: u64 = columns.clone().map(|(column, _)| column.changes).sum();
        let size: f64 =
            columns.map(|(column, weight)| weight.abs() * column.extent.magnitude()).sum();
        weights.len() <= MAX_TERMS
            && self.is_enough(changes as f64 / weights.len() as f64)
            && (slack.is_some() || size < MAX_EXACT_TOTAL)
    }

    /// The names of the rules start with `prefix`.
    pub(super) fn add_sum_rules(&mut self, prefix: &str) {
        self.section = Section::Sums;
        let mut fitted = 0;
        for index in 0..self.invariants.len() {
            let is_fitted = self.invariants[index].slack.is_some();
            fitted += usize::from(is_fitted);
            let name = if is_fitted {
                format!("near_{prefix}.{fitted}")
            } else {
                format!("{prefix}.{}", index + 1)
            };
            if !(is_fitted && self.has_broken(&name)) {
                let (body, words) = self.describe_invariant(&self.invariants[index]);
                self.add("sum", &name, &body, words);
                if let Some(rule) = self.findings.rules.last_mut() {
                    rule.is_fitted = is_fitted;
                }
            }
        }
    }

    /// The invariant as a formula, and in words.
    fn describe_invariant(&self, invariant: &LinearInvariant) -> (String, String) {
        let LinearInvariant { weights, total, slack } = invariant;
        let (sum, primed) = (self.format_sum(weights, ""), self.format_sum(weights, "'"));
        let (positive, negative): (Vec<_>, Vec<_>) = weights.iter().partition(|term| term.1 > 0.0);
        match (*total, slack.map(number)) {
            (_, Some(slack)) => (
                format!("abs({primed} - ({sum})) <= {slack}"),
                format!("No event changes {sum} by more than {slack}."),
            ),
            (Some(0.0), _) if !negative.is_empty() => {
                let mut sides = [positive, scaled(&negative, -1.0)];
                sides.sort_by_key(Vec::len);
                let [short, long] = sides.map(|side| self.format_sum(&side, ""));
                (format!("{short} = {long}"), format!("{short} always equals {long}."))
            }
            (Some(total), _) => {
                let total = number(total);
                (format!("{sum} = {total}"), format!("The sum {sum} is always {total}."))
            }
            (None, _) => {
                (format!("{primed} = {sum}"), format!("The sum {sum} never changes within a run."))
            }
        }
    }

    fn format_sum(&self, weights: &[(usize, f64)], prime: &str) -> String {
        let terms = weights.iter().enumerate().map(|(at, &(variable, weight))| {
            let sign = match at {
                0 => "",
                _ if weight < 0.0 => " - ",
                _ => " + ",
            };
            let factor =
                if weight.abs() == 1.0 { String::new() } else { number(weight.abs()) + "*" };
            format!("{sign}{factor}{}{prime}", self.quoted_name(variable))
        });
        terms.collect()
    }

    /// The weights and total of each invariant that has a fixed total and no variable that is ever
    /// negative. Each comes twice, once with all signs flipped.
    fn nonnegative_invariants(&self) -> impl Iterator<Item = (Vec<(usize, f64)>, f64)> {
        let is_nonnegative =
            |&(id, _): &(usize, _)| self.summary.columns[id].extent.low.value >= 0.0;
        let all = self.invariants.iter().filter(move |it| it.weights.iter().all(is_nonnegative));
        all.filter_map(|it| Some((&it.weights, it.total?))).flat_map(|(weights, total)| {
            [1.0, -1.0].map(|sign| (scaled(weights, sign), sign * total))
        })
    }

    /// True if some invariant keeps the variable at or below the bound.
    pub(super) fn is_capped(&self, variable: usize, bound: f64) -> bool {
        self.nonnegative_invariants().any(|(weights, total)| {
            weights.iter().all(|term| term.1 > 0.0)
                && weights.iter().any(|&(id, weight)| id == variable && total <= weight * bound)
        })
    }

    /// The pairs `(part, whole)` for which some invariant implies `part <= whole`.
    pub(super) fn implied_orders(&self) -> Vec<(usize, usize)> {
        let mut pairs = Vec::new();
        for (weights, _) in self.nonnegative_invariants().filter(|&(_, total)| total <= 0.0) {
            let (parts, wholes): (Vec<_>, Vec<_>) =
                weights.into_iter().partition(|term| term.1 > 0.0);
            if let [(whole, weight)] = wholes[..] {
                let smaller = parts.iter().filter(|part| part.1 >= -weight);
                pairs.extend(smaller.map(|part| (part.0, whole)));
            }
        }
        pairs
    }
}

fn scaled(weights: &[(usize, f64)], factor: f64) -> Vec<(usize, f64)> {
    weights.iter().map(|&(variable, weight)| (variable, factor * weight)).collect()
}
