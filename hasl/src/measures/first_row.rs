//! Notices a log whose first row is probably not the initial state at time 0 that measures take it
//! for.

use statmc_trace::{ActionId, Binder, Event, Remark};

use super::{Measure, Window};
use crate::flow::Register;
use crate::layout::registers_in;
use crate::path::Operator;

/// Parts of the names of what a record has, and an initial state has not.
const RECORD_WORDS: [&str; 10] =
    ["wait", "latency", "delay", "duration", "fct", "stay", "sojourn", "response", "size", "bytes"];

/// What a table has a row for. Followed by `id`, each names a column that tells records apart.
const RECORD_KINDS: [&str; 10] =
    ["", "flow", "request", "patient", "customer", "job", "packet", "order", "trip", "task"];

/// True for a name such as `flow_id` or `src`, which identifies a record and is no part of a state.
fn identifies_record(name: &str) -> bool {
    let name = name.to_lowercase().replace(['_', ' ', '-', '.'], "");
    name.strip_suffix("id").is_some_and(|kind| RECORD_KINDS.contains(&kind))
        || ["src", "dst", "fct", "patient", "customer"].contains(&name.as_str())
}

/// What the check needs to know of the source.
#[derive(Debug, Clone, Copy)]
pub struct FirstRowCheck {
    has_actions: bool,
    has_time_column: bool,
    /// True if the rows have no action, and a column that identifies a record.
    has_record_column: bool,
    /// The number of actions that are named so far, which includes those of this measure.
    named_actions: usize,
}

impl FirstRowCheck {
    /// `None` unless the source is a log, and its first row is to be the initial state.
    pub fn new(binder: &Binder) -> Option<Self> {
        let schema = binder.schema();
        (schema.rows.is_log && !schema.rows.records).then(|| Self {
            has_actions: schema.has_actions,
            has_time_column: !schema.discrete_time,
            has_record_column: !(schema.has_actions || schema.rows.hold)
                && schema.names().any(identifies_record),
            named_actions: binder.actions().len(),
        })
    }

    /// `registers` must hold the first row.
    pub(super) fn remarks(
        self,
        measure: &Measure,
        window: Window,
        registers: &[Register],
        event: &Event<'_>,
    ) -> impl Iterator<Item = Remark> {
        let plan = &measure.formulas.plan;
        let instants = plan.instants.last().map(|instant| instant.delay);
        let mut delays = [window.warmup, window.horizon, instants].into_iter().flatten();
        let is_late = delays.any(|delay| event.is_late_start(Some(delay)));
        let is_uncounted = window.warmup.unwrap_or(0.0) == 0.0
            && plan.operators.iter().any(|it| self.misses_record(it, measure, registers, event));
        let remarks = [(is_late, Remark::LateFirstRow), (is_uncounted, Remark::FirstRowUncounted)];
        remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark))
    }

    /// True if the operator would have read the first row, and that row looks like any other.
    fn misses_record(
        self,
        operator: &Operator,
        measure: &Measure,
        registers: &[Register],
        event: &Event<'_>,
    ) -> bool {
        let is_unnamed = self.has_actions && event.action == ActionId::NONE;
        if is_unnamed || !operator.reads_events() {
            return false;
        }
        if !matches!(operator.term(registers, event), Ok(Some(term)) if term != 0.0) {
            return false;
        }
        let layout = &measure.layout;
        let tests_action = || {
            let tested = registers_in(operator.filter.iter().map(|filter| &filter.expr));
            layout.action.is_some_and(|action| tested.contains(&action))
        };
        let is_of_record = |&(register, column): &(usize, usize)| {
            let name = || layout.entries[register].name.to_lowercase();
            operator.columns.contains(&column)
                && registers[register].value != 0.0
                && (!self.has_time_column || RECORD_WORDS.iter().any(|it| name().contains(it)))
        };
        event.stated_time != 0.0
            || self.has_record_column
            || (event.action.0 as usize) < self.named_actions && tests_action()
            || layout.columns.iter().any(is_of_record)
    }
}
