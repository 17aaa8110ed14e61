//! Decides whether a job reads its stored runs in a random order.
//!
//! A file may be sorted by a value, or by the time at which its runs finished. Most methods would
//! then be wrong. A method that ignores the order reads the file from top to bottom, which is
//! faster.

use statmc_expr::{Constants, Correction, Result, Subject};
use statmc_format::job::Job;
use statmc_format::request::Request;
use statmc_stats::Settings;

use crate::job::{PreparedJob, SourceCache};

impl PreparedJob {
    /// The plain job that asks a request's queries at these points of its sweep.
    pub fn for_request(
        request: &Request,
        points: Vec<Constants>,
        sources: &mut SourceCache,
    ) -> Result<Self> {
        let mut job = Self::new(Job::new(request, points), sources)?;
        if job.order_matters(request)? {
            job.spec.shuffled = true;
            job.spec.corrections.insert(Correction::StoredOrder);
            job.order = Some(job.source.shuffled_runs(job.spec.seed)?);
        }
        Ok(job)
    }

    /// The request's settings, with what the source knows about its runs.
    pub fn settings(&self, request: &Request) -> Settings {
        Settings {
            stored_sample: self.source.stored_runs().is_some(),
            stopped_sample: self.source.stopped_sample(),
            ..request.settings.clone()
        }
    }

    fn order_matters(&self, request: &Request) -> Result<bool> {
        let Some(stored) = self.source.stored_runs().filter(|_| self.source.may_be_sorted()) else {
            return Ok(false);
        };
        let common = self.settings(request);
        let mut matters = request.pairs_runs()
            || request.is_monitor() && common.runs.is_some_and(|runs| runs < stored);
        for part in &self.parts {
            for question in part.logic.questions(self.source.schema())? {
                matters |= match &question.subject {
                    Subject::Runs { statistic, .. } => {
                        !question.settings.or(&common).ignores_order(statistic, stored)
                    }
                    // The first run gives the warm-up.
                    Subject::LongRun(_) => true,
                };
            }
        }
        Ok(matters)
    }
}
