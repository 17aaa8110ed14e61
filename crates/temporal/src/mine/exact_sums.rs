//! Finds a basis of the constant weighted sums of integer variables, with few terms and small
//! integer weights.
//!
//! The null space of the Gram matrix is found modulo a prime, so that no number grows. Its vectors
//! are then read as fractions, and each is checked in exact integer arithmetic.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::gram_matrix::GramMatrix;

const PRIME: u64 = (1 << 61) - 1;
const MAX_WEIGHT: i64 = 1 << 30;
const MAX_PASSES: usize = 20;

/// Pairs of a variable and its weight, sorted by variable. The weights have no common factor.
pub type Weights = Vec<(usize, i64)>;

/// `start` holds the variables' values in any one state, from which the total of a sum is computed.
pub fn basis(products: &GramMatrix, variables: &[usize], start: &[f64]) -> Vec<Weights> {
    let residue = |row, column| products.exact(row, column).rem_euclid(PRIME.into()) as u64;
    let row = |&row: &usize| variables.iter().map(|&column| residue(row, column)).collect();
    let mut matrix: Vec<Vec<u64>> = variables.iter().map(row).collect();
    let pivots = eliminate(&mut matrix);
    let free = (0..variables.len()).filter(|column| !pivots.contains(column));
    let sums = free.filter_map(|column| {
        let others = pivots.iter().zip(&matrix).map(|(&pivot, row)| (pivot, row[column]));
        let terms = others.chain([(column, PRIME - 1)]).filter(|&(_, residue)| residue != 0);
        whole_weights(terms.map(|(at, residue)| (variables[at], residue)))
    });
    let mut sums: Vec<Weights> = sums.filter(|sum| products.conserves(sum)).collect();
    simplify(&mut sums, start);
    sums.sort();
    sums
}

fn multiply(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    ((product >> 61) as u64 + (product as u64 & PRIME)) % PRIME
}

/// The inverse modulo `PRIME`, by Fermat's little theorem.
fn inverse(value: u64) -> u64 {
    (0..61).rev().fold(1, |power, bit| {
        multiply(multiply(power, power), if (PRIME - 2) >> bit & 1 == 1 { value } else { 1 })
    })
}

/// Brings the matrix to reduced row echelon form, and returns the column of each row's pivot.
fn eliminate(matrix: &mut [Vec<u64>]) -> Vec<usize> {
    let mut pivots = Vec::new();
    for column in 0..matrix.len() {
        let rank = pivots.len();
        let Some(found) = (rank..matrix.len()).find(|&row| matrix[row][column] != 0) else {
            continue;
        };
        matrix.swap(rank, found);
        let scale = inverse(matrix[rank][column]);
        let pivot: Vec<u64> = matrix[rank].iter().map(|&entry| multiply(entry, scale)).collect();
        for row in matrix.iter_mut().filter(|row| row[column] != 0) {
            let factor = PRIME - row[column];
            for (entry, &above) in row.iter_mut().zip(&pivot).skip(column) {
                *entry = (*entry + multiply(factor, above)) % PRIME;
            }
        }
        matrix[rank] = pivot;
        pivots.push(column);
    }
    pivots
}

/// The fraction with a small numerator and denominator that has this residue (Wang's rational
/// reconstruction).
fn fraction(residue: u64) -> (i64, i64) {
    let (mut earlier, mut later) = ((PRIME as i64, 0_i64), (residue as i64, 1_i64));
    while later.0 >= MAX_WEIGHT {
        let quotient = earlier.0 / later.0;
        let next = (earlier.0 - quotient * later.0, earlier.1 - quotient * later.1);
        (earlier, later) = (later, next);
    }
    (later.0 * later.1.signum(), later.1.abs())
}

fn gcd(first: i64, second: i64) -> i64 {
    if second == 0 { first.abs() } else { gcd(second, first % second) }
}

fn whole_weights(terms: impl Iterator<Item = (usize, u64)>) -> Option<Weights> {
    let fractions: Vec<_> = terms.map(|(id, residue)| (id, fraction(residue))).collect();
    let common = fractions.iter().try_fold(1_i64, |common, &(_, (_, denom))| {
        common.checked_mul(denom / gcd(common, denom)).filter(|&common| common < MAX_WEIGHT)
    })?;
    normalised(fractions.iter().map(|&(id, (numer, denom))| (id, numer * (common / denom))))
}

/// Adds up the terms of each variable, divides by the common factor and makes the first weight
/// positive. `None` if no term is left, or if a weight is too large.
fn normalised(terms: impl Iterator<Item = (usize, i64)>) -> Option<Weights> {
    let mut weights = BTreeMap::<usize, i64>::new();
    terms.for_each(|(variable, weight)| *weights.entry(variable).or_default() += weight);
    weights.retain(|_, weight| *weight != 0);
    let sign = weights.values().next()?.signum();
    let factor = sign * weights.values().fold(0, |factor, &weight| gcd(factor, weight));
    let reduced = weights.into_iter().map(|(variable, weight)| (variable, weight / factor));
    reduced.map(|term| (term.1.abs() < MAX_WEIGHT).then_some(term)).collect()
}

/// Ranks sums for reading: fewer terms are better, then smaller weights, then a total of zero (as
/// in `a = b + c`), then no negative weight.
fn complexity(sum: &Weights, start: &[f64]) -> (usize, i64, bool, bool) {
    let total: f64 = sum.iter().map(|&(variable, weight)| weight as f64 * start[variable]).sum();
    let weights = sum.iter().map(|&(_, weight)| weight);
    (sum.len(), weights.clone().map(i64::abs).sum(), total != 0.0, weights.min() < Some(0))
}

/// Cancels a variable of one sum against another sum, for as long as that lowers the complexity.
fn simplify(sums: &mut [Weights], start: &[f64]) {
    let complexity = |sum: &Weights| complexity(sum, start);
    for _ in 0..MAX_PASSES {
        let mut is_settled = true;
        for index in 0..sums.len() {
            for other in (0..sums.len()).filter(|&other| other != index) {
                let best = cancellations(&sums[index], &sums[other]).min_by_key(complexity);
                if let Some(best) = best.filter(|best| complexity(best) < complexity(&sums[index]))
                {
                    (sums[index], is_settled) = (best, false);
                }
            }
        }
        if is_settled {
            return;
        }
    }
}

fn cancellations(sum: &Weights, other: &Weights) -> impl Iterator<Item = Weights> {
    let ratios = sum.iter().filter_map(|&(variable, ours)| {
        let at = other.binary_search_by_key(&variable, |term| term.0).ok()?;
        Some((ours, other[at].1))
    });
    ratios.sorted().dedup().filter_map(|(ours, theirs)| {
        let kept = sum.iter().map(|&(variable, weight)| (variable, weight * theirs));
        normalised(kept.chain(other.iter().map(|&(variable, weight)| (variable, -weight * ours))))
    })
}
