//! The compact form of runs that all accept the same queries, which a fold can read in bulk.

use std::ops::Range;

use super::{Answer, Outcome, Outcomes};

/// One query's answers in a [`Table`].
#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    pub query: usize,
    /// Where the query's values are among those of one run.
    pub values: Range<usize>,
}

/// Runs that each answer the same queries in the same order, and are accepted with equally many values.
#[derive(Debug, Clone)]
pub struct Table {
    columns: Vec<Column>,
    /// Run by run, and in each run column by column, as are the steps.
    values: Vec<f64>,
    steps: Vec<u32>,
}

impl Table {
    /// `widths` has each query with the number of its values. Returns `None` if a query occurs twice,
    /// or if the lengths do not make whole runs.
    pub fn new(widths: &[(usize, usize)], values: Vec<f64>, steps: Vec<u32>) -> Option<Self> {
        let (mut columns, mut stride) = (Vec::new(), 0_usize);
        for &(query, width) in widths {
            let end = stride.checked_add(width)?;
            columns.push(Column { query, values: std::mem::replace(&mut stride, end)..end });
        }
        let mut queries: Vec<usize> = columns.iter().map(|column| column.query).collect();
        queries.sort_unstable();
        queries.dedup();
        let runs = steps.len().checked_div(columns.len())?;
        let is_whole =
            runs * queries.len() == steps.len() && runs.checked_mul(stride) == Some(values.len());
        (is_whole && runs > 0).then_some(Self { columns, values, steps })
    }

    pub(super) fn of(outcomes: &Outcomes) -> Option<Self> {
        let width = |answer: Answer<'_>| match answer.outcome {
            Outcome::Accepted(values) => Some((answer.query, values.len())),
            _ => None,
        };
        let widths: Vec<_> = outcomes.run(0).map(width).collect::<Option<_>>()?;
        let mut values = Vec::with_capacity(outcomes.values.len());
        let mut steps = Vec::with_capacity(outcomes.entries.len());
        for run in 0..outcomes.len() {
            let mut expected = widths.iter();
            for answer in outcomes.run(run) {
                let Outcome::Accepted(own) = answer.outcome else { return None };
                expected.next().filter(|&&it| it == (answer.query, own.len()))?;
                values.extend(own.iter().copied());
                steps.push(answer.steps.try_into().ok()?);
            }
            if expected.next().is_some() {
                return None;
            }
        }
        Self::new(&widths, values, steps)
    }

    pub fn runs(&self) -> usize {
        self.steps.len() / self.columns.len()
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The number of values in one run.
    #[inline]
    pub fn stride(&self) -> usize {
        self.columns.last().map_or(0, |last| last.values.end)
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn steps(&self) -> &[u32] {
        &self.steps
    }

    #[inline]
    pub(super) fn answer(&self, run: usize, column: usize) -> Answer<'_> {
        let Column { query, values } = &self.columns[column];
        Answer {
            query: *query,
            steps: self.steps[run * self.columns.len() + column].into(),
            outcome: Outcome::Accepted(&self.values[run * self.stride()..][values.clone()]),
        }
    }
}
