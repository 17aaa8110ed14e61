//! Lowers PRISM's property language to properties that can be compiled with a model.

mod path;

use statmc_expr::property::{
    Bound, Filter, InnerOperator, Instant, Interval, Nested, Property, Quantity, Reward,
};
use statmc_expr::{Constants, Diagnostic, Expr, Result, SourceText, Span, Type};
use statmc_prism::ast::{
    self, Bounded, Expression, Kind, Limit, RewardKind, RewardReference, Temporal, TemporalOp,
};

use self::path::has_operator;
use super::scope::Scope;
use crate::front::formula::{self, Bounds};
use crate::ir::{Model, terms};

impl Model {
    /// Lowers a property, with the definitions of its files. Gives `None` if the property needs a
    /// monitor, as a combination of operators or a nested formula with time bounds does.
    ///
    /// The result has no filter. [`lower_filter`](Self::lower_filter) lowers that, whether the
    /// property is compiled or monitored.
    pub fn lower_property(
        &self,
        property: &ast::Property,
        definitions: &[(SourceText, ast::Definitions)],
        constants: &Constants,
    ) -> Result<Option<Property>> {
        let mut lowering = Lowering::new(self, &property.source, definitions, constants)?;
        let lowered = lowering.property(property)?;
        if lowered.is_some() {
            lowering.scope.parameters.check(&format!("the property `{}`", property.name()))?;
        }
        Ok(lowered)
    }

    /// Lowers the operator and the set of states of a filter, which is at `span` in `source`.
    pub fn lower_filter(
        &self,
        (source, span, filter): ast::LocatedFilter<'_>,
        definitions: &[(SourceText, ast::Definitions)],
        constants: &Constants,
    ) -> Result<Filter> {
        let mut lowering = Lowering::new(self, source, definitions, constants)?;
        let lowered = lowering.filter(filter, span)?;
        lowering.scope.parameters.check("the filter").map(|()| lowered)
    }

    /// Lowers a part of a property that holds no operator, with the definitions of its files.
    pub fn lower_state(
        &self,
        (source, expression): (&SourceText, &Expression),
        definitions: &[(SourceText, ast::Definitions)],
        constants: &Constants,
    ) -> Result<Expr> {
        lower_in(Lowering::new(self, source, definitions, constants)?.scope, expression)
    }

    /// True if the model defines a label of this name, or has it built in.
    pub fn has_label(&self, name: &str) -> bool {
        self.names().labels.contains_key(name) || matches!(name, "init" | "deadlock")
    }

    /// Lowers an importance function: a numeric or Boolean expression over the state and the
    /// [time](Self::time), written in PRISM's syntax.
    pub fn lower_expression(&self, source: &SourceText, constants: &Constants) -> Result<Expr> {
        let expression = statmc_prism::parse_expression(source)?;
        let mut scope = Lowering::new(self, source, &[], constants)?.scope;
        if !scope.resolves("time") {
            scope
                .variables
                .insert("time", statmc_prism::Typed { expr: Self::time(), kind: Some(Type::Real) });
        }
        lower_in(scope, &expression)
    }
}

fn lower_in<'a>(mut scope: Scope<'a>, expression: &'a Expression) -> Result<Expr> {
    let source = scope.source;
    let lowered = scope
        .lower(Type::Real, expression)
        .or_else(|error| scope.lower(Type::Bool, expression).or(Err(error)))?;
    scope.parameters.check(&source.name).map(|()| lowered)
}

struct Lowering<'a> {
    model: &'a Model,
    scope: Scope<'a>,
    /// The operators that are nested in the path formula, each after those inside it.
    operators: Vec<InnerOperator>,
}

fn is_state_formula(expression: &Expression) -> bool {
    !expression.contains(&|part| matches!(part.kind, Kind::Temporal(_)))
}

impl<'a> Lowering<'a> {
    fn new(
        model: &'a Model,
        source: &'a SourceText,
        definitions: &'a [(SourceText, ast::Definitions)],
        constants: &'a Constants,
    ) -> Result<Self> {
        let mut scope = Scope::of_model(source, model);
        for (source, definitions) in definitions {
            scope.define(source, definitions, constants)?;
        }
        scope.allow_undeclared(constants);
        Ok(Self { model, scope, operators: Vec::new() })
    }

    fn property(&mut self, property: &'a ast::Property) -> Result<Option<Property>> {
        let expression = match &property.expression.kind {
            Kind::Filter(filter) => &filter.property,
            _ => &property.expression,
        };
        let Kind::Operator(operator) = &expression.kind else { return Ok(None) };
        let Some(mut quantity) = self.quantity(&operator.quantity)? else { return Ok(None) };
        let mut requirement = None;
        if let Some((op, threshold)) = &operator.requirement {
            let value = self.threshold(threshold, &quantity)?;
            requirement = op.relation().map(|relation| (relation, value));
        }
        if !self.operators.is_empty() {
            let operators = std::mem::take(&mut self.operators);
            quantity = Quantity::Nested(Nested { outer: quantity, operators, tests: None }.into());
        }
        let (name, text) = (property.name().to_owned(), property.text.clone());
        let direction = operator.direction;
        // statmc 0.1.0 gave such a formula to a monitor, which did read `--const`.
        self.scope.reads_replaced &= !matches!(quantity, Quantity::Path(_));
        let corrections = self.scope.corrections(&self.model.network().variables);
        Ok(Some(Property {
            name,
            text,
            quantity,
            direction,
            requirement,
            filter: None,
            corrections,
        }))
    }

    /// One conjunct of the filter must be `"init"`. A property with any other filter is a
    /// [`Compound`](statmc_prism::Compound).
    fn filter(&mut self, filter: &'a ast::Filter, span: &Span) -> Result<Filter> {
        let mut pending: Vec<&Expression> = filter.states.iter().collect();
        let (mut is_initial, mut conjuncts) = (false, Vec::new());
        while let Some(conjunct) = pending.pop() {
            match &conjunct.kind {
                Kind::Binary(statmc_expr::BinaryOp::And, left, right) => {
                    pending.extend([&**right, &**left])
                }
                _ if conjunct.is_init() => is_initial = true,
                _ => conjuncts.push(self.scope.lower(Type::Bool, conjunct)?),
            }
        }
        if !is_initial {
            return Err(self.scope.error(span, "this filter is not over initial states alone"));
        }
        let states = (!conjuncts.is_empty()).then(|| terms::all(conjuncts));
        let corrections = self.scope.corrections(&self.model.network().variables);
        Ok(Filter { operator: filter.operator, states, corrections })
    }

    fn quantity(&mut self, quantity: &'a ast::Quantity) -> Result<Option<Quantity>> {
        let (reward, kind) = match quantity {
            ast::Quantity::Probability(path) => return self.probability(path),
            ast::Quantity::Exists(path) => return self.quantified(path, true).map(Some),
            ast::Quantity::ForAll(path) => return self.quantified(path, false).map(Some),
            ast::Quantity::LongRun(state) if !is_state_formula(state) => return Ok(None),
            ast::Quantity::LongRun(state) => {
                let condition = self.scope.lower(Type::Bool, state);
                let per_time = Some(condition.or_else(|_| self.scope.lower(Type::Real, state))?);
                return Ok(Some(Quantity::LongRun {
                    reward: Reward { per_time, ..Reward::default() },
                }));
            }
            ast::Quantity::Reward(reference, kind) => (self.reward(reference)?, kind),
            ast::Quantity::Time(kind) => {
                (Reward { per_time: Some(Expr::real(1.0)), ..Reward::default() }, kind)
            }
        };
        Ok(Some(match kind {
            RewardKind::Path(path) => self.reward_to(reward, path)?,
            RewardKind::Cumulative(limit) => {
                Quantity::Cumulative { reward, until: self.instant(limit)? }
            }
            RewardKind::Total => Quantity::Total { reward },
            RewardKind::Instantaneous(at) => {
                let value = reward.per_time.unwrap_or(Expr::real(0.0));
                Quantity::Instantaneous { value, at: self.instant(at)? }
            }
            RewardKind::LongRun => Quantity::LongRun { reward },
        }))
    }

    fn probability(&mut self, path: &'a Expression) -> Result<Option<Quantity>> {
        if has_operator(path) {
            return self.any_path(path, false).map(Some);
        }
        let names_action = |part: &Expression| matches!(&part.kind, Kind::Name(name) if self.model.network().actions.contains(name) && !self.scope.resolves(name));
        let until = match &path.kind {
            _ if path.contains(&names_action) => return Ok(None),
            Kind::Temporal(it) if it.left.iter().chain([&it.right]).all(is_state_formula) => {
                self.until(it, path)?
            }
            _ => None,
        };
        Ok(until.or_else(|| self.endless_path(path)))
    }

    /// Restates an operator over state formulas as an until or its negation, if that is possible.
    fn until(&mut self, temporal: &'a Temporal, path: &Expression) -> Result<Option<Quantity>> {
        let Temporal { op, bounds, left, right } = temporal;
        if *op == TemporalOp::Next {
            return Ok(None);
        }
        let left = left.as_ref().map(|left| self.condition(left)).transpose()?;
        let right = self.condition(right)?;
        Ok(formula::probability(*op, left, right, self.bounds(bounds, path)?))
    }

    fn threshold(&mut self, text: &'a Expression, quantity: &Quantity) -> Result<f64> {
        let value = self.scope.constant(Type::Real, text)?.unwrap_or(0.0);
        formula::check_threshold(value, quantity).map_err(|why| self.scope.error(&text.span, why))
    }

    fn bounds(&mut self, all: &'a [ast::Bounds], path: &Expression) -> Result<Bounds> {
        let mut bounds = Bounds::default();
        for ast::Bounds { on, lower, upper } in all {
            let counts_steps = *on == Bounded::Steps
                || (*on == Bounded::Time && self.model.kind().is_discrete_time());
            let interval = Interval {
                lower: self.limit(lower, counts_steps)?,
                upper: self.limit(upper, counts_steps)?,
            };
            if interval.lower.zip(interval.upper).is_some_and(|(low, high)| low.value > high.value)
            {
                let message = "the lower bound is above the upper bound";
                return Err(self.scope.error(&path.span, message));
            }
            let slot = match on {
                Bounded::Time => &mut bounds.time,
                Bounded::Steps => &mut bounds.steps,
                Bounded::Reward(reference) => {
                    bounds.rewards.push((self.reward(reference)?, interval));
                    continue;
                }
            };
            if slot.lower.and(interval.lower).or(slot.upper.and(interval.upper)).is_some() {
                return Err(self.scope.error(&path.span, "this has two bounds of the same kind"));
            }
            *slot = Interval {
                lower: slot.lower.or(interval.lower),
                upper: slot.upper.or(interval.upper),
            };
        }
        Ok(bounds)
    }

    fn limit(&mut self, limit: &'a Option<Limit>, counts_steps: bool) -> Result<Option<Bound>> {
        let Some(Limit { value, strict }) = limit else { return Ok(None) };
        Ok(self.bound(value, counts_steps)?.map(|value| Bound { value, strict: *strict }))
    }

    fn bound(&mut self, expression: &'a Expression, counts_steps: bool) -> Result<Option<f64>> {
        let value = self.scope.constant(Type::Real, expression)?;
        let checked = value.map(|value| formula::check_bound(value, counts_steps)).transpose();
        checked.map_err(|why| self.scope.error(&expression.span, why))
    }

    fn instant(&mut self, expression: &'a Expression) -> Result<Instant> {
        let time = self.bound(expression, self.model.kind().is_discrete_time())?;
        Ok(Instant::Time(time.unwrap_or(0.0)))
    }

    fn reward(&mut self, reference: &'a RewardReference) -> Result<Reward> {
        let rewards = &self.model.names().rewards;
        let (found, error) = match reference {
            RewardReference::First => {
                let help = "`S=? [ x ]` gives the long-run mean of any value, and \
                            --measure 'E(INTEGRAL(x))' --horizon T its total up to time T";
                (rewards.first(), Diagnostic::new("the model has no reward structure").help(help))
            }
            RewardReference::Named(name) => {
                let message = format!("unknown reward structure `{}`", name.text);
                let titles = rewards.iter().filter_map(|(title, _)| title.as_deref());
                let found = rewards.iter().find(|(title, _)| title.as_ref() == Some(&name.text));
                (found, self.scope.error(&name.span, message).suggest(&name.text, titles))
            }
            RewardReference::Index(index) => {
                let number = self.scope.constant(Type::Int, index)?.unwrap_or(1.0);
                let error = self
                    .scope
                    .error(&index.span, format!("the model has no reward structure {number}"));
                ((number as usize).checked_sub(1).and_then(|at| rewards.get(at)), error)
            }
        };
        let reward = found.ok_or(error)?.1.clone();
        for part in [&reward.per_time, &reward.per_step].into_iter().flatten() {
            self.scope.parameters.require(part);
        }
        Ok(reward)
    }
}
