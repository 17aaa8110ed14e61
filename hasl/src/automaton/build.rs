//! Checks a parsed file, and resolves its names.

use std::collections::{HashMap, HashSet};

use statmc_expr::{Diagnostic, Question, Result, Span, Subject};
use statmc_stats::Statistic;

use super::graph::{Actions, Edge, Flow, Location, Program, Update, Verdict, path_lengths};
use super::ranges;
use crate::formula::{Context, Formulas};
use crate::names::{Lookup, Names};
use crate::spanned::SpannedExpr;
use crate::syntax::ast::{self, Name, Shape};

pub struct Builder<'a, 'b> {
    pub file: &'a ast::File,
    pub names: Names<'b>,
    /// The index of each location, by name.
    numbers: HashMap<&'a str, usize>,
    pub locations: Vec<Location>,
    pub accepts_at_end: bool,
    warnings: Vec<Diagnostic>,
}

/// Builds the automaton. When a source is being bound, `unbound` is the program that was built
/// before the source was known, whose stated ranges must still hold.
pub fn build(
    file: &ast::File,
    names: Names<'_>,
    accepts_at_end: bool,
    unbound: Option<&Program>,
) -> Result<Program> {
    let mut builder = Builder {
        file,
        names,
        numbers: HashMap::new(),
        locations: Vec::new(),
        accepts_at_end,
        warnings: Vec::new(),
    };
    builder.names.hides_columns = file.hides_columns;
    builder.declare()?;
    builder.locations()?;
    builder.mark_initial_and_final()?;
    file.edges.iter().try_for_each(|edge| builder.edge(edge))?;
    mark_paths_to_acceptance(&mut builder.locations, accepts_at_end);
    let formulas = builder.formulas()?;
    builder.check_linear(&formulas)?;
    builder.add_warnings(&formulas)?;
    let Builder { names, locations, warnings, .. } = builder;
    unbound.map(|unbound| formulas.check_stated_ranges(&unbound.formulas, &names)).transpose()?;
    Ok(Program {
        source: names.source.clone(),
        nondeterministic: file.nondeterministic,
        accepts_at_end,
        reads_log: false,
        open_names: names.open_names(),
        action_count: names.open_actions().len(),
        layout: names.layout,
        windows: names.windows,
        locations,
        formulas,
        warnings,
    })
}

impl<'a> Builder<'a, '_> {
    pub fn warn(&mut self, span: &Span, message: String) {
        self.warnings.push(self.names.error(span, message));
    }

    fn declare(&mut self) -> Result<()> {
        self.file.constants.iter().try_for_each(|it| self.names.declare_constant(it))?;
        self.file.variables.iter().try_for_each(|it| self.names.declare_variable(it))?;
        self.file.hybrids.iter().try_for_each(|it| self.names.declare_hybrid(it))
    }

    /// Locations are numbered in the order of `LocationsList` or, without it, of their definitions.
    fn locations(&mut self) -> Result<()> {
        let file = self.file;
        let listed: Vec<&Name> = match &file.location_names[..] {
            [] => file.locations.iter().map(|location| &location.name).collect(),
            listed => listed.iter().collect(),
        };
        let twice = |name: &Name| format!("the location `{}` appears twice", name.text);
        for (number, name) in listed.iter().enumerate() {
            if self.numbers.insert(&name.text, number).is_some() {
                return Err(self.names.error(&name.span, twice(name)));
            }
        }
        let mut definitions = vec![None; listed.len()];
        for location in &file.locations {
            if definitions[self.number(&location.name)?].replace(location).is_some() {
                return Err(self.names.error(&location.name.span, twice(&location.name)));
            }
        }
        for (name, definition) in listed.into_iter().zip(definitions) {
            let undefined = || format!("the location `{}` is not defined in Locations", name.text);
            let definition = definition.ok_or_else(|| self.names.error(&name.span, undefined()))?;
            let location = self.location(definition)?;
            self.locations.push(location);
        }
        Ok(())
    }

    fn number(&self, name: &Name) -> Result<usize> {
        self.names.location(&self.numbers, &name.text, &name.span)
    }

    fn location(&mut self, location: &ast::Location) -> Result<Location> {
        Ok(Location {
            name: location.name.text.clone(),
            initial: false,
            verdict: None,
            label: self.names.spanned(&location.label, Lookup::State)?.into_truth(),
            flows: self.flows(&location.flows)?,
            on_event: Vec::new(),
            autonomous: Vec::new(),
            guard_bounds: Vec::new(),
            cannot_accept: true,
        })
    }

    fn flows(&mut self, assignments: &[ast::Assignment]) -> Result<Vec<Flow>> {
        let named = assignments.iter().filter(|it| !matches!(it.value.shape, Shape::Number(0.0)));
        self.names.flowing = named.map(|assignment| assignment.name.text.clone()).collect();
        let updates = self.updates(assignments)?;
        self.names.flowing.clear();
        let mut flows = Vec::new();
        for (update, assignment) in updates.into_iter().zip(assignments) {
            let Name { text, span } = &assignment.name;
            if update.index.is_some() {
                return Err(self.names.error(span, "the cells of an array cannot flow"));
            } else if update.value.expr.as_constant() == Some(0.0) {
                continue;
            } else if update.variable.discrete {
                self.warn(span, format!("`{text}` is DISC, so this flow has no effect"));
            } else {
                flows.push(Flow { variable: update.variable, rate: update.value });
            }
        }
        Ok(flows)
    }

    fn updates(&mut self, assignments: &[ast::Assignment]) -> Result<Vec<Update>> {
        let mut assigned = HashSet::new();
        let mut updates = Vec::new();
        for ast::Assignment { name, index, value, .. } in assignments {
            let variable = self.names.variable(name)?;
            let index = match index {
                Some(index) => {
                    let (_, expr) = self.names.index(variable, name, index, Lookup::State)?;
                    Some(SpannedExpr::new(expr, &index.span))
                }
                None if assigned.insert(variable.number) => {
                    self.names.scalar(variable, &name.text, &name.span).map(|_| None)?
                }
                None => {
                    let message = format!("`{}` is set twice", name.text);
                    return Err(self.names.error(&name.span, message));
                }
            };
            updates.push(Update {
                variable,
                index,
                value: self.names.spanned(value, Lookup::State)?,
            });
        }
        Ok(updates)
    }

    fn mark_initial_and_final(&mut self) -> Result<()> {
        let file = self.file;
        if file.initial.is_empty() {
            let message = format!("{} has no initial location", self.names.source.name);
            return Err(Diagnostic::new(message).help("add InitialLocations = {NAME};"));
        }
        for name in &file.initial {
            let number = self.number(name)?;
            self.locations[number].initial = true;
        }
        let accepting = file.accepting.iter().map(|name| (name, Verdict::Accept));
        for (name, verdict) in
            accepting.chain(file.rejecting.iter().map(|it| (it, Verdict::Reject)))
        {
            let number = self.number(name)?;
            if *self.locations[number].verdict.get_or_insert(verdict) != verdict {
                let message = format!("`{}` is both final and rejecting", name.text);
                return Err(self.names.error(&name.span, message));
            }
        }
        Ok(())
    }

    fn edge(&mut self, edge: &ast::Edge) -> Result<()> {
        let (from, to) = (self.number(&edge.from)?, self.number(&edge.to)?);
        let (listed, inverted) = match &edge.actions {
            ast::Actions::Autonomous => (&[][..], false),
            ast::Actions::Only(listed) => (&listed[..], false),
            ast::Actions::AllBut(listed) => (&listed[..], true),
        };
        let mut actions = Actions { listed: Vec::new(), inverted };
        for name in listed {
            actions.listed.extend(self.names.listed_actions(name, self.file.has_action_patterns)?);
        }
        actions.listed.sort_unstable();
        self.names.reads_event = !matches!(edge.actions, ast::Actions::Autonomous);
        let guard = edge.guard.as_ref().map(|guard| self.names.spanned(guard, Lookup::Guard));
        let may_fail = |test: &SpannedExpr| test.expr.as_constant() != Some(1.0);
        let built = Edge {
            from,
            to,
            actions,
            label: Some(self.locations[to].label.clone()).filter(may_fail),
            guard: guard.transpose()?.map(SpannedExpr::into_truth).filter(may_fail),
            updates: self.updates(&edge.updates)?,
            span: edge.span.clone(),
        };
        self.names.reads_event = false;
        let location = &mut self.locations[from];
        if matches!(edge.actions, ast::Actions::Autonomous) {
            let bound = |expr: &statmc_expr::Expr| SpannedExpr::new(expr.clone(), &edge.span);
            let atoms: Vec<_> =
                built.atoms().filter(|atom| location.moves(atom.register)).collect();
            location
                .guard_bounds
                .extend(atoms.iter().map(|atom| (atom.register, bound(atom.bound))));
            location.autonomous.push(built);
        } else {
            location.on_event.push(built);
        }
        Ok(())
    }

    fn formulas(&mut self) -> Result<Formulas> {
        let (layout, variables) = (&self.names.layout, self.file.variables.len());
        let bounds = ranges::analyse(&self.locations, layout, variables, self.accepts_at_end);
        let measured = (0.0, f64::INFINITY);
        let context =
            Context { query: 0, bounds: &bounds, measured, locations: Some(&self.numbers) };
        let mut formulas = Formulas::compile(&self.file.formulas, &mut self.names, &context)?;
        if let Some(operator) =
            formulas.plan.operators.first().filter(|_| self.file.nondeterministic)
        {
            let message = "a NOTDETERMINISTIC automaton has no single path to take this value from";
            let error = self.names.error(&operator.value.span, message);
            return Err(
                error.help("such an automaton supports only PROB, PROB(location), EXISTS, NOTALLS and HYPOTHESIS")
            );
        }
        if self.file.formulas.is_empty() {
            let subject = Subject::Runs { query: 0, statistic: Statistic::Acceptance };
            formulas.questions.push(Question::new("PROB", "PROB", subject));
        }
        for question in formulas.questions.iter_mut().filter(|_| self.accepts_at_end) {
            question.remarks.push("a run that ends undecided counts as accepted".into());
        }
        Ok(formulas)
    }
}

fn mark_paths_to_acceptance(locations: &mut [Location], accepts_at_end: bool) {
    let lengths = path_lengths(locations, |&it| locations[it].may_accept_here(accepts_at_end));
    for (location, length) in locations.iter_mut().zip(lengths) {
        location.cannot_accept = length.is_infinite();
    }
}
