//! A job's queries once they are parsed, numbered in the order of their answers.

use std::sync::Arc;

use statmc_expr::property::Filter;
use statmc_expr::{Logic, Result};
use statmc_format::job::Job;

use super::compiled::Compiled;
use super::load_query;
use super::traps::TrapHandling;

/// One entry of [`Job::queries`], parsed with the constants of one point. On a model, each property
/// is loaded separately. [`PreparedJob`](crate::PreparedJob) calls these its parts.
#[derive(Clone, derive_new::new)]
pub struct LoadedQuery {
    pub logic: Arc<dyn Logic>,
    /// The index in [`Job::queries`].
    pub group: usize,
    /// The index in [`Job::points`].
    pub point: usize,
    /// The index, among all the queries of the job, of the logic's query 0.
    pub base: usize,
    /// The index among the compiled properties, if this is one. A compiled property has no monitor.
    #[new(default)]
    pub compiled: Option<usize>,
    #[new(value = "TrapHandling::Ignored")]
    pub traps: TrapHandling,
    /// The initial states of a model that the property is about, and how to combine their values.
    #[new(default)]
    pub filter: Option<Filter>,
}

#[derive(Clone)]
pub struct LoadedQueries {
    pub list: Vec<LoadedQuery>,
    pub compiled: Option<Arc<Compiled>>,
}

impl LoadedQueries {
    /// Loads the queries of a job whose source is not a model, so that all are monitored.
    pub fn monitored(job: &Job) -> Result<Self> {
        let (mut list, mut base) = (Vec::new(), 0);
        for (point, constants) in job.points.iter().enumerate() {
            for (group, query) in job.queries.iter().enumerate() {
                let logic: Arc<dyn Logic> = load_query(query, constants)?.into();
                let next_base = base + logic.query_count();
                list.push(LoadedQuery::new(logic, group, point, base));
                base = next_base;
            }
        }
        Ok(Self { list, compiled: None })
    }
}
