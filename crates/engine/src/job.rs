//! Prepares jobs for running, and shares loaded sources and compiled queries among them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use statmc_expr::{Constant, Constants, Diagnostic, Result};
use statmc_format::job::Job;
use statmc_format::job::excursions::ExcursionSpec;
use statmc_format::source::{SourceSpec, TracesSpec};
use statmc_format::sweep::{Sweep, refuse_unused_beside, refuse_unused_on};
use statmc_model::Policy;
use statmc_source::seed::{Run, Seeds};
use statmc_source::{LoadedSource, Traces};

use crate::query::{Compiled, Excursions, LoadedQueries, LoadedQuery, Means, Role, load_on_model};

/// A job with its queries parsed and its source checked, shared by the threads of one process.
#[derive(Clone)]
pub struct PreparedJob {
    pub spec: Job,
    pub source: Arc<dyn LoadedSource>,
    /// Each query at each point, followed by the job's long-run means and its excursions.
    pub parts: Vec<LoadedQuery>,
    /// The properties that are compiled with the model, if there are any.
    pub compiled: Option<Arc<Compiled>>,
    /// The number of answers to one run. A part can have several, such as one for each measure.
    pub query_count: usize,
    seeds: Seeds,
    /// For shuffled stored runs, the index in the files of the run at each place.
    pub(crate) order: Option<Arc<[u64]>>,
    /// The most runs that the source can give. It is cached because the fold checks it after every
    /// run.
    source_runs: u64,
}

/// Loaded sources. Jobs on the same source share one, so that its simulators keep running from one
/// job to the next.
#[derive(Default)]
pub struct SourceCache {
    known: HashMap<String, Arc<dyn LoadedSource>>,
    /// Queries loaded on a model, keyed by the model's address and by the job's fields that
    /// affect them, as JSON. Jobs that differ in nothing else then compile them only once.
    on_models: HashMap<(usize, String), LoadedQueries>,
    /// Stored traces are read only once, whatever the number of their groups.
    traces: Vec<(TracesSpec, Traces)>,
    /// The number of threads that read stored traces. By default there is one for each core.
    threads: Option<usize>,
}

impl SourceCache {
    pub fn with_threads(threads: Option<usize>) -> Self {
        Self { threads, ..Self::default() }
    }

    /// A cache in which jobs on [`SourceSpec::InProcess`] find this source.
    pub fn with_in_process(source: Arc<dyn LoadedSource>) -> Self {
        let known = [(Self::key(&SourceSpec::InProcess, &[]), source)].into();
        Self { known, ..Self::default() }
    }

    pub fn traces(&mut self, spec: &TracesSpec) -> Result<Traces> {
        if let Some((_, traces)) = self.traces.iter().find(|(known, _)| known == spec) {
            return Ok(traces.clone());
        }
        let traces = Traces::load(spec, self.threads)?;
        self.traces.push((spec.clone(), traces.clone()));
        Ok(traces)
    }

    /// Adds the groups of stored traces to a sweep. If their format implies the groups, also writes
    /// those into `source`, so that jobs and commands name them.
    pub fn add_groups(&mut self, source: &mut SourceSpec, sweep: Sweep) -> Result<Sweep> {
        let SourceSpec::Traces(spec) = source else { return Ok(sweep) };
        let traces = self.traces(spec)?;
        let Some(groups) = traces.groups() else { return Ok(sweep) };
        spec.group_by.clone_from(&groups.names);
        self.traces.push((spec.clone(), traces));
        sweep.with_groups(groups)
    }

    /// Refuses a constant that nothing has read at any of the points.
    pub fn refuse_unused(&mut self, source: &SourceSpec, points: &[Constants]) -> Result<()> {
        match source {
            SourceSpec::Traces(spec) => refuse_unused_beside(points, self.traces(spec)?.columns()),
            SourceSpec::Model(_) if let Some(loaded) = self.get(source, &points[0])?.model() => {
                refuse_unused_on(points, &loaded.model)
            }
            _ => refuse_unused_beside(points, &[]),
        }
    }

    fn key(source: &SourceSpec, constants: &[Option<&Constant>]) -> String {
        format!("{source:?} {constants:?}")
    }

    pub fn get(
        &mut self,
        source: &SourceSpec,
        constants: &Constants,
    ) -> Result<Arc<dyn LoadedSource>> {
        let read = source.constants_read(constants)?;
        let values: Vec<_> = read.iter().map(|name| constants.get(name)).collect();
        let key = Self::key(source, &values);
        if let Some(loaded) = self.known.get(&key) {
            return Ok(loaded.clone());
        }
        let loaded = match source {
            SourceSpec::Traces(spec) => self.traces(spec)?.source(constants)?,
            _ => statmc_source::load(source, constants)?,
        };
        self.known.insert(key, loaded.clone());
        Ok(loaded)
    }

    fn parts(&mut self, job: &Job, source: &dyn LoadedSource) -> Result<LoadedQueries> {
        let Some(loaded) = source.model() else { return LoadedQueries::monitored(job) };
        let tests = job.indifference.map(|width| (width, job.seed));
        let asked =
            serde_json::to_string(&(&job.queries, &job.points, tests, job.separates_recurrence))
                .unwrap_or_default();
        Ok(match self.on_models.entry((Arc::as_ptr(loaded).addr(), asked)) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => new.insert(load_on_model(job, loaded)?).clone(),
        })
    }
}

impl PreparedJob {
    pub fn new(mut job: Job, sources: &mut SourceCache) -> Result<Self> {
        let first_point =
            job.points.first().ok_or_else(|| Diagnostic::new("a job needs a point"))?;
        let source = sources.get(&job.source, first_point)?;
        let LoadedQueries { list: mut parts, compiled } = sources.parts(&job, &*source)?;
        job.indifference.take_if(|_| !compiled.as_ref().is_some_and(|it| it.has_inner_tests()));
        job.separates_recurrence &= parts.iter().any(|part| matches!(part.role, Role::Operand));
        job.ends_settled_runs &= compiled.is_some();
        job.corrections = crate::corrections::of_job(&job, &*source, &parts);
        let mut base = parts.last().map_or(0, |last| last.base + last.logic.query_count());
        for &spec in &job.means {
            let of = parts.get(spec.part).ok_or_else(|| {
                Diagnostic::new("a long-run mean refers to a query that its job does not have")
            })?;
            let logic = Arc::new(Means { spec, logic: of.logic.clone() });
            parts.push(LoadedQuery::new(logic, of.group, of.point, base));
            base += 1;
        }
        let excursions = job.excursions.take();
        let prepared = Self {
            source_runs: source.run_limit(),
            order: job.shuffled.then(|| source.shuffled_runs(job.seed)).transpose()?,
            source,
            parts,
            compiled,
            query_count: base,
            seeds: Seeds::new(job.seed),
            spec: job,
        };
        match excursions {
            Some(spec) => prepared.with_excursions(spec),
            None => Ok(prepared),
        }
    }

    /// Adds the query of a rare long-run value to a job that has none.
    pub fn with_excursions(mut self, spec: ExcursionSpec) -> Result<Self> {
        let of = self.parts.get(spec.part).ok_or_else(|| {
            Diagnostic::new("a rare long-run value refers to a query that its job does not have")
        })?;
        let deciding_columns = self.source.model().map(|loaded| loaded.model.deciding_columns());
        let logic = Excursions { spec: spec.clone(), logic: of.logic.clone(), deciding_columns };
        self.parts.push(LoadedQuery::new(Arc::new(logic), of.group, of.point, self.query_count));
        self.query_count += 1;
        self.spec.excursions = Some(spec);
        Ok(self)
    }

    /// A copy of this job with another policy or initial state. Nothing is read or compiled again.
    pub fn steered(&self, policy: Option<Policy>, initial_state: Option<usize>) -> Self {
        Self { spec: Job { policy, initial_state, ..self.spec.clone() }, ..self.clone() }
    }

    /// The seed and the analysis-wide index of this job's run `index`. A stored run has the index
    /// that it has in the files.
    #[inline]
    pub fn run(&self, index: u64) -> Run {
        let place = self.spec.first_run + index;
        let shuffled = self.order.as_ref().and_then(|order| order.get(place as usize));
        self.seeds.run(shuffled.copied().unwrap_or(place))
    }

    /// The most runs that this job can have.
    pub fn run_limit(&self) -> u64 {
        self.source_runs.saturating_sub(self.spec.first_run)
    }

    /// The part that answers the query with this index.
    pub fn part_of(&self, query: usize) -> &LoadedQuery {
        &self.parts[self.parts.partition_point(|part| part.base <= query) - 1]
    }
}
