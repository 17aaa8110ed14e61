//! A simulator that runs in the calling program's own process, for users of the library.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol as sdk;
use statmc_protocol::{Model, Rng, Step};
use statmc_trace::{ActionId, Binder, End, Event, NameKind, NameWatch, Probe, Schema, VariableId};

use crate::error::RunError;
use crate::interface::{Details, EndReason, LoadedSource, RunOptions, Signal, Source, no_probe};
use crate::seed::Run;
use crate::thread::ThreadContext;

type Open = dyn Fn(&Schema) -> Box<dyn Source> + Send + Sync;

/// A source that can start the caller's model on any thread.
#[derive(Clone, derive_more::Debug)]
#[debug("InProcess({:p})", Arc::as_ptr(open))]
pub struct InProcess {
    schema: Arc<Schema>,
    open: Arc<Open>,
}

impl InProcess {
    pub fn new<M: Model + 'static>(
        columns: Vec<String>,
        start: impl Fn(&mut Rng) -> M + Send + Sync + 'static,
    ) -> Self {
        let schema = Arc::new(Schema { has_actions: true, ..Schema::of_columns(columns) });
        let start = Arc::new(start);
        Self {
            schema,
            open: Arc::new(move |schema| Box::new(InProcessSource::new(schema, start.clone()))),
        }
    }

    /// Refuses reserved and repeated column names. The SDK refuses the same names, so a model that
    /// works here also works as a separate program.
    pub fn check_columns(&self) -> Result<()> {
        let mut taken = std::collections::HashSet::new();
        let is_implied =
            |name: &str| ["time", "action"].iter().any(|it| name.eq_ignore_ascii_case(it));
        match self.schema.names().find(|name| is_implied(name) || !taken.insert(*name)) {
            Some(name) => Err(Diagnostic::new(format!("the column name `{name}` is taken")).help(
                "`time` and `action` are reserved, and no two columns may have the same name",
            )),
            None => Ok(()),
        }
    }
}

impl LoadedSource for InProcess {
    fn open(&self, _: &ThreadContext) -> Box<dyn Source> {
        (self.open)(&self.schema)
    }

    fn schema(&self) -> Option<&Schema> {
        Some(&self.schema)
    }
}

struct InProcessSource<M, F> {
    start: Arc<F>,
    schema: Schema,
    /// `None` until the run's first row.
    model: Option<M>,
    rng: Rng,
    time: f64,
    values: Vec<f64>,
    action: ActionId,
    bound_columns: Vec<VariableId>,
    /// Indexed by action id.
    bound_actions: Vec<String>,
    watch: NameWatch,
}

impl<M: Model, F: Fn(&mut Rng) -> M> InProcessSource<M, F> {
    fn new(schema: &Schema, start: Arc<F>) -> Self {
        Self {
            start,
            schema: schema.clone(),
            model: None,
            rng: Rng::new(0),
            time: f64::NEG_INFINITY,
            values: vec![0.0; schema.variables.len()],
            action: ActionId::NONE,
            bound_columns: Vec::new(),
            bound_actions: Vec::new(),
            watch: NameWatch::default(),
        }
    }

    fn advance(&mut self) -> Result<Signal, RunError> {
        let (step, model) = match &mut self.model {
            Some(model) => (model.step(&mut self.rng), model),
            none => (Step::Event, none.insert((self.start)(&mut self.rng))),
        };
        let (time, signal) = match step {
            Step::Event | Step::Action(_) => {
                model.values(&mut self.values);
                (model.time(), Signal::Event)
            }
            Step::Quiet => (model.time(), Signal::Wait(model.time())),
            Step::End(sdk::End::Cut(time)) => {
                (time, Signal::End(End::Cut(time), EndReason::Stated))
            }
            Step::End(sdk::End::Closed) => return Ok(Signal::End(End::Closed, EndReason::Stated)),
            Step::Failed(why) => {
                return Err(RunError::failed(format!("the simulator reported: {why}")));
            }
            Step::Choose(_) => {
                return Err(RunError::Fatal(
                    Diagnostic::new("the simulator has a nondeterministic choice, and nothing resolves it")
                        .help("make the choice with `Rng::below`, or build the model as a program and pass it to --sim"),
                ));
            }
            _ => {
                return Err(RunError::failed(
                    "the simulator returned a kind of `Step` that this version of statmc does not know",
                ));
            }
        };
        self.watch.row += u64::from(signal == Signal::Event);
        self.action = if let Step::Action(name) = step { self.id_of(name) } else { ActionId::NONE };
        self.advance_time(time).map(|()| signal)
    }

    fn id_of(&mut self, action: &str) -> ActionId {
        let id = self.bound_actions.iter().position(|bound| bound == action);
        match id {
            Some(id) => self.watch.see_wanted(NameKind::Action, id),
            None => self.watch.see_other(NameKind::Action, action.as_bytes()),
        }
        id.map_or(ActionId::OTHER, |id| ActionId(id as u32))
    }

    fn advance_time(&mut self, time: f64) -> Result<(), RunError> {
        if !time.is_finite() {
            return Err(RunError::failed(format!(
                "the time is {time}, and must be a finite number"
            )));
        }
        if time < self.time {
            return Err(RunError::failed(format!("time goes back, from {} to {time}", self.time)));
        }
        self.time = time;
        Ok(())
    }
}

impl<M: Model, F: Fn(&mut Rng) -> M> Source for InProcessSource<M, F> {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        (self.model, self.rng, self.time) = (None, Rng::new(run.seed), f64::NEG_INFINITY);
        // A column that the model does not set must not keep its value from the previous run.
        self.values.fill(f64::NAN);
        self.watch.begin_run();
        Ok(false)
    }

    fn schema(&self) -> Schema {
        self.schema.clone()
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        self.bound_columns = (0..self.values.len()).filter(|&it| binder.is_used(it)).collect();
        self.bound_actions = binder.actions().to_vec();
        self.watch = NameWatch::new(binder.actions(), &[], &[]);
        Ok(())
    }

    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        catch_unwind(AssertUnwindSafe(|| self.advance())).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(RunError::failed(format!("the simulator panicked: {text}")))
        })
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        let Self { time, action, ref values, .. } = *self;
        let has_missing = self.bound_columns.iter().any(|&column| values[column].is_nan());
        let (stated_time, slopes, given) = (time, None, None);
        (Event { time, stated_time, values, slopes, action, has_missing, given }, no_probe())
    }
}

impl<M, F> Details for InProcessSource<M, F> {
    fn action_name(&self, action: ActionId) -> Option<&str> {
        self.bound_actions.get(action.0 as usize).map(String::as_str)
    }

    fn name_watch(&self) -> Option<&NameWatch> {
        Some(&self.watch)
    }
}
