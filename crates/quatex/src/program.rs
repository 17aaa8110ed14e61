//! Presents the queries of a file to the rest of statmc, through the `Logic` trait.

use std::collections::HashMap;

use statmc_expr::fast_path::Builder;
use statmc_expr::{
    Constants, Diagnostic, DistanceCheck, Logic, LongRun, Question, Result, SourceText,
    StateFunction, Subject, is_text_column,
};
use statmc_stats::{Range, Sample, Statistic};
use statmc_trace::{Binder, Monitor, Observation, Schema};

use crate::code::{Clause, Location, Read, RoutineId};
use crate::compile::{Compiled, QuestionSpec, compile, result_range};
use crate::run::{BoundClauses, BoundStateFunction, ClauseMonitor, Writer, built_in};
use crate::syntax::Files;
use crate::{Import, Numbering, Options};

/// The queries of a file: one for each `E[...]` and each point of its sweep.
pub struct Program {
    /// The queries as they were compiled before the source was known.
    compiled: Compiled,
    files: Files,
    constants: Constants,
    options: Options,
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
    let compiled = compile(&files, constants, options, true, None)?;
    Ok(Program { compiled, files, constants: constants.clone(), options: options.clone() })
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
        let files = Files::load(source, import)?;
        let mut compiled = compile(&files, constants, options, false, None)?;
        if compiled.specs.is_empty() {
            return Err(compiled.warnings.pop().unwrap_or_else(|| no_queries(source)));
        }
        Ok(Self { compiled, files, constants: constants.clone(), options: options.clone() })
    }

    /// The queries compiled for one source, unless they are the same for all.
    fn for_source(&self, binder: &mut Binder) -> Result<Option<Compiled>> {
        if let Some(name) = self.compiled.missing_constants.first() {
            return Err(Diagnostic::new(format!("the constant `{name}` has no value")));
        }
        let is_text = |(read, _): &(Read, Location)| matches!(read, Read::Fixed(Observation::Name(name)) if is_text_column(binder, name));
        let differs = self.compiled.needs_source || self.compiled.code.reads.iter().any(is_text);
        let again = || compile(&self.files, &self.constants, &self.options, false, Some(binder));
        differs.then(again).transpose()
    }

    /// Binds the long-run query with this number or, with no number, all the other queries.
    fn bind(&self, long_run: Option<usize>, binder: &mut Binder) -> Result<BoundClauses> {
        let for_source = self.for_source(binder)?;
        let compiled = for_source.as_ref().unwrap_or(&self.compiled);
        let mut all = compiled.clauses(long_run.is_some()).cloned();
        let clauses = match long_run {
            None => all.collect(),
            Some(function) => vec![all.nth(function).ok_or_else(|| {
                Diagnostic::new(format!("these queries have no long-run value number {function}"))
            })?],
        };
        BoundClauses::new(compiled.code.clone(), clauses, self.options.numbering, binder)
    }
}

impl Compiled {
    /// The clauses of the long-run queries if `long_run`, and otherwise those of the other queries.
    fn clauses(&self, long_run: bool) -> impl Iterator<Item = &Clause> {
        let wanted = self.specs.iter().filter(move |spec| spec.long_run.is_some() == long_run);
        wanted.map(|spec| &spec.clause)
    }

    /// The range of results of each entry routine, over the arguments of all clauses that start in
    /// it.
    fn ranges(&self, source: Option<&Binder>, numbering: Numbering) -> HashMap<RoutineId, Range> {
        let mut arguments: HashMap<RoutineId, Vec<Range>> = HashMap::new();
        for QuestionSpec { clause, .. } in &self.specs {
            let points = clause.arguments.iter().copied().map(Range::point);
            let ranges =
                arguments.entry(clause.routine).or_insert_with(|| points.clone().collect());
            ranges.iter_mut().zip(points).for_each(|(range, point)| *range = range.hull(point));
        }
        let read_range =
            |read: usize| self.read_range(read, source, numbering).unwrap_or(Range::UNKNOWN);
        arguments
            .into_iter()
            .map(|(entry, arguments)| {
                (entry, result_range(&self.code, entry, arguments, &read_range))
            })
            .collect()
    }

    fn read_range(
        &self,
        read: usize,
        source: Option<&Binder>,
        numbering: Numbering,
    ) -> Option<Range> {
        let Read::Fixed(observation) = &self.code.reads[read].0 else { return None };
        if built_in(observation, numbering).is_some() {
            return None;
        }
        let variable = &source?.schema().variables[source?.position(&observation.to_string())?];
        variable.bounds.map(|(low, high)| Range { low, high, whole: variable.whole })
    }
}

impl Logic for Program {
    fn query_count(&self) -> usize {
        self.compiled.clauses(false).count()
    }

    fn questions(&self, schema: Option<&Schema>) -> Result<Vec<Question>> {
        let mut binder = schema.map(|schema| Binder::new(schema.clone()));
        let for_source = match &mut binder {
            Some(binder) if self.compiled.needs_source => self.for_source(binder)?,
            _ => None,
        };
        let compiled = for_source.as_ref().unwrap_or(&self.compiled);
        let ranges = compiled.ranges(binder.as_ref(), self.options.numbering);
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
            let name = compiled.code.routines[spec.clause.routine].name.text();
            Question {
                parameters: spec.parameter.iter().cloned().collect(),
                settings: spec.settings.clone(),
                ..Question::new(&name, &format!("E[{name}]"), subject)
            }
        };
        Ok(compiled.specs.iter().map(question).collect())
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        Ok(Box::new(ClauseMonitor::new(self.bind(None, binder)?)))
    }

    fn fast_path(&self, binder: &mut Binder, code: &Builder, goal: Option<DistanceCheck<'_>>) {
        match self.bind(None, binder) {
            Ok(bound) => Writer { bound: &bound, code }.clauses(goal),
            Err(_) => code.decline(),
        }
    }

    fn state_function(
        &self,
        function: usize,
        binder: &mut Binder,
    ) -> Result<Box<dyn StateFunction>> {
        Ok(Box::new(BoundStateFunction::new(self.bind(Some(function), binder)?)?))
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
            Read::Fixed(observation) if built_in(observation, self.options.numbering).is_none() => {
                Some(observation.to_string())
            }
            _ => None,
        });
        self.compiled.missing_constants.iter().cloned().chain(observations).collect()
    }
}
