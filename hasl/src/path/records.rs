//! Accumulates path operators over records, none of which lasts.

use statmc_trace::Event;

use super::{Kind, Path, Plan};
use crate::failure::Failure;
use crate::flow::Register;

#[derive(Debug, Clone, Default)]
pub struct RecordTotals {
    path: Path,
    /// Indexed by operator: the time of the latest record that it has read.
    latest: Vec<Option<f64>>,
    /// A buffer for what one record adds to each operator.
    terms: Vec<(usize, f64)>,
}

impl RecordTotals {
    pub fn reset(&mut self, plan: &Plan) {
        self.path.reset(plan);
        self.latest.clear();
        self.latest.resize(plan.operators.len(), None);
    }

    /// Adds the record that is in the registers. If that fails, no operator has read it, so that a
    /// ratio such as `SUM(x) / COUNT()` is of the same records.
    pub fn add(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        event: &Event<'_>,
    ) -> Result<(), Failure> {
        self.terms.clear();
        for (index, operator) in plan.operators.iter().enumerate() {
            self.terms.extend(operator.term(registers, event)?.map(|term| (index, term)));
        }
        for &(index, term) in &self.terms {
            let (operator, accumulator) =
                (&plan.operators[index], &mut self.path.accumulators[index]);
            let is_earlier = self.latest[index].is_some_and(|latest| event.time < latest);
            if !is_earlier {
                self.latest[index] = Some(event.time);
            }
            match operator.kind {
                Kind::Sum => accumulator.total += term,
                Kind::List => self.path.listed.push(operator.clamp_rounding(term)),
                Kind::Last if !is_earlier => accumulator.total = term,
                kind => accumulator.visit(kind, term),
            }
        }
        Ok(())
    }

    /// The run's values, as [`Path::finish`] gives them.
    pub fn finish(&mut self, plan: &Plan) -> Result<&[f64], Failure> {
        self.path.results.clear();
        for (index, operator) in plan.operators.iter().enumerate() {
            if self.latest[index].is_none() && !operator.reads_events() {
                let none = || Failure::at(&operator.value.span, "the window holds no record");
                return Err(operator.columns.first().map_or_else(none, |&it| Failure::missing(it)));
            }
            self.path.results.push(operator.clamp_rounding(self.path.accumulators[index].total));
        }
        self.path.add_outputs(plan, |_| false)
    }
}
