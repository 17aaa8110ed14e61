//! A job's queries once they are parsed, numbered in the order of their answers.

use std::sync::Arc;

use statmc_expr::property::Filter;
use statmc_expr::{Logic, Result};
use statmc_format::job::Job;

use super::compiled::Compiled;
use super::load_query;
use super::traps::TrapHandling;

/// One logic at one point.
#[derive(Clone)]
pub struct LoadedQuery {
    pub logic: Arc<dyn Logic>,
    /// Its place in [`Job::queries`].
    pub group: usize,
    pub point: usize,
    /// The number, among the job's queries, of its first.
    pub base: usize,
    /// Its place among the properties that are compiled with the model. Then it has no monitor.
    pub compiled: Option<usize>,
    pub traps: TrapHandling,
    /// Which of a model's initial states it is about.
    pub filter: Option<Filter>,
}

impl LoadedQuery {
    pub fn new(logic: Arc<dyn Logic>, group: usize, point: usize, base: usize) -> Self {
        Self {
            logic,
            group,
            point,
            base,
            compiled: None,
            traps: TrapHandling::Ignored,
            filter: None,
        }
    }
}

#[derive(Clone)]
pub struct LoadedQueries {
    pub list: Vec<LoadedQuery>,
    pub compiled: Option<Arc<Compiled>>,
}

impl LoadedQueries {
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
