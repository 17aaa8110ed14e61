//! Expands each `eval` into clauses.

use std::collections::BTreeSet;
use std::sync::Arc;

use statmc_expr::{
    Constant, Constants, Diagnostic, Expr, LongRun, LongRunMethod, Result, SourceText, Weighting,
};
use statmc_stats::{Range, Settings};
use statmc_trace::Binder;

use super::expressions::{Context, Value};
use super::routines::{Caller, Compiler};
use super::sweep;
use crate::Options;
use crate::code::{Body, Clause, Code, Location, RoutineId};
use crate::syntax::{Eval, Files, Kind, Name, Node};

const MAX_CLAUSES: usize = 100_000;

/// The long-run queries: each one's name, its method, and the arguments that follow its `E[...]`.
const LONG_RUN: [(&str, LongRunMethod, &[&str]); 6] = [
    ("autoRD", LongRunMethod::Replications, &[]),
    ("autoBM", LongRunMethod::BatchMeans, &[]),
    ("manualRD", LongRunMethod::Replications, &["the warm-up", "the horizon"]),
    ("manualBM", LongRunMethod::BatchMeans, &["the warm-up"]),
    ("autoWarmup", LongRunMethod::Warmup, &[]),
    ("warmup", LongRunMethod::Warmup, &[]),
];

pub struct Compiled {
    pub code: Arc<Code>,
    pub specs: Vec<QuestionSpec>,
    pub warnings: Vec<Diagnostic>,
    pub missing_constants: BTreeSet<String>,
    /// True if the code has a text column or a family, and so must be compiled for each source.
    pub needs_source: bool,
}

/// One result that the user asks for.
pub struct QuestionSpec {
    pub clause: Clause,
    pub parameter: Option<(String, Constant)>,
    pub settings: Settings,
    /// Set for a long-run query. `Program::questions` fills in its state function and range.
    pub long_run: Option<LongRun>,
}

struct Expander<'a> {
    compiler: Compiler<'a>,
    specs: Vec<QuestionSpec>,
    /// The number of `E[...]` expanded so far.
    expectations: usize,
}

/// Compiles every `eval` of the files. If `lint` is true, a constant with no value is not an error.
pub fn compile(
    files: &Files,
    constants: &Constants,
    options: &Options,
    lint: bool,
    binder: Option<&mut Binder>,
) -> Result<Compiled> {
    let compiler = Compiler::new(files, constants, options, lint, binder);
    let mut expander = Expander { compiler, specs: Vec::new(), expectations: 0 };
    files.evals.iter().try_for_each(|(source, eval)| expander.eval(source, eval))?;
    let Expander { compiler, specs, expectations } = expander;
    let widths = options.widths.len();
    if widths > 1 && widths != expectations {
        return Err(Diagnostic::new(format!(
            "{widths} deltas are given for {expectations} `E[...]`"
        ))
        .help("give one delta for all, or one for each `E[...]`"));
    }
    let Compiler { code, warnings, missing_constants, needs_source, .. } = compiler;
    let missing_constants = missing_constants.unwrap_or_default();
    Ok(Compiled { code: Arc::new(code), specs, warnings, missing_constants, needs_source })
}

impl Expander<'_> {
    fn eval(&mut self, source: &SourceText, eval: &Eval) -> Result<()> {
        let context = Context::new(source, &[], &[]);
        let query = &eval.query;
        let Kind::Call { name, next: false } = &query.kind else {
            return self.unswept(context, eval, query, None);
        };
        let count = query.children.iter().take_while(|node| is_expectation(node)).count();
        let (expectations, rest) = query.children.split_at(count);
        let wrong_arguments = |rest: &[&str]| {
            let rest: String = rest.iter().map(|part| format!(", then {part}")).collect();
            context.error(query, format!("`{name}` takes one or more `E[...]`{rest}"))
        };
        if name == "parametric" || name == "autoIR" {
            let (1.., [Node { kind: Kind::Name(text), span, .. }, from, step, to]) = (count, rest)
            else {
                return Err(wrong_arguments(&[
                    "a variable",
                    "its first value",
                    "its step",
                    "its last value",
                ]));
            };
            let variable = Name { text: text.clone(), span: span.clone() };
            let points = self.points(context, query, [from, step, to])?;
            return expectations.iter().try_for_each(|expectation| {
                self.parametric(source, eval, expectation, &variable, &points)
            });
        }
        let Some(&(_, method, wanted)) = LONG_RUN.iter().find(|(known, ..)| known == name) else {
            let error = context.error(query, format!("`{name}` is not a kind of query"));
            let kinds = ["parametric"].into_iter().chain(LONG_RUN.map(|(kind, ..)| kind));
            return Err(match count {
                0 => error.help(format!("write `eval E[ {name}(...) ];`")),
                _ => error.suggest(name, kinds),
            });
        };
        if count == 0 || rest.len() != wanted.len() {
            return Err(wrong_arguments(wanted));
        }
        let long_run = self.long_run(context, method, rest)?;
        expectations.iter().try_for_each(|node| self.unswept(context, eval, node, Some(&long_run)))
    }

    fn points(
        &mut self,
        context: Context<'_>,
        query: &Node,
        bounds: [&Node; 3],
    ) -> Result<Vec<f64>> {
        let [from, step, to] = bounds.map(|bound| self.compiler.known_number(context, bound));
        let (from, step, to) = (from?, step?, to?);
        let (Some(from), Some(step), Some(to)) = (from, step, to) else {
            return Ok(vec![from.unwrap_or(1.0)]);
        };
        let points = sweep::points(from, step, to, MAX_CLAUSES);
        let points = points.map_err(|why| context.error(query, why))?;
        if points.is_empty() {
            let message = format!("there are no points from {from} to {to} in steps of {step}");
            let warning = context.error(query, message).help("the order is first, step, last");
            self.compiler.warnings.push(warning);
        }
        Ok(points)
    }

    fn long_run(
        &mut self,
        context: Context<'_>,
        method: LongRunMethod,
        nodes: &[Node],
    ) -> Result<LongRun> {
        let mut lengths = [None; 2];
        for (position, node) in nodes.iter().enumerate() {
            let minimum = lengths[0].map_or(0.0, |warmup| warmup + 1.0);
            lengths[position] = self.compiler.known_number(context, node)?;
            if lengths[position].is_some_and(|length| length < minimum || length.fract() != 0.0) {
                return Err(context.error(
                    node,
                    format!("this must be a whole number of steps, {minimum} or more"),
                ));
            }
        }
        let ([warmup, horizon], range, weighting) = (lengths, Range::UNKNOWN, Weighting::Step);
        Ok(LongRun { function: 0, range, weighting, method, warmup, horizon, requirement: None })
    }

    fn unswept(
        &mut self,
        context: Context<'_>,
        eval: &Eval,
        expectation: &Node,
        long_run: Option<&LongRun>,
    ) -> Result<()> {
        let (path, mut settings) = self.open_expectation(context.source, &[], expectation)?;
        self.compiler.apply_modifiers(context, &eval.modifiers, &mut settings)?;
        let routine = self.compiler.entry(context, path, Caller::PlainQuery)?;
        self.check_terminates(routine, long_run.is_some())?;
        let clause = Clause { routine, arguments: Vec::new() };
        self.push(QuestionSpec { clause, parameter: None, settings, long_run: long_run.cloned() })
    }

    fn parametric(
        &mut self,
        source: &SourceText,
        eval: &Eval,
        expectation: &Node,
        variable: &Name,
        points: &[f64],
    ) -> Result<()> {
        let names = std::slice::from_ref(variable);
        let (path, settings) = self.open_expectation(source, names, expectation)?;
        let mut shared = None;
        if self.compiler.selectors.positions_in(self.compiler.files, names, path).is_empty() {
            let values = [Value::Number(Expr::local(0))];
            shared = Some(self.swept_entry(Context::new(source, names, &values), path)?);
        }
        for &point in points {
            let values = [Value::Number(Expr::real(point))];
            let context = Context::new(source, names, &values);
            let clause = match shared {
                Some(routine) => Clause { routine, arguments: vec![point] },
                None => Clause { routine: self.swept_entry(context, path)?, arguments: Vec::new() },
            };
            let mut settings = settings.clone();
            self.compiler.apply_modifiers(context, &eval.modifiers, &mut settings)?;
            let parameter = Some((variable.text.clone(), Constant::Number(point)));
            self.push(QuestionSpec { clause, parameter, settings, long_run: None })?;
        }
        Ok(())
    }

    fn swept_entry(&mut self, context: Context<'_>, path: &Node) -> Result<RoutineId> {
        let routine = self.compiler.entry(context, path, Caller::Sweep)?;
        self.check_terminates(routine, false)?;
        Ok(routine)
    }

    /// Checks the path expression inside an `E[...]`. Returns it with the precision that the
    /// options give this `E[...]`.
    fn open_expectation<'n>(
        &mut self,
        source: &SourceText,
        names: &[Name],
        expectation: &'n Node,
    ) -> Result<(&'n Node, Settings)> {
        if !is_expectation(expectation) {
            return Err(source.error(expectation.span.clone(), "expected `E[...]`"));
        }
        let path = &expectation.children[0];
        self.compiler.files.check_path(source, names, path)?;
        let widths = &self.compiler.options.widths;
        let width = widths.get(self.expectations).or(widths.first());
        self.expectations += 1;
        Ok((path, Settings { epsilon: width.map(|width| width / 2.0), ..Settings::default() }))
    }

    /// Refuses a clause that no run could answer.
    fn check_terminates(&self, routine: RoutineId, is_long_run: bool) -> Result<()> {
        let (mut yields, mut steps, mut discards) = (false, false, false);
        self.compiler.code.visit_from([routine], |_, body| match body {
            Body::Value(_) => yields = true,
            Body::Discard(_) => discards = true,
            Body::Call(call) => steps |= call.next,
            Body::If(..) => {}
        });
        let message = match (yields || discards, steps) {
            (false, false) => {
                "this expression recurses for ever without a step: a `#` may be missing"
            }
            (false, true) => {
                "this expression never yields a value: every branch calls an operator again"
            }
            _ if is_long_run && (steps || discards) => {
                "a long-run mean needs a function of one state, with no `#` and no `discard`"
            }
            _ => return Ok(()),
        };
        Err(self.location(routine).error(message))
    }

    fn push(&mut self, spec: QuestionSpec) -> Result<()> {
        if self.specs.len() == MAX_CLAUSES {
            let message = format!("the queries expand to more than {MAX_CLAUSES} clauses");
            return Err(self.location(spec.clause.routine).error(message));
        }
        self.specs.push(spec);
        Ok(())
    }

    fn location(&self, routine: RoutineId) -> &Location {
        &self.compiler.code.routines[routine].name
    }
}

fn is_expectation(node: &Node) -> bool {
    matches!(&node.kind, Kind::Expectation(name) if name == "E")
}
