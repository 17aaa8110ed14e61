//! Picks the method for a mean or a probability.

use super::{Chosen, Goal, Plan};
use crate::accumulator::{
    Betting, Boundary, Formula, Functional, Hoeffding, Looks, Ordered, Proportion, Schedule,
    Sequential, StoredBetting, Student, Tally,
};
use crate::asymptotic::Usage;
use crate::interim::Precision;
use crate::interval::Interval;
use crate::sample_size::{
    clopper_pearson_samples, hoeffding_alpha, hoeffding_samples, relative_successes,
};
use crate::settings::refuse;
use crate::stopping_rule::{Leaf, Reader};
use crate::tuned::RESERVE;
use crate::{Method, SettingsError, Statistic, TunedRule};

/// A wider interval takes too few runs for a sequential rule to save any.
const WIDEST_TUNED: f64 = 0.2;

pub(super) fn bernoulli_reader(statistic: &Statistic) -> Option<Reader> {
    match *statistic {
        Statistic::Acceptance => Some(Reader::Acceptance),
        Statistic::Mean(sample) if sample.range.is_binary() => Some(Reader::Value(sample)),
        _ => statistic.bin().map(|(index, bin)| Reader::Within(index, bin)),
    }
}

pub(super) fn of_probability(reader: Reader, plan: Plan) -> Chosen {
    let by = |formula, schedule| Looks::boxed(Proportion::new(formula), plan.alpha, schedule);
    let tally = match (plan.method, plan.goal) {
        (Method::Wilson | Method::AgrestiCoull, Goal::Width(_)) => {
            return plan.watch(|plan| of_probability(reader, plan));
        }
        (Method::Wilson, _) => Some(by(Formula::Wilson, plan.free_schedule())),
        (Method::AgrestiCoull, _) => Some(by(Formula::AgrestiCoull, plan.free_schedule())),
        (Method::Auto | Method::Adaptive | Method::ClopperPearson, Goal::Width(precision)) => {
            to_width(precision, plan)?
        }
        (Method::Auto, Goal::Runs { .. }) | (Method::ClopperPearson, _) => {
            Some(by(Formula::ClopperPearson, plan.exact_schedule()))
        }
        (Method::Auto, Goal::Watched(Usage::Deciding)) => {
            Some(by(Formula::Mixture, Schedule::Free))
        }
        (Method::Adaptive, _) => {
            return plan.refuse_method(
                "finds the runs for the --epsilon of a single probability, so it cannot take \
                 --runs, nor stored traces without an --epsilon",
            );
        }
        _ => None,
    };
    match tally {
        Some(tally) => Ok(Leaf::mean(reader, Interval::UNIT, tally)),
        None if matches!(plan.method, Method::Adaptive | Method::ClopperPearson) => {
            of_values(reader, Interval::UNIT, Plan { method: Method::Betting, ..plan })
        }
        None => of_values(reader, Interval::UNIT, plan),
    }
}

/// `None` where `--min-runs` could pass over the boundary, which would void its guarantee.
fn to_width(precision: Precision, plan: Plan) -> Result<Option<Box<dyn Tally>>, SettingsError> {
    let (Precision { epsilon, is_relative }, alpha) = (precision, plan.alpha);
    let sequential = |boundary: Boundary, reserve, at_budget| {
        let tally =
            Box::new(Sequential::new(boundary, alpha, reserve, at_budget)) as Box<dyn Tally>;
        (plan.min_runs <= boundary.least_samples()).then_some(tally)
    };
    let planned = || {
        let schedule = plan.planned(clopper_pearson_samples(alpha, epsilon))?;
        Ok(Some(Looks::boxed(Proportion::new(Formula::ClopperPearson), alpha, schedule)))
    };
    if is_relative {
        // Cut off at a budget, the binomial interval is still the exact one: it needs no share.
        let spent = alpha * (1.0 - RESERVE);
        let boundary =
            Boundary::Successes { count: relative_successes(spent, epsilon), alpha: spent };
        return Ok(sequential(boundary, Some(alpha * RESERVE), plan.max_runs.map(|_| spent)));
    }
    if plan.method == Method::ClopperPearson
        || plan.method == Method::Auto && epsilon > WIDEST_TUNED
    {
        return planned();
    }
    // Even a probability of 0 takes about this many.
    plan.planned(hoeffding_samples(alpha, epsilon.sqrt()))?;
    if plan.method == Method::Adaptive {
        let boundary = Boundary::Adaptive { alpha, epsilon: epsilon.min(0.5) };
        return Ok(Some(Box::new(Sequential::new(boundary, alpha, None, None))));
    }
    let whole = cheapest_boundary(alpha, epsilon);
    let most = whole.most_samples().unwrap_or(u64::MAX);
    match plan.max_runs {
        _ if plan.min_runs >= most / 2 => planned(),
        Some(budget) if budget < whole.least_samples() => planned(),
        Some(budget) if budget < most => {
            let half = alpha / 2.0;
            Ok(sequential(cheapest_boundary(half, epsilon), Some(half * RESERVE), Some(half)))
        }
        _ => Ok(sequential(whole, Some(alpha * RESERVE), None)),
    }
}

/// A boundary that leaves the reserve of `alpha` unspent.
fn cheapest_boundary(alpha: f64, epsilon: f64) -> Boundary {
    let adaptive = Boundary::Adaptive { alpha: alpha * (1.0 - RESERVE), epsilon };
    let tuned = TunedRule::find(alpha, epsilon).map(Boundary::Tuned);
    tuned.filter(|tuned| tuned.most_samples() <= adaptive.most_samples()).unwrap_or(adaptive)
}

pub(super) fn of_values(reader: Reader, bounds: Interval, plan: Plan) -> Chosen {
    let is_bounded = bounds.width().is_finite() && bounds.width() > 0.0;
    let is_derived = matches!(plan.goal, Goal::Runs { epsilon: Some(_), .. });
    let student = |plan: Plan| {
        Looks::boxed(Student::new(plan.style(), bounds), plan.alpha, plan.free_schedule())
    };
    let watched = |reader, tally: &dyn Fn(Plan) -> Box<dyn Tally>| {
        plan.watch(|plan| Ok(Leaf::mean(reader, bounds, tally(plan))))
    };
    match plan.method {
        Method::ChowRobbins | Method::StudentT => watched(reader, &student),
        Method::Auto if !is_bounded => watched(reader, &student),
        Method::Auto if is_derived => by_hoeffding_size(reader, bounds, plan),
        Method::Betting | Method::ChernoffHoeffding | Method::Dkw if !is_bounded => {
            plan.refuse_unbounded()
        }
        Method::Auto | Method::Betting => watched(reader, &|plan| betting(bounds, plan)),
        Method::ChernoffHoeffding | Method::Dkw => by_hoeffding_size(reader, bounds, plan),
        _ => plan
            .refuse_method("is for a probability, and this value is not known to be only 0 or 1"),
    }
}

fn betting(bounds: Interval, plan: Plan) -> Box<dyn Tally> {
    match plan.goal {
        Goal::Runs { runs: None, .. } => {
            Looks::boxed(StoredBetting::new(bounds, plan.alpha), plan.alpha, Schedule::Once)
        }
        Goal::Runs { runs, .. } => Box::new(Betting::new(bounds, plan.alpha, runs, plan.max_runs)),
        _ => Box::new(Betting::new(
            bounds,
            plan.alpha,
            Some(plan.min_runs).filter(|runs| *runs > 0),
            plan.max_runs,
        )),
    }
}

/// Hoeffding's interval, or that of DKW, which is never wider at the same sample size.
fn by_hoeffding_size(reader: Reader, bounds: Interval, plan: Plan) -> Chosen {
    let schedule = match plan.goal {
        Goal::Width(Precision { is_relative: true, .. }) => {
            return plan.watch(|plan| by_hoeffding_size(reader, bounds, plan));
        }
        Goal::Width(Precision { epsilon, .. }) => {
            plan.planned(hoeffding_samples(plan.alpha, epsilon / bounds.width()))?
        }
        Goal::Runs { runs: Some(runs), epsilon: Some(epsilon) }
            if hoeffding_alpha(runs, epsilon / bounds.width()) >= 1.0 =>
        {
            return refuse(format!(
                "--runs {runs} gives no confidence at all at that --epsilon: type --runs {} for 95 %, or a larger --epsilon",
                hoeffding_samples(0.05, epsilon / bounds.width())
            ));
        }
        _ => plan.exact_schedule(),
    };
    let tally = match plan.method {
        Method::Dkw => {
            Looks::boxed(Ordered::new(Functional::TailMeanByDkw(0.0), bounds), plan.alpha, schedule)
        }
        _ => Looks::boxed(Hoeffding::new(bounds), plan.alpha, schedule),
    };
    Ok(Leaf::mean(reader, bounds, tally))
}
