//! A job's queries once they are parsed, numbered in the order of their answers.

use std::sync::Arc;

use statmc_expr::property::{Filter, Property};
use statmc_expr::{Diagnostic, Logic, Result};
use statmc_format::job::Job;
use statmc_format::query::QuerySpec;
use statmc_hasl::{Measures, Window};
use statmc_prism::Compound;

use super::compiled::Compiled;
use super::load_query;
use super::properties::load_monitored;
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
    #[new(value = "Role::Result")]
    pub role: Role,
}

/// What becomes of a part's questions.
#[derive(Clone)]
pub enum Role {
    /// Each is a result.
    Result,
    /// The part has none, and stands for a property that no single estimator answers. If that is a
    /// compound property, its operands are the parts that follow.
    StandIn { name: String, text: String, compound: Result<Arc<Compound>> },
    /// Its one question is an operator of the compound property before it.
    Operand,
}

impl Role {
    /// Why the property that this part stands for could not be loaded, if so.
    pub fn error(&self) -> Option<&Diagnostic> {
        if let Self::StandIn { compound: Err(error), .. } = self { Some(error) } else { None }
    }
}

/// The form in which a query on a model will be answered.
pub(super) enum Form {
    Compiled(Box<Property>, Vec<Diagnostic>),
    /// Compiled, but monitored under importance splitting.
    Both(Box<Property>, Arc<dyn Logic>),
    Monitored(Arc<dyn Logic>, TrapHandling, Option<Filter>),
}

impl From<Arc<dyn Logic>> for Form {
    fn from(logic: Arc<dyn Logic>) -> Self {
        Self::Monitored(logic, TrapHandling::Ignored, None)
    }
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
                let parts = match query {
                    QuerySpec::Properties { flags, file, picked } => {
                        let texts = (&flags[..], file.as_ref(), &picked[..]);
                        load_monitored(texts, constants, query.is_whole_file())?
                    }
                    &QuerySpec::Measures { ref texts, warmup, horizon }
                        if job.source.may_have_rows() =>
                    {
                        let measures =
                            Measures::parse(texts, Window { warmup, horizon }, constants)?;
                        let logic: Arc<dyn Logic> = Arc::new(measures.explaining_bare_names());
                        vec![(logic, Role::Result)]
                    }
                    _ => {
                        let logic = load_query(query, constants)?.into();
                        vec![(logic, Role::Result)]
                    }
                };
                for (logic, role) in parts {
                    let next_base = base + logic.query_count();
                    list.push(LoadedQuery { role, ..LoadedQuery::new(logic, group, point, base) });
                    base = next_base;
                }
            }
        }
        Ok(Self { list, compiled: None })
    }
}
