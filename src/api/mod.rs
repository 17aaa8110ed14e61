//! The library's interface. All that is public here must keep working, so no inner type shows.

mod results;

use std::fmt;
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
/// Each method means the same as the command line's flag of that name, has the same default, and
/// goes by the flag's name in messages. Queries add up, and all of them share the same runs.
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
    /// `columns` names what [`Model::values`] fills in, and `start` makes each run's initial state.
    ///
    /// Runs go on side by side, so they must share no mutable state, and must draw only from the
    /// given [`Rng`]. [`Model::get`], [`Model::pick`] and [`Model::reseed`] are not called.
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

    /// Asks for a measure, such as `E(MAX(queue))` or `late=P(LAST(t) > 5) with epsilon=0.002`.
    pub fn measure(self, measure: impl Into<String>) -> Self {
        self.add_query(Query::Measure(measure.into()))
    }

    /// Asks for a PCTL or CSL property in PRISM's syntax, such as `P=? [ F<=5 queue>3 ]`.
    pub fn prop(self, property: impl Into<String>) -> Self {
        self.add_query(Query::Prop(property.into()))
    }

    /// Asks for the formulas of a HASL automaton, in Cosmos's `.lha` format.
    pub fn hasl(self, file: impl Into<PathBuf>) -> Self {
        self.add_query(Query::Hasl(file.into()))
    }

    /// Asks for the queries of a QuaTEx or MultiQuaTEx file.
    pub fn quatex(self, file: impl Into<PathBuf>) -> Self {
        self.add_query(Query::Quatex(file.into()))
    }

    /// Sets the time at which measures end. By default they end with the run.
    pub fn horizon(self, time: f64) -> Self {
        Self { horizon: Some(time), ..self }
    }

    /// Sets the chance that an interval holds the true value, by default 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.settings.confidence = Some(confidence);
        self
    }

    /// Sets the intervals' half-width, by default 0.01 for a probability and else 1 % of the value.
    pub fn epsilon(mut self, half_width: f64) -> Self {
        self.settings.epsilon = Some(half_width);
        self
    }

    /// Takes [`epsilon`](Self::epsilon) as a share of the value.
    pub fn relative(mut self) -> Self {
        self.settings.relative = Some(true);
        self
    }

    /// Makes exactly so many runs.
    pub fn runs(mut self, runs: u64) -> Self {
        self.settings.runs = Some(runs);
        self
    }

    /// Makes at most so many runs, even if an answer is then not conclusive.
    pub fn max_runs(mut self, runs: u64) -> Self {
        self.settings.max_runs = Some(runs);
        self
    }

    /// Gives up with an error on a run that is undecided after so many events, by default 10^8.
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// Fixes every run. Without it a seed is drawn, which [`Results::seed`] tells.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Sets the number of threads, by default one for each core. It never changes a result.
    pub fn jobs(self, threads: usize) -> Self {
        Self { jobs: Some(threads), ..self }
    }

    /// Runs the simulator until every answer is as precise as asked. It blocks, and prints nothing.
    ///
    /// # Errors
    ///
    /// If a query or a setting is bad, or if a run fails, panics or ends before a query is decided.
    /// A requirement that is violated is an answer, and no error.
    pub fn run(&self) -> Result<Results, Error> {
        // The pool has a runtime of its own and reaps its thread's children, so the caller's
        // thread, which may be async or have children, will not do.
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

    /// What the command line refuses as it reads its flags.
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
            Query::Hasl(path) => QuerySpec::Hasl(text_file::read(path)?),
            Query::Quatex(path) => {
                QuerySpec::Quatex(read_quatex(path, Default::default(), &Default::default())?.0)
            }
        })
    }
}

/// Why there are no results. Its text says what is wrong, where, and what to do about it.
pub struct Error(Diagnostic);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// The same text, as this is what `unwrap` and a failed `main` show.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}
