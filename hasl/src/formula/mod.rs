//! Compiles formulas into questions, and into the plan that computes each run's values.

mod bins;
mod controls;
mod estimates;
mod operators;
mod options;

use std::collections::HashMap;

use itertools::Itertools;
use statmc_expr::{Constant, Question, Result, Span, Subject};
use statmc_stats::{Range, Statistic};

use crate::names::Names;
use crate::path::{Kind, Plan};
use crate::syntax::ast::Formula;

const MAX_RESULTS: usize = 100_000;

/// Bounds that hold in every run.
#[derive(Debug, Clone)]
pub struct Bounds {
    /// The ranges of an automaton's variables at acceptance. `throughout` holds at any time.
    pub at_end: Vec<Range>,
    pub throughout: Vec<Range>,
    pub duration: Range,
}

/// The formulas of one query.
#[derive(Debug, Clone, Default)]
pub struct Formulas {
    pub questions: Vec<Question>,
    pub plan: Plan,
    /// The locations that are named in `PROB(location)`.
    pub ends: Vec<(usize, Span)>,
    /// What each of the plan's outputs is, in words and in the formulas' text.
    pub output_names: Vec<String>,
    /// Every range that a question states.
    stated_ranges: Vec<(Range, Span)>,
}

/// A statistic, and the parameters that distinguish it from the other bins of its formula.
type Bin = (Vec<(String, Constant)>, Statistic);

pub struct Context<'a> {
    pub query: usize,
    pub bounds: &'a Bounds,
    /// The start and end of the part of a run that is measured, as times since its start.
    pub measured: (f64, f64),
    /// The index of each location, by name. `None` for a measure.
    pub locations: Option<&'a HashMap<&'a str, usize>>,
}

struct Compiler<'a, 'b> {
    names: &'a mut Names<'b>,
    context: &'a Context<'a>,
    formulas: Formulas,
    /// The index of each operator and output, by its text, so that a repeated one is computed once.
    /// The text is the key because it does not depend on the source.
    operators: HashMap<(Kind, String), usize>,
    outputs: HashMap<String, usize>,
    remarks: Vec<&'static str>,
    /// The first constant that is the time of an `AT` in the current formula.
    time_constant: Option<String>,
}

impl Formulas {
    pub fn compile(
        formulas: &[Formula],
        names: &mut Names<'_>,
        context: &Context<'_>,
    ) -> Result<Self> {
        let mut compiler = Compiler {
            names,
            context,
            formulas: Self::default(),
            operators: HashMap::new(),
            outputs: HashMap::new(),
            remarks: Vec::new(),
            time_constant: None,
        };
        formulas.iter().try_for_each(|formula| compiler.formula(formula))?;
        // The per-event values of a `List` operator come after the last output, whose index is
        // known only after one pass. So compile the questions again, with the finished plan.
        if compiler.formulas.plan.operators.iter().any(|operator| operator.kind == Kind::List) {
            let plan = compiler.formulas.plan;
            compiler.formulas = Self { plan, ..Self::default() };
            formulas.iter().try_for_each(|formula| compiler.formula(formula))?;
        }
        let outputs = compiler.outputs.into_iter().sorted_by_key(|&(_, index)| index);
        Ok(Self { output_names: outputs.map(|(name, _)| name).collect(), ..compiler.formulas })
    }

    /// Refuses a source with a column that shadows a name, if that invalidates a range which was
    /// stated before the source was known.
    pub fn check_stated_ranges(&self, earlier: &Self, names: &Names<'_>) -> Result<()> {
        let Some(name) = &names.shadowed else { return Ok(()) };
        for ((now, span), (before, _)) in self.stated_ranges.iter().zip(&earlier.stated_ranges) {
            if before.hull(*now) != *before {
                let message = format!(
                    "`{}` is also a column of the source, which changes the range of `{}`",
                    name.text,
                    names.source.excerpt(span)
                );
                let help = "rename the constant or the variable; to read the column, put its name in quotes";
                return Err(names.error(&name.span, message).help(help));
            }
        }
        Ok(())
    }
}

impl Compiler<'_, '_> {
    fn formula(&mut self, formula: &Formula) -> Result<()> {
        self.remarks.clear();
        let bins = match self.distribution(&formula.term)? {
            Some(bins) => bins,
            None => vec![(Vec::new(), self.top_level(&formula.term)?)],
        };
        if self.formulas.questions.len() + bins.len() > MAX_RESULTS {
            let message = format!("the formulas ask for more than {MAX_RESULTS} results");
            return Err(self.names.error(&formula.span, message));
        }
        let (settings, mut caption) = options::read(&formula.options, self.names)?;
        caption.time_constant = self.time_constant.take();
        // What is said of a control's operators would be taken for a remark on the result.
        let remarks: Vec<_> = self.remarks.iter().map(|&remark| remark.to_owned()).collect();
        let controls = self.controls(formula)?;
        self.time_constant = None;
        let text = self.names.source.excerpt(&formula.span);
        for (parameters, statistic) in bins {
            let statistic = self.controlled(statistic, &controls, formula)?;
            self.formulas.questions.push(Question {
                name: formula.result_name(self.names.source),
                text: text.clone(),
                parameters,
                subject: Subject::Runs { query: self.context.query, statistic },
                settings: settings.clone(),
                remarks: remarks.clone(),
                caption: caption.clone(),
            });
        }
        Ok(())
    }

    fn remark(&mut self, remark: &'static str) {
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }
}
