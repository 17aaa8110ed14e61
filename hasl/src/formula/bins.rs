//! Compiles `PDF` and `CDF` formulas into one statistic for each bin.

use statmc_expr::{Constant, Result, grid_point};
use statmc_stats::Statistic;

use super::{Bin, Compiler};
use crate::syntax::ast::{Shape, Term};

const MAX_BINS: usize = 10_000;

impl Compiler<'_, '_> {
    /// The bins, if the formula is a `PDF` or a `CDF`.
    pub(super) fn distribution(&mut self, term: &Term) -> Result<Option<Vec<Bin>>> {
        let Shape::Call(name, arguments) = &term.shape else { return Ok(None) };
        let cumulative = match name.text.to_ascii_uppercase().as_str() {
            "CDF" => true,
            "PDF" => false,
            _ => return Ok(None),
        };
        let (path, edges) = match &arguments[..] {
            [path] if cumulative => {
                return Ok(Some(vec![(Vec::new(), Statistic::Distribution(self.sample(path)?))]));
            }
            [path, step, from, to] => (path, self.edges(term, [step, from, to])?),
            _ => return Err(self.usage(name, "(path, step, from, to)")),
        };
        let sample = self.sample(path)?;
        let named = |name: &str, value| (name.to_owned(), Constant::Number(value));
        let bin = |&[low, high]: &[f64; 2]| {
            if cumulative {
                return (vec![named("at", low)], Statistic::Cumulative { sample, at: low });
            }
            (vec![named("low", low), named("high", high)], Statistic::Mass { sample, low, high })
        };
        Ok(Some(edges.array_windows().map(bin).collect()))
    }

    fn edges(&mut self, call: &Term, limits: [&Term; 3]) -> Result<Vec<f64>> {
        let [step, from, to] = limits.map(|limit| self.names.constant(limit));
        let (Some(step), Some(from), Some(to)) = (step?, from?, to?) else {
            return Ok(Vec::new());
        };
        let error = |message: &str| Err(self.names.error(&call.span, message));
        if !(step > 0.0 && from < to && (step + to - from).is_finite()) {
            return error("bins need a positive step, and `from` below `to`");
        }
        let mut edges = vec![from];
        while edges[edges.len() - 1] < to {
            let edge = grid_point(from, step, edges.len() as f64);
            if edges.len() > MAX_BINS || edge <= edges[edges.len() - 1] {
                return error(&format!("this step is too fine: the limit is {MAX_BINS} bins"));
            }
            edges.push(edge);
        }
        Ok(edges)
    }
}
