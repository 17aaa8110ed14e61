//! Turns a request into jobs, and into the questions that each must answer.

use std::collections::HashMap;
use std::sync::Arc;

use statmc_expr::property::{Direction, FilterOperator};
use statmc_expr::{Constants, Diagnostic, Question, Subject};
use statmc_stats::{Relation, Settings, Statistic};

use super::idle;
use super::results::Label;
use crate::Result;
use crate::request::Request;
use crate::source::Origin;
use crate::work::{Job, Origins, Prepared};

const MAX_RESULTS: usize = 1_000_000;

/// A job, and what is asked of it.
pub struct Study {
    pub job: Arc<Prepared>,
    pub asks: Vec<Ask>,
}

/// A question at one point.
#[derive(Clone)]
pub struct Ask {
    pub label: Label,
    /// Its place in [`Prepared::parts`].
    pub part: usize,
    /// Its place among that part's questions.
    pub question: usize,
    pub subject: Subject,
    pub settings: Settings,
    pub direction: Option<Direction>,
    /// Makes one result of this and its siblings in other initial states.
    pub filter: Option<FilterOperator>,
}

impl Ask {
    pub fn is_requirement(&self) -> bool {
        self.subject.is_requirement()
    }

    /// If it is a requirement that compares one mean with a threshold.
    pub fn relation(&self) -> Option<Relation> {
        match &self.subject {
            Subject::Runs { statistic: Statistic::Compare { relation, .. }, .. } => Some(*relation),
            Subject::Runs { .. } => None,
            Subject::LongRun(question) => question.requirement.map(|(relation, _)| relation),
        }
    }
}

/// One study for each value of the constants that the source reads.
pub fn plan(request: &Request, origins: &mut Origins) -> Result<Vec<Study>> {
    request.settings.check().map_err(|error| Diagnostic::new(error.0))?;
    let points = request.sweep.points();
    if points.len() > 1 {
        within_limit(results_at(request, &points[0]) * points.len())?;
    }
    let mut studies = Vec::new();
    let mut count = 0;
    for group in share_runs(request, &points)? {
        let job = Job {
            source: request.source.clone(),
            queries: request.queries.clone(),
            points: group.iter().map(|&point| points[point].clone()).collect(),
            means: Vec::new(),
            seed: request.seed,
            first_run: 0,
            limits: request.limits,
            policy: request.policy,
            initial_state: None,
            rare: None,
            errand: None,
        };
        let job = Arc::new(Prepared::new(job, origins)?);
        let asks = asks(request, &job, &group)?;
        count = within_limit(count + asks.len())?;
        studies.push(Study { job, asks });
    }
    if count == 0 && !request.is_monitor() {
        return Err(Diagnostic::new("the queries ask for no result"));
    }
    refuse_unused(&points)?;
    // A filter is about to divide the precision among the initial states.
    idle::refuse_flags(request, &studies.iter().flat_map(|study| &study.asks).collect::<Vec<_>>())?;
    let (mut studies, count) = split_by_start(request, studies)?;
    idle::refuse_joint(request, count)?;
    if request.joint {
        studies
            .iter_mut()
            .flat_map(|study| &mut study.asks)
            .for_each(|ask| ask.settings.joint = Some(count));
    }
    Ok(studies)
}

/// Also returns the number of questions.
fn split_by_start(request: &Request, whole: Vec<Study>) -> Result<(Vec<Study>, usize)> {
    let (mut studies, mut count) = (Vec::new(), 0);
    for study in whole {
        let split = super::starts::split(request, study)?;
        count = within_limit(count + split.iter().map(|study| study.asks.len()).sum::<usize>())?;
        studies.extend(split);
    }
    Ok((studies, count))
}

fn within_limit(results: usize) -> Result<usize> {
    (results <= MAX_RESULTS).then_some(results).ok_or_else(|| {
        Diagnostic::new(format!("the analysis has more than the limit of {MAX_RESULTS} results"))
    })
}

/// As far as the queries alone tell. It spares a sweep that is too large from being laid out.
fn results_at(request: &Request, point: &Constants) -> usize {
    // A copy, so that no constant counts as used.
    let point = point.iter().map(|(name, value)| (name.to_owned(), value.clone())).collect();
    let questions = request.queries.iter().flat_map(|query| query.load(&point)?.questions(None));
    questions.map(|questions| questions.len()).sum()
}

/// Groups the numbers of the points that give the source the same constants.
fn share_runs(request: &Request, points: &[Constants]) -> Result<Vec<Vec<usize>>> {
    let (mut groups, mut by_values) = (Vec::new(), HashMap::new());
    let read = Origin::constants_read(&request.source, &points[0])?;
    for (point, constants) in points.iter().enumerate() {
        let values: Vec<_> =
            read.iter().map(|name| constants.get(name).map(ToString::to_string)).collect();
        let group = *by_values.entry(values).or_insert(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(point);
    }
    Ok(groups)
}

fn asks(request: &Request, job: &Prepared, point_numbers: &[usize]) -> Result<Vec<Ask>> {
    let stored_sample = job.origin.stored_runs().is_some();
    let common = Settings { stored_sample, ..request.settings.clone() };
    let mut asks = Vec::new();
    let (mut formula, mut flag) = (0, None);
    for (part_number, part) in job.parts.iter().enumerate() {
        let coordinates = request.sweep.coordinates(&job.job.points[part.point]);
        // On a model, one flag may have several parts.
        if flag.replace((part.point, part.group)) != flag {
            formula = 0;
        }
        let mut previous = None;
        for (position, question) in
            part.logic.questions(job.origin.schema())?.into_iter().enumerate()
        {
            let Question { name, text, parameters, subject, settings, remarks } = question;
            idle::refuse_options(&name, &settings, &subject)?;
            let is_sibling = !parameters.is_empty() && previous.as_ref() == Some(&name);
            formula += usize::from(!is_sibling);
            previous = Some(name.clone());
            let label = Label {
                name,
                query: text,
                constants: coordinates.iter().cloned().chain(parameters).collect(),
                remarks,
                warmup: None,
                scheduler: None,
                rank: [part.group, formula, point_numbers[part.point], position],
            };
            let (settings, direction) = (settings.or(&common), part.logic.direction(position));
            asks.push(Ask {
                label,
                part: part_number,
                question: position,
                subject,
                settings,
                direction,
                filter: None,
            });
        }
    }
    Ok(asks)
}

pub fn refuse_unused(points: &[Constants]) -> Result<()> {
    let is_used = |name: &str| points.iter().any(|point| point.was_read(name));
    match points[0].iter().find(|(name, _)| !is_used(name)) {
        Some((name, _)) => Err(Diagnostic::new(format!(
            "nothing uses the constant `{name}` of --const"
        ))
        .help(format!("a query or a model must name it, or a command must hold {{{name}}}"))),
        None => Ok(()),
    }
}
