//! Presents the queries of a file to the rest of statmc, through the `Logic` trait.

use std::collections::HashMap;

use statmc_expr::{
    Constants, Diagnostic, Logic, LongRun, Question, Result, SourceText, StateFunction, Subject,
};
use statmc_stats::{Range, Sample, Statistic};
use statmc_trace::{Binder, Monitor, Schema};

use crate::code::{Clause, Read, RoutineId};
use crate::compile::{Compiled, QuestionSpec, compile, result_range};
use crate::run::{BoundClauses, BoundStateFunction, ClauseMonitor, built_in};
use crate::syntax::Files;
use crate::{Import, Numbering, Options};

/// The queries of a file: one for each `E[...]` and each point of its sweep.
pub struct Program {
    compiled: Compiled,
    numbering: Numbering,
}

/// Checks a file without requiring an `eval` or values for its constants. Constants that have no
/// value are listed by `open_names`, and a program that has any cannot be run.
pub fn lint(
    source: &SourceText,
    constants: &Constants,
    import: &mut Import<'_>,
    options: &Options,
) -> Result<Program> {
    let files = Files::load(source, import)?;
    if files.evals.is_empty() && files.definitions.is_empty() {
        return Err(no_queries(source));
    }
    Ok(Program {
        compiled: compile(&files, constants, options, true)?,
        numbering: options.numbering,
    })
}

fn no_queries(source: &SourceText) -> Diagnostic {
    Diagnostic::new(format!("{} has no queries", source.name))
        .help("write a query as `eval E[ Operator() ];`")
}

impl Program {
    pub fn parse(
        source: &SourceText,
        constants: &Constants,
        import: &mut Import<'_>,
        options: &Options,
    ) -> Result<Self> {
        let mut compiled = compile(&Files::load(source, import)?, constants, options, false)?;
        if compiled.specs.is_empty() {
            return Err(compiled.warnings.pop().unwrap_or_else(|| no_queries(source)));
        }
        Ok(Self { compiled, numbering: options.numbering })
    }

    /// The clauses of the long-run queries if `long_run`, and otherwise those of the other queries.
    fn clauses(&self, long_run: bool) -> impl Iterator<Item = &Clause> {
        let wanted =
            self.compiled.specs.iter().filter(move |spec| spec.long_run.is_some() == long_run);
        wanted.map(|spec| &spec.clause)
    }

    fn bind<'a>(
        &self,
        clauses: impl Iterator<Item = &'a Clause>,
        binder: &mut Binder,
    ) -> Result<BoundClauses> {
        if let Some(name) = self.compiled.missing_constants.first() {
            return Err(Diagnostic::new(format!("the constant `{name}` has no value")));
        }
        BoundClauses::new(
            self.compiled.code.clone(),
            clauses.cloned().collect(),
            self.numbering,
            binder,
        )
    }

    /// The range of results of each entry routine, over the arguments of all clauses that start in
    /// it.
    fn ranges(&self, schema: Option<&Schema>) -> HashMap<RoutineId, Range> {
        let mut arguments: HashMap<RoutineId, Vec<Range>> = HashMap::new();
        for QuestionSpec { clause, .. } in &self.compiled.specs {
            let points = clause.arguments.iter().copied().map(Range::point);
            let ranges =
                arguments.entry(clause.routine).or_insert_with(|| points.clone().collect());
            ranges.iter_mut().zip(points).for_each(|(range, point)| *range = range.hull(point));
        }
        let read_range = |read: usize| self.read_range(read, schema).unwrap_or(Range::UNKNOWN);
        arguments
            .into_iter()
            .map(|(entry, arguments)| {
                (entry, result_range(&self.compiled.code, entry, arguments, &read_range))
            })
            .collect()
    }

    fn read_range(&self, read: usize, schema: Option<&Schema>) -> Option<Range> {
        let Read::Fixed(observation) = &self.compiled.code.reads[read].0 else { return None };
        if built_in(observation, self.numbering).is_some() {
            return None;
        }
        let variable = &schema?.variables[schema?.position(&observation.to_string())?];
        variable.bounds.map(|(low, high)| Range { low, high, whole: variable.whole })
    }
}

impl Logic for Program {
    fn query_count(&self) -> usize {
        self.clauses(false).count()
    }

    fn questions(&self, schema: Option<&Schema>) -> Result<Vec<Question>> {
        let ranges = self.ranges(schema);
        let mut counts = [0, 0];
        let question = |spec: &QuestionSpec| {
            let range = ranges[&spec.clause.routine];
            let count = &mut counts[usize::from(spec.long_run.is_some())];
            let number = std::mem::replace(count, *count + 1);
            let subject = match &spec.long_run {
                Some(long_run) => {
                    Subject::LongRun(LongRun { function: number, range, ..*long_run })
                }
                None => {
                    let statistic = Statistic::Mean(Sample { index: 0, range });
                    Subject::Runs { query: number, statistic }
                }
            };
            let name = self.compiled.code.routines[spec.clause.routine].name.text();
            Question {
                parameters: spec.parameter.iter().cloned().collect(),
                settings: spec.settings.clone(),
                ..Question::new(&name, &format!("E[{name}]"), subject)
            }
        };
        Ok(self.compiled.specs.iter().map(question).collect())
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        Ok(Box::new(ClauseMonitor::new(self.bind(self.clauses(false), binder)?)))
    }

    fn state_function(
        &self,
        function: usize,
        binder: &mut Binder,
    ) -> Result<Box<dyn StateFunction>> {
        let clause = self.clauses(true).nth(function).ok_or_else(|| {
            Diagnostic::new(format!("these queries have no long-run value number {function}"))
        })?;
        Ok(Box::new(BoundStateFunction::new(self.bind([clause].into_iter(), binder)?)?))
    }

    fn may_reject(&self) -> bool {
        !self.compiled.code.discards.is_empty()
    }

    fn explain_rejection(&self, _query: usize, reason: u32) -> String {
        let location = self.compiled.code.discards.get(reason as usize);
        location.map_or_else(String::new, |at| format!("by the `discard` at {}", at.position()))
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.compiled.warnings.clone()
    }

    fn open_names(&self) -> Vec<String> {
        let observations = self.compiled.code.reads.iter().filter_map(|(read, _)| match read {
            Read::Fixed(observation) if built_in(observation, self.numbering).is_none() => {
                Some(observation.to_string())
            }
            _ => None,
        });
        self.compiled.missing_constants.iter().cloned().chain(observations).collect()
    }
}
