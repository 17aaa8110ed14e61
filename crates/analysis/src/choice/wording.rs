//! Puts together the choice, with its decision and its promise in words.

use itertools::Itertools;
use statmc_format::choice::{ChoiceSpec, Goal};
use statmc_format::number::{count, exact, percent};
use statmc_format::results::{Choice, ChoicePoint, ChoiceStatus, Label, Standing};
use statmc_stats::{Guarantee, Report, Status, Tolerance, Verdict, counted};

use super::estimands::point_of;
use super::requirements::Requirements;
use crate::context::Context;
use crate::missed_events::rarest_event;

const MAX_NAMED_POINTS: usize = 3;

/// What a search has found.
pub struct Finding<'a> {
    pub spec: ChoiceSpec,
    /// The best or cheapest point so far that meets every requirement.
    pub leader: Option<usize>,
    pub tolerance: Option<Tolerance>,
    pub method: &'static str,
    /// The probability that the choice is wrong.
    pub error: f64,
    pub guarantee: Guarantee,
    /// A point whose equal samples leave the choice without a guarantee.
    pub constant_point: Option<usize>,
    pub requirements: &'a Requirements,
    pub points: Vec<ChoicePoint>,
}

impl Finding<'_> {
    /// Adds the choice to the results. `has_failed` is true if an error has ended the search.
    pub fn conclude(
        mut self,
        reports: &mut [(Label, Report)],
        has_failed: bool,
        cx: &mut Context<'_>,
    ) {
        excuse_unfinished(reports, &self.points, self.leader);
        name_failures(reports, &mut self.points);
        let standings = || self.points.iter().map(|point| point.standing);
        let status = if standings().all(|it| it == Standing::Infeasible) {
            ChoiceStatus::Infeasible
        } else if standings().contains(&Standing::Chosen) {
            ChoiceStatus::Chosen
        } else {
            ChoiceStatus::Undecided
        };
        let is_undecided =
            status == ChoiceStatus::Undecided || standings().contains(&Standing::Undecided);
        let (leader, confidence) =
            (self.leader.map(|index| &self.points[index]), confidence_of(self.error));
        let label = reports.iter().map(|(label, _)| label).find(|label| {
            label.name == self.spec.objective && Some(point_of(label)) == self.leader
        });
        let (claim, cause) = (self.claim(leader, label), self.cause_of_doubt());
        let advice = self.advice(reports);
        let assurance = match self.guarantee {
            Guarantee::None => "with no guarantee".into(),
            guarantee => format!("with {} confidence ({guarantee})", percent(confidence)),
        };
        let mut choice = Choice {
            goal: self.spec.goal,
            objective: self.spec.objective.clone(),
            status,
            constants: leader.map(|point| point.constants.clone()),
            candidate: None,
            cost: leader.and_then(|point| point.cost),
            epsilon: self.tolerance.map(|tolerance| tolerance.epsilon),
            relative: self.tolerance.is_some_and(|tolerance| tolerance.is_relative),
            confidence,
            guarantee: self.guarantee,
            method: self.method.into(),
            decision: format!("{claim}, {assurance}."),
            promise: self.promise(confidence, label),
            points: self.points,
        };
        if is_undecided {
            choice.withdraw(&cause);
            // After a stop, an error or an alarm, more runs are not the cure.
            if !cx.is_stopped() && !has_failed && cx.results.alarm.is_none() {
                cx.results.warn(format!("no point is chosen, because {cause}: {advice}"));
            }
        }
        cx.results.choice = Some(choice);
    }

    /// What would decide an undecided choice.
    fn advice(&self, reports: &[(Label, Report)]) -> &'static str {
        let is_open = |(label, report): &&(Label, Report)| {
            self.points[point_of(label)].standing == Standing::Undecided
                && report.verdict == Some(Verdict::Unknown)
        };
        let open = || reports.iter().filter(is_open);
        if open().any(|(label, report)| label.bound.is_some() && report.status == Status::Done) {
            "a scheduler only bounds a minimum or a maximum, so it can show just one of the two \
             verdicts; to test the value under given choices, pass --uniform or --scheduler, and \
             ask a --measure"
        } else if open().any(|(_, report)| report.status == Status::Constant) {
            "its samples there are all equal, so it needs --range LOW,HIGH for a verdict"
        } else if self.spec.goal == Goal::Cheapest {
            "allow more runs, or give an --indifference"
        } else if self.requirements.total() == 0 {
            "allow more runs, or widen --epsilon"
        } else {
            "allow more runs, or widen --epsilon or --indifference"
        }
    }

    fn within(&self, objective: Option<&Label>) -> String {
        match (self.tolerance, objective.and_then(|label| label.caption.unit.as_ref())) {
            (Some(Tolerance { epsilon, is_relative: true }), _) => {
                format!("within {} %", exact((epsilon * 1e12).round() / 1e10))
            }
            (Some(Tolerance { epsilon, .. }), Some(unit)) => {
                format!("within {} {unit}", exact(epsilon))
            }
            (tolerance, _) => format!("within {}", exact(tolerance.map_or(0.0, |it| it.epsilon))),
        }
    }

    fn claim(&self, leader: Option<&ChoicePoint>, objective: Option<&Label>) -> String {
        let points = counted(count(self.points.len() as u64), "point");
        let Some(ChoicePoint { constants, cost, .. }) = leader else {
            return format!("No point qualifies: a requirement fails at each of the {points}");
        };
        let ChoiceSpec { goal, objective: text } = &self.spec;
        let name = objective.and_then(|label| label.caption.label.as_ref()).unwrap_or(text);
        let within = self.within(objective);
        match cost {
            Some(cost) => {
                let is_named = |name: &str| constants.0.iter().any(|(own, _)| own == name);
                let (extreme, amount) = match text.trim().strip_prefix('-').map(str::trim) {
                    Some(name) if is_named(name) => (format!("highest {name}"), String::new()),
                    _ if is_named(text.trim()) => {
                        (format!("lowest {}", text.trim()), String::new())
                    }
                    _ => ("lowest cost".into(), format!(", {},", exact(cost.0))),
                };
                format!(
                    "Choose {constants}: it has the {extreme}{amount} at which every requirement holds"
                )
            }
            None if self.requirements.total() == 0 => {
                format!("Choose {constants}: its {name} is {within} of the {goal} of {points}")
            }
            None => format!(
                "Choose {constants}: it meets every requirement, and its {name} is {within} of the \
                 {goal} of the points that do"
            ),
        }
    }

    /// A clause that follows "because", and names the undecided points.
    fn cause_of_doubt(&self) -> String {
        let key = |point: &ChoicePoint| point.cost.or(point.behind).map_or(0.0, |it| it.0);
        let open = self.points.iter().filter(|point| point.standing == Standing::Undecided);
        let open: Vec<_> = open.sorted_by(|a, b| key(a).total_cmp(&key(b))).collect();
        let mut named = open.iter().take(MAX_NAMED_POINTS).map(|it| &it.constants).join("; ");
        if open.len() > MAX_NAMED_POINTS {
            named += &format!("; and {} more", count((open.len() - MAX_NAMED_POINTS) as u64));
        }
        let is_by_tests = open.iter().all(|point| point.feasible.is_none());
        match self.spec.goal {
            _ if open.is_empty() => "the runs ended too soon".into(),
            Goal::Cheapest if self.leader.is_some() => {
                format!("a requirement has no verdict at the cheaper {named}")
            }
            _ if is_by_tests => format!("a requirement has no verdict at {named}"),
            _ => format!("the runs do not rule out {named}"),
        }
    }

    fn promise(&self, confidence: f64, objective: Option<&Label>) -> String {
        let ChoiceSpec { goal, objective: name } = &self.spec;
        let tests = counted(count(self.requirements.total() as u64), "test");
        let method = match self.method {
            _ if self.leader.is_none() => format!("{tests} that share the error"),
            "paired-bets" => "bets on the differences of runs with the same seed".into(),
            "paired-t" => "sequential t tests on the differences of runs with the same seed".into(),
            "joint-intervals" => "a comparison of intervals that hold together".into(),
            _ => format!("tests in the order of cost, with the error shared among {tests}"),
        };
        let within = self.within(objective);
        let mut claim = match (self.leader, goal) {
            (None, _) => "every point fails a requirement".into(),
            (_, Goal::Cheapest) => {
                "every requirement holds at the chosen point, and one fails at each cheaper point"
                    .into()
            }
            _ if self.requirements.total() == 0 => {
                format!("`{name}` at the chosen point is {within} of the {goal}")
            }
            _ => format!(
                "every requirement holds at the chosen point, and `{name}` there is {within} of the \
                 {goal} among the points where they hold"
            ),
        };
        if self.requirements.has_indifference {
            claim += ", except that either verdict counts as right within an indifference region";
        }
        let level = percent(confidence);
        match self.guarantee {
            Guarantee::Exact => format!("{method}; exact: at least {level} of the time, {claim}"),
            Guarantee::Asymptotic => {
                let compared = self.points.iter().filter(|it| it.feasible != Some(false));
                let fewest = compared.map(|it| it.runs).min().filter(|_| self.method == "paired-t");
                format!(
                    "{method}; asymptotic: in the limit of many runs, at least {level} of the time, \
                     {claim}{}",
                    fewest.map_or(String::new(), |runs| rarest_event(confidence, runs))
                )
            }
            Guarantee::None if let Some(point) = self.constant_point => format!(
                "{method}; no guarantee, because `{name}` was the same in every run at {}, and a rare \
                 other value could be of any size: give --range LOW,HIGH for a guarantee",
                self.points[point].constants
            ),
            Guarantee::None => format!(
                "{method}; no guarantee, because a result that the choice rests on has none"
            ),
        }
    }
}

/// The confidence that an error probability leaves, without the digits that summing it added.
fn confidence_of(error: f64) -> f64 {
    let error = format!("{error:.8e}").parse().unwrap_or(error);
    let confidence = (1.0 - error).max(0.0);
    format!("{confidence:.14e}").parse().unwrap_or(confidence)
}

/// Gives each point the names of the requirements that it fails.
fn name_failures(reports: &[(Label, Report)], points: &mut [ChoicePoint]) {
    for (label, _) in reports.iter().filter(|(_, it)| it.verdict == Some(Verdict::False)) {
        let failed = &mut points[point_of(label)].failed;
        if !failed.contains(&label.name) {
            failed.push(label.name.clone());
        }
    }
}

/// Explains the unfinished results of the points that the choice no longer needed, in place of the
/// warnings that would ask for more runs.
fn excuse_unfinished(
    reports: &mut [(Label, Report)],
    points: &[ChoicePoint],
    leader: Option<usize>,
) {
    for (label, report) in reports.iter_mut().filter(|it| Some(point_of(&it.0)) != leader) {
        let point = &points[point_of(label)];
        let is_out = matches!(point.standing, Standing::Beaten | Standing::Infeasible)
            || point.standing == Standing::Contender && point.behind.is_some();
        if is_out && matches!(report.status, Status::Imprecise | Status::Undefined) {
            report.warnings.clear();
            report.remarks = vec!["the runs at a point end when the choice no longer needs them"];
        }
    }
}
