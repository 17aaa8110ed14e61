//! Compiles a model together with its properties, so that runs decide them without a monitor.

mod continuations;
mod listing;
mod long_run;
mod operators;
mod questions;
mod run;
mod runner;
mod settled;
mod steered;
mod task;
mod verdict;

use std::sync::Arc;

use statmc_expr::property::{Property, Quantity, Reward};
use statmc_expr::{BinaryOp, Diagnostic, Expr, Question, Result, StateFunction, Type};
use statmc_trace::{Binder, Outcome};

use crate::ir::{Model, terms};
use crate::sim::engine::choice::Policy;
use crate::sim::engine::deadlines::{self, Deadline};
use crate::sim::engine::{Executable, Options};
pub use long_run::LongRunReward;
use operators::Operator;
pub use run::Run;
pub use runner::{Budget, Runner};
pub use settled::Settled;
pub use steered::SteeredRunner;
pub use task::{Reach, Window, merge_exits, reach_of};
use task::{Task, TaskBuilder};

/// A model compiled with its properties. It is cheap to clone, and shared between threads. Each
/// thread makes its own [`Runner`].
///
/// Property `i` is query `i`, question `i` and, if it is a long-run value, state function `i`.
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

struct Compiled {
    model: Model,
    executable: Arc<Executable>,
    properties: Vec<Property>,
    /// One for each property, and then one for each inner probability.
    tasks: Vec<Option<Task>>,
    operators: Vec<Operator>,
    importance: Option<Importance>,
    /// See [`settled::cost_in_steps`].
    settling_cost: Option<u64>,
}

/// The importance function for splitting, and the variables that hold the bounds of the current
/// band. A run pauses when its importance leaves the band.
struct Importance {
    value: Expr,
    low: usize,
    high: usize,
    /// The sampled delays that neither a property nor the importance reads.
    deadlines: Vec<Deadline>,
}

/// The variable that stands for the time in an importance function, until that is compiled.
const TIME: usize = usize::MAX;

impl Model {
    /// The time of the last step. Only an importance function may read it.
    pub fn time() -> Expr {
        terms::variable(TIME, Type::Real)
    }

    /// Compiles properties that were lowered for this model.
    pub fn compile(&self, properties: &[Property], options: &Options) -> Result<Program> {
        self.compile_with_importance(properties, None, options)
    }

    /// As [`compile`](Self::compile), and makes [`Runner::proceed`] pause when the importance
    /// leaves the band set by [`Runner::set_band`].
    pub fn compile_with_importance(
        &self,
        properties: &[Property],
        importance: Option<Expr>,
        options: &Options,
    ) -> Result<Program> {
        let mut builder = TaskBuilder::new(self.network());
        let add = |property: &Property| {
            let refuse = |why| Diagnostic::new(format!("in `{}`: {why}", property.name));
            builder.add(&property.quantity).map_err(refuse)
        };
        let mut tasks = properties.iter().map(add).collect::<Result<Vec<_>, _>>()?;
        tasks.append(&mut builder.inner_tasks);
        let importance = importance.map(|mut value| {
            if terms::reads(&value, |id| id == TIME) {
                let reward = Reward { per_time: Some(Expr::real(1.0)), ..Reward::default() };
                let time =
                    terms::variable(builder.accumulator(&reward, false).variable, Type::Real);
                value = terms::substitute(&value, &|id, _| (id == TIME).then(|| time.clone()));
            }
            let (low, high) = (builder.variable(Type::Real), builder.variable(Type::Real));
            let passes =
                |op, bound| Expr::binary(op, value.clone(), terms::variable(bound, Type::Real));
            let breakpoint =
                terms::or(passes(BinaryOp::Less, low), passes(BinaryOp::AtLeast, high));
            builder.instrumentation.breakpoints.push(breakpoint);
            let mut read: Vec<_> = builder.instrumentation.expressions().collect();
            for property in properties {
                match property.quantity.outer() {
                    Quantity::Probability { until, .. } => read.extend([&until.left, &until.right]),
                    Quantity::Instantaneous { value, .. } => read.push(value),
                    _ => {}
                }
            }
            Importance { deadlines: deadlines::find(self.network(), &read), value, low, high }
        });
        let executable =
            Arc::new(Executable::new(self.network(), builder.instrumentation, options)?);
        let (model, properties) = (self.clone(), properties.to_vec());
        let operators = builder.operators;
        let settling_cost = settled::cost_in_steps(self.network());
        let compiled =
            Compiled { model, executable, properties, tasks, operators, importance, settling_cost };
        Ok(Program(Arc::new(compiled)))
    }
}

impl Program {
    pub fn properties(&self) -> &[Property] {
        &self.0.properties
    }

    /// One question for each property. A run gives it one value, which is 1 or 0 for a probability,
    /// and may be infinite for a reward.
    pub fn questions(&self) -> Vec<Question> {
        let ask = |(index, property)| questions::question(index, property, self.0.model.network());
        self.0.properties.iter().enumerate().map(ask).collect()
    }

    /// Reads a long-run property from the events of a [`Simulator`](crate::Simulator) that is made
    /// with the same binder.
    pub fn state_function(
        &self,
        property: usize,
        binder: &mut Binder,
    ) -> Result<Box<dyn StateFunction>> {
        match self.0.properties.get(property).map(|property| &property.quantity) {
            Some(Quantity::LongRun { reward }) => {
                long_run::state_function(&self.0.model, reward, binder)
            }
            _ => Err(Diagnostic::new(format!("property {property} is not a long-run value"))),
        }
    }

    /// A runner whose runs start in the initial state with this number.
    pub fn runner(&self, initial_state: usize, policy: Policy) -> Result<Runner> {
        let mut initial = self.0.model.initial_cells(initial_state)?.to_vec();
        initial.resize(self.0.executable.plan.variables.len(), 0);
        if let Some(Importance { low, high, .. }) = self.0.importance {
            (initial[low], initial[high]) = (f64::MIN.to_bits(), f64::MAX.to_bits());
        }
        Ok(Runner::new(self.clone(), initial, policy))
    }

    /// The value of a property in a numbered state, if that state alone decides it for every run
    /// and scheduler, as a goal does.
    pub fn value_at_start(&self, property: usize, state: usize) -> Option<f64> {
        let Property { quantity, requirement, .. } = &self.0.properties[property];
        // A nested operator would make runs of its own.
        if matches!(quantity, Quantity::Nested(_) | Quantity::Quantified { .. }) {
            return None;
        }
        let mut live = vec![false; property + 1];
        live[property] = true;
        let run = self.runner(state, Policy::Refuse).ok()?.start(0, &live);
        let Outcome::Accepted(&[value]) = run.answer(property)?.outcome else { return None };
        Some(
            requirement
                .map_or(value, |(relation, threshold)| f64::from(relation.holds(value, threshold))),
        )
    }

    /// True if the program runs as native code, not in the interpreter. A large program is
    /// interpreted until its code is ready, and this waits for that.
    pub fn is_native(&self) -> bool {
        self.0.executable.is_native()
    }
}
