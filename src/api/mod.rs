//! The library's interface. Its public items are stable, so none exposes an internal crate's type.

mod results;

use std::path::PathBuf;
use std::sync::Arc;

use statmc_analysis::Analysis;
use statmc_engine::cluster::MAX_THREADS;
use statmc_engine::query::read_quatex;
use statmc_engine::{NoProgress, Pool, STACK_BYTES, SourceCache};
use statmc_expr::{Diagnostic, Result, SourceText};
use statmc_format::query::QuerySpec;
use statmc_format::request::{DEFAULT_MAX_STEPS, Limits, Request};
use statmc_format::source::SourceSpec;
use statmc_protocol::{Model, Rng};
use statmc_source::{InProcess, seed, text_file};
use statmc_stats::Settings;

pub use self::results::{Answer, Guarantee, Results};

/// An analysis of a simulator in this process: its queries, its precision and its seed.
///
/// Each method has the meaning and the default of the command-line flag of the same name, and error
/// messages use the flag's name. You can add several queries, which all share the same runs.
/// Nothing is read or checked before [`run`](Self::run).
#[derive(Debug, Clone)]
#[must_use]
pub struct Check {
    simulator: InProcess,
    queries: Vec<Query>,
    horizon: Option<f64>,
    settings: Settings,
    max_steps: u64,
    seed: Option<u64>,
    jobs: Option<usize>,
}

#[derive(Debug, Clone)]
enum Query {
    Measure(String),
    Prop(String),
    Hasl(PathBuf),
    Quatex(PathBuf),
}

impl Check {
    /// Creates an analysis with no queries. `columns` names the values that [`Model::values`] writes,
    /// in order, and `start` makes each run's initial state.
    ///
    /// Runs are made in parallel, so they must share no mutable state, and must take their random
    /// numbers only from the given [`Rng`]. [`Model::get`], [`Model::pick`] and [`Model::reseed`] are
    /// not called.
    pub fn new<M: Model + 'static>(
        columns: impl IntoIterator<Item = impl Into<String>>,
        start: impl Fn(&mut Rng) -> M + Send + Sync + 'static,
    ) -> Self {
        Self {
            simulator: InProcess::new(columns.into_iter().map(Into::into).collect(), start),
            queries: Vec::new(),
            horizon: None,
            settings: Settings::default(),
            max_steps: DEFAULT_MAX_STEPS,
            seed: None,
            jobs: None,
        }
    }

    /// Adds a measure, such as `E(MAX(queue))` or `late=P(LAST(t) > 5) with epsilon=0.002`.
    pub fn measure(self, measure: impl Into<String>) -> Self {
        self.add_query(Query::Measure(measure.into()))
    }

    /// Adds a PCTL or CSL property in PRISM's syntax, such as `P=? [ F<=5 queue>3 ]`.
    pub fn prop(self, property: impl Into<String>) -> Self {
        self.add_query(Query::Prop(property.into()))
    }

    /// Adds the formulas of a HASL automaton, in Cosmos's `.lha` format.
    pub fn hasl(self, file: impl Into<PathBuf>) -> Self {
        self.add_query(Query::Hasl(file.into()))
    }

    /// Adds the queries of a QuaTEx or MultiQuaTEx file.
    pub fn quatex(self, file: impl Into<PathBuf>) -> Self {
        self.add_query(Query::Quatex(file.into()))
    }

    /// Sets the simulated time at which measures end. By default they end with the run.
    pub fn horizon(self, time: f64) -> Self {
        Self { horizon: Some(time), ..self }
    }

    /// Sets the probability that an interval contains the true value. The default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.settings.confidence = Some(confidence);
        self
    }

    /// Sets the half-width of the intervals. The default is 0.01 for a probability, and otherwise 1 %
    /// of the estimate.
    pub fn epsilon(mut self, half_width: f64) -> Self {
        self.settings.epsilon = Some(half_width);
        self
    }

    /// Takes [`epsilon`](Self::epsilon) as a fraction of the estimate.
    pub fn relative(mut self) -> Self {
        self.settings.relative = Some(true);
        self
    }

    /// Makes exactly this many runs.
    pub fn runs(mut self, runs: u64) -> Self {
        self.settings.runs = Some(runs);
        self
    }

    /// Makes at most this many runs, even if an answer is then not conclusive.
    pub fn max_runs(mut self, runs: u64) -> Self {
        self.settings.max_runs = Some(runs);
        self
    }

    /// Makes it an error if a query is still undecided after this many events of a run. The default
    /// is 10^8.
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// Sets the seed that determines every run. The default is a random seed, which
    /// [`Results::seed`] returns.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Sets the number of threads, by default one for each core. The results do not depend on it.
    pub fn jobs(self, threads: usize) -> Self {
        Self { jobs: Some(threads), ..self }
    }

    /// Runs the simulator until every answer is as precise as asked. It blocks, and prints nothing.
    ///
    /// # Errors
    ///
    /// Fails if a query or a setting is invalid, or if a run fails, panics or ends before a query is
    /// decided. A violated requirement is not an error: see [`Answer::verdict`].
    pub fn run(&self) -> Result<Results, Error> {
        // The pool starts its own async runtime and reaps its thread's child processes. It needs a
        // new thread, because the caller's may be inside a runtime or have children of its own.
        let results = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            let thread = thread
                .spawn_scoped(scope, || self.analyse())
                .map_err(|error| Diagnostic::new(format!("cannot start a thread: {error}")))?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        results.map_err(Error)
    }

    fn add_query(mut self, query: Query) -> Self {
        self.queries.push(query);
        self
    }

    fn analyse(&self) -> Result<Results> {
        self.check_settings()?;
        self.simulator.check_columns()?;
        let queries: Result<Vec<_>> = self.queries.iter().map(|it| self.read(it)).collect();
        let queries = QuerySpec::merge(queries?);
        let request = Request {
            horizon: self.horizon,
            settings: self.settings.clone(),
            given_settings: self.settings.clone(),
            limits: Limits { max_steps: self.max_steps, ..Limits::default() },
            ..Request::new(SourceSpec::InProcess, queries, self.seed.unwrap_or_else(seed::draw))
        };
        let sources = SourceCache::with_in_process(Arc::new(self.simulator.clone()));
        let analysis = Analysis::new(&request, sources)?;
        let mut pool = Pool::new(self.jobs, None, statmc_analysis::new_sampler)?;
        Ok(Results::new(analysis.run(&mut pool, None, &mut NoProgress)?))
    }

    /// Refuses the values that the command line's parsers would refuse.
    fn check_settings(&self) -> Result<()> {
        let cause: String = if self.queries.is_empty() {
            "there is no query: call `measure`, `prop`, `hasl` or `quatex`".into()
        } else if self.jobs.is_some_and(|jobs| !(1..=MAX_THREADS).contains(&jobs)) {
            format!("--jobs takes a count from 1 to {MAX_THREADS}")
        } else if self.max_steps == 0 {
            "--max-steps takes a count of 1 or more".into()
        } else if self.horizon.is_some_and(|horizon| !horizon.is_finite()) {
            "--horizon takes a finite number".into()
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(cause))
    }

    fn read(&self, query: &Query) -> Result<QuerySpec> {
        Ok(match query {
            Query::Measure(text) => QuerySpec::Measures {
                texts: vec![SourceText::new("--measure", text)],
                warmup: None,
                horizon: self.horizon,
            },
            Query::Prop(text) => QuerySpec::Properties {
                flags: vec![SourceText::new("--prop", text)],
                file: None,
                picked: Vec::new(),
            },
            Query::Hasl(path) => QuerySpec::Hasl(text_file::read(path)?.into()),
            Query::Quatex(path) => {
                QuerySpec::Quatex(read_quatex(path, Default::default(), &Default::default())?.0)
            }
        })
    }
}

/// The error of [`Check::run`]. Its text says what is wrong, where, and what to do about it.
#[derive(derive_more::Debug, derive_more::Display)]
// The same text as `Display`, because `unwrap` and a failed `main` print the `Debug` form.
#[debug("{_0}")]
pub struct Error(Diagnostic);

impl std::error::Error for Error {}
