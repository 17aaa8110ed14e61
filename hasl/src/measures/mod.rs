//! Compiles measures: formulas over a time window of each run, with no automaton.

mod fast_path;
mod first_row;
mod monitor;
mod records;

use std::sync::Arc;

use itertools::Itertools;
use statmc_expr::fast_path::Builder;
use statmc_expr::{Constants, Diagnostic, DistanceCheck, Logic, Question, Result, SourceText};
use statmc_stats::Range;
use statmc_trace::{Binder, Monitor, Schema};

use crate::formula::{Bounds, Context, Formulas};
use crate::layout::{Layout, registers_in};
use crate::names::{Names, Stage};
use crate::path::Kind;
use crate::sliding::SlidingWindow;
use crate::syntax::ast::Formula;
use crate::syntax::parse_measure;
use first_row::FirstRowCheck;
use monitor::MeasureMonitor;
use records::RecordMonitor;

/// The part of a run that is measured. Both times count from its first row.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Window {
    /// The run before this time is ignored.
    pub warmup: Option<f64>,
    /// The run after this time is not read. Without a horizon, the run is read to its end.
    pub horizon: Option<f64>,
}

impl Window {
    fn check(self) -> Result<()> {
        for (flag, time) in [("--warmup", self.warmup), ("--horizon", self.horizon)] {
            if let Some(time) = time.filter(|time| !(0.0..f64::INFINITY).contains(time)) {
                return Err(Diagnostic::new(format!(
                    "{flag} must be finite and at least 0, not {time}"
                )));
            }
        }
        match self.warmup.zip(self.horizon) {
            Some((warmup, horizon)) if warmup > 0.0 && warmup >= horizon => {
                let message = format!("--warmup {warmup} must be less than --horizon {horizon}");
                Err(Diagnostic::new(message).help("the horizon includes the warm-up"))
            }
            _ => Ok(()),
        }
    }

    fn duration(self) -> Range {
        let length = self.horizon.map(|horizon| horizon - self.warmup.unwrap_or(0.0));
        length.map_or(Range::new(0.0, f64::INFINITY), Range::point)
    }
}

/// A list of measures. Each is a separate query.
pub struct Measures {
    measures: Vec<(Formula, Measure)>,
    window: Window,
    constants: Constants,
    explains_bare_names: bool,
}

struct Measure {
    source: SourceText,
    formulas: Formulas,
    layout: Layout,
    windows: Vec<SlidingWindow>,
    /// The registers that need a value at every row in the window.
    required: Vec<usize>,
    /// The `required` registers, and those that only `LAST` reads. The latter may be missing at
    /// first, but not once they have had a value.
    state_registers: Vec<usize>,
    open_names: Vec<String>,
    actions: Vec<String>,
    /// True if a column may have no value until some later row.
    has_held_values: bool,
    /// True if the rows are records, of which one that lacks a value is left out.
    is_of_records: bool,
    /// True if the [`RecordMonitor`] itself evaluates the measure.
    takes_records: bool,
    first_row_check: Option<FirstRowCheck>,
}

impl Measure {
    /// True if rows long before the next `AT` do not matter. An observation on demand must be read
    /// at its row, because only the next row shows that it was the last before that time.
    fn may_idle(&self) -> bool {
        self.formulas.plan.has_only_instants() && self.layout.on_demand.is_empty()
    }

    fn bare_name_remark(&self) -> Option<String> {
        let operator = self.formulas.plan.operators.iter().find(|it| it.is_implicit)?;
        let name = self.source.excerpt(&operator.value.span);
        Some(format!(
            "`{name}` alone means LAST({name}), its last value in each run; EACH({name}) takes \
             every row"
        ))
    }

    fn compile(
        query: usize,
        formula: &Formula,
        window: Window,
        mut names: Names<'_>,
        unbound: Option<&Self>,
    ) -> Result<Self> {
        names.has_time = true;
        let bounds =
            Bounds { at_end: Vec::new(), throughout: Vec::new(), duration: window.duration() };
        let measured = (window.warmup.unwrap_or(0.0), window.horizon.unwrap_or(f64::INFINITY));
        let context = Context { query, bounds: &bounds, measured, locations: None };
        let formulas = Formulas::compile(std::slice::from_ref(formula), &mut names, &context)?;
        if formulas.plan.operators.is_empty() {
            let error = names.error(&formula.span, "this does not depend on the run");
            return Err(error.help("a leading `name=` names the measure, so compare with `==`; and a column that shares its name with a constant goes in double quotes"));
        }
        unbound
            .map(|unbound| formulas.check_stated_ranges(&unbound.formulas, &names))
            .transpose()?;
        let required = registers_in(formulas.plan.continuous_values().map(|value| &value.expr));
        let operators = formulas.plan.operators.iter();
        let of_state = operators.filter(|it| !it.reads_events() && it.kind != Kind::At);
        let state_registers = registers_in(of_state.map(|operator| &operator.value.expr));
        let (open_names, actions) = (names.open_names(), names.open_actions());
        Ok(Self {
            source: names.source.clone(),
            formulas,
            layout: names.layout,
            windows: names.windows,
            required,
            state_registers,
            open_names,
            actions,
            has_held_values: false,
            is_of_records: false,
            takes_records: false,
            first_row_check: None,
        })
    }
}

impl Measures {
    /// Parses one measure from each text.
    pub fn parse(texts: &[SourceText], window: Window, constants: &Constants) -> Result<Self> {
        window.check()?;
        let mut measures = Vec::new();
        for (query, source) in texts.iter().enumerate() {
            let formula = parse_measure(source)?;
            let names = Names::new(source, constants, Stage::Unbound);
            let measure = Measure::compile(query, &formula, window, names, None)?;
            measures.push((formula, measure));
        }
        Ok(Self { measures, window, constants: constants.clone(), explains_bare_names: false })
    }

    /// Has each result say so if a name stands for its last value. That is needless where a run has
    /// a single row.
    pub fn explaining_bare_names(self) -> Self {
        Self { explains_bare_names: true, ..self }
    }

    fn bind(&self, binder: &mut Binder) -> Result<Vec<Measure>> {
        let bind = |(query, (formula, unbound)): (usize, &(Formula, Measure))| {
            let names = Names::new(&unbound.source, &self.constants, Stage::Bound(binder));
            let measure = Measure::compile(query, formula, self.window, names, Some(unbound))?;
            let rows = binder.schema().rows;
            if rows.records {
                measure.check_for_records()?;
            }
            Ok(Measure {
                has_held_values: rows.hold,
                is_of_records: rows.records,
                takes_records: rows.records && measure.windows.is_empty(),
                first_row_check: FirstRowCheck::new(binder),
                ..measure
            })
        };
        self.measures.iter().enumerate().map(bind).collect()
    }

    fn unbound(&self) -> impl Iterator<Item = &Measure> {
        self.measures.iter().map(|(_, measure)| measure)
    }
}

impl Logic for Measures {
    fn query_count(&self) -> usize {
        self.measures.len()
    }

    fn questions(&self, schema: Option<&Schema>) -> Result<Vec<Question>> {
        let questions = |measure: &Measure| {
            let mut questions = measure.formulas.questions.clone();
            let remark = measure.bare_name_remark().filter(|_| self.explains_bare_names);
            questions.iter_mut().for_each(|question| question.remarks.extend(remark.clone()));
            questions
        };
        Ok(match schema {
            Some(schema) => {
                self.bind(&mut Binder::new(schema.clone()))?.iter().flat_map(questions).collect()
            }
            None => self.unbound().flat_map(questions).collect(),
        })
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        let measures: Arc<[Measure]> = self.bind(binder)?.into();
        Ok(if binder.schema().rows.records {
            Box::new(RecordMonitor::new(measures, self.window, binder.schema())?)
        } else {
            Box::new(MeasureMonitor::new(measures, self.window))
        })
    }

    fn fast_path(&self, binder: &mut Binder, code: &Builder, goal: Option<DistanceCheck<'_>>) {
        match self.bind(binder) {
            Ok(measures) => fast_path::write(&measures, self.window, code, goal),
            Err(_) => code.decline(),
        }
    }

    fn actions(&self, query: usize) -> &[String] {
        &self.measures[query].1.actions
    }

    fn open_names(&self) -> Vec<String> {
        self.unbound().flat_map(|measure| &measure.open_names).unique().cloned().collect()
    }
}
