//! Solves the likely part of a Markov chain for the probability of an until formula from each state,
//! and makes runs that those probabilities guide.
//!
//! `influence` divides the goal into independent parts, and drops what cannot affect a part. `listing`
//! lists the likeliest states. Counting the other states as failures, and then as successes, bounds the
//! probability from both sides.
//! `values` computes those bounds with `equations`, and `runner` follows the upper one.
//!
//! Every limit counts states or operations, so a guide is the same wherever it is computed.

mod equations;
pub(super) mod influence;
mod listing;
mod runner;
mod settling;
mod values;

use std::sync::Arc;

use statmc_expr::property::Quantity;

use crate::ir::Model;
use crate::ir::network::ModelKind;
use crate::sim::check::{Reach, reach_of};
use crate::sim::engine::choice::Policy;
use crate::sim::engine::{Executable, Options};
use crate::sim::plan::Instrumentation;
use listing::{Chain, Listing};
pub use runner::GuidedRunner;
use values::{Period, Solver};

/// The numbers of listed states at which the chain is solved.
const STATE_COUNTS: [usize; 3] = [1 << 11, 1 << 14, 1 << 17];
/// No more states are listed once the bounds are within the first ratio. Approximate values only
/// guide runs, for which the second is enough.
const SUFFICIENT_RATIO: (f64, f64) = (1.02, 2.0);
/// A guided run's weight is about the upper bound, or 0. So the ratio of the bounds limits the runs'
/// relative variance, and beyond this one no runs are guided.
const MAX_RATIO: f64 = 200.0;
/// From this probability on, weights above 1 could make the estimate of a union negative.
const MAX_UNION: f64 = 0.1;
/// A generous allowance for rounding, as a share of the probability.
const ROUNDING: f64 = 1e-7;
/// The solver neglects terms that matter only to a smaller probability than this.
const NEGLIGIBLE: f64 = 1e-80;

/// What a model's listed states show about a probability.
pub struct Guide {
    /// The probability if every run that leaves the listed states fails the formula.
    pub lower: f64,
    /// The probability if every such run satisfies it.
    pub upper: f64,
    /// False if a long time bound was approximated, so that `lower` and `upper` are no true bounds.
    pub is_exact: bool,
    pub listed_states: usize,
    /// True if no run can leave the listed states.
    pub is_complete: bool,
    /// One for each independent part of the goal, or none if no runs can be guided.
    tables: Vec<Arc<Table>>,
}

/// All that guided runs read.
struct Table {
    executable: Executable,
    policy: Policy,
    chain: Chain,
    periods: Vec<Period>,
}

impl Model {
    /// True if the model is a Markov chain under this policy, and the quantity is the probability
    /// of one until formula whose only bounds are on time.
    pub fn may_have_guide(&self, quantity: &Quantity, policy: Policy) -> bool {
        self.guided_formula(quantity, policy).is_some()
    }

    fn guided_formula(&self, quantity: &Quantity, policy: Policy) -> Option<Reach> {
        let network = self.network();
        let reach = reach_of(network, quantity)?;
        let Reach { left, right, time, bounds, .. } = &reach;
        // A scheduler fixes a timed model's delays, but the listed states leave out the time.
        let fits_clocks = network.kind != ModelKind::Timed
            || (matches!(policy, Policy::Scheduler(_))
                && !reach.reads_time()
                && ![left, right].into_iter().any(|side| network.reads_flowing(side)));
        (fits_clocks && network.is_markovian() && bounds.is_empty() && time.low <= time.high)
            .then_some(reach)
    }

    /// Lists at most `max_states` states from the initial state with the number `start`, and solves
    /// them. Gives `None` where [`may_have_guide`](Self::may_have_guide) is false.
    pub fn guide(
        &self,
        quantity: &Quantity,
        (start, policy): (usize, Policy),
        options: &Options,
        max_states: usize,
    ) -> Option<Guide> {
        let reach = self.guided_formula(quantity, policy)?;
        let parts = influence::independent_parts(self.network(), reach, policy);
        let max_states = max_states.min(STATE_COUNTS[0].max(STATE_COUNTS[2] / parts.len()));
        let limits = (max_states, parts.len());
        let of_part = |reach| self.guide_of_part(reach, (start, policy), options, limits);
        Some(Guide::of_any(parts.into_iter().map(of_part).collect::<Option<_>>()?))
    }

    fn guide_of_part(
        &self,
        reach: Reach,
        (start, policy): (usize, Policy),
        options: &Options,
        (max_states, parts): (usize, usize),
    ) -> Option<Guide> {
        let network = influence::reduced(self.network(), &reach, policy);
        let observed = vec![reach.left.clone(), reach.right.clone()];
        let observed = Instrumentation { observed, ..Instrumentation::default() };
        let options = Options { interpret: true, ..options.clone() };
        let executable = Executable::new(&network, observed, &options).ok()?;
        let (exact_ratio, max_ratio) = match reach.needs_trap() {
            // A run cannot tell that it is trapped among unlisted states, so those must not matter.
            true => (1.0 + 10.0 * ROUNDING, 1.0 + 10.0 * ROUNDING),
            false => (SUFFICIENT_RATIO.0, MAX_RATIO),
        };
        let initial = self.initial_cells(start).ok()?;
        let mut listing = Listing::new(&executable, policy, reach, initial)?;
        let mut counts = STATE_COUNTS.into_iter();
        let (guide, periods) = loop {
            let has_more = listing.grow(counts.next()?.min(max_states));
            let is_last = !has_more || counts.len() == 0 || listing.listed_states >= max_states;
            let (guide, periods) = solve(&listing, parts, is_last);
            let sufficient_ratio =
                if guide.is_exact { exact_ratio } else { SUFFICIENT_RATIO.1.min(max_ratio) };
            if is_last || guide.upper <= sufficient_ratio * guide.lower {
                break (guide, periods);
            }
        };
        let chain = listing.chain;
        let can_guide = guide.lower > 0.0 && guide.upper <= max_ratio * guide.lower;
        let table = can_guide.then(|| Arc::new(Table { executable, policy, chain, periods }));
        Some(Guide { tables: table.into_iter().collect(), ..guide })
    }
}

/// Also gives the values that would guide runs, unless more states are sure to be listed first.
fn solve(listing: &Listing<'_>, parts: usize, is_last: bool) -> (Guide, Vec<Period>) {
    let (chain, is_complete) = (&listing.chain, listing.chain.is_complete());
    let mut solver = Solver::new(chain, parts);
    // Iteration from below and from above give different values on a stiff chain, even if it is complete.
    let lower = (!is_complete || !solver.is_direct()).then(|| solver.solve(0.0, None));
    let mut periods = Vec::new();
    let upper = match lower {
        Some(0.0) if !is_last => 1.0,
        _ => solver.solve(1.0, Some(&mut periods)),
    };
    let (lower, upper) =
        if solver.has_settled() { (lower.unwrap_or(upper), upper) } else { (0.0, 1.0) };
    let guide = Guide {
        lower: lower * (1.0 - ROUNDING),
        upper: (upper * (1.0 + ROUNDING) + NEGLIGIBLE).min(1.0),
        is_exact: solver.is_exact(),
        listed_states: listing.listed_states,
        is_complete,
        tables: Vec::new(),
    };
    (guide, periods)
}

/// The probability of either of two independent events.
fn either(first: f64, second: f64) -> f64 {
    first + second * (1.0 - first)
}

impl Guide {
    /// The guide for reaching any of some independent goals.
    fn of_any(parts: Vec<Self>) -> Self {
        let any = |bound: fn(&Self) -> f64| parts.iter().map(bound).fold(0.0, either);
        let (lower, upper) = (any(|it| it.lower), any(|it| it.upper));
        let is_covered = |part: &Self| part.can_guide() || part.upper < ROUNDING * lower;
        let can_guide = parts.iter().all(is_covered) && (parts.len() == 1 || upper < MAX_UNION);
        Self {
            lower,
            upper,
            is_exact: parts.iter().all(|it| it.is_exact),
            listed_states: parts.iter().map(|it| it.listed_states).sum(),
            is_complete: parts.iter().all(|it| it.is_complete),
            tables: parts.into_iter().flat_map(|it| it.tables).filter(|_| can_guide).collect(),
        }
    }

    /// `None` if the bounds are too far apart for guided runs.
    pub fn runner(&self) -> Option<GuidedRunner> {
        self.can_guide().then(|| GuidedRunner::new(&self.tables))
    }

    pub fn can_guide(&self) -> bool {
        !self.tables.is_empty()
    }

    /// About how many bytes the guide holds.
    pub fn size(&self) -> usize {
        let size = |table: &Arc<Table>| {
            table.chain.size() + size_of::<f64>() * table.periods.len() * table.chain.nodes.len()
        };
        self.tables.iter().map(size).sum()
    }
}

impl Reach {
    fn reads_time(&self) -> bool {
        self.time.low > 0.0 || self.time.high.is_finite()
    }

    /// True if a run may satisfy the formula by going on for ever, as for `G` without a bound.
    fn needs_trap(&self) -> bool {
        self.negated && self.time.high.is_infinite()
    }

    /// The formula's value, 1 or 0, on a run that does or does not satisfy its until.
    fn value(&self, is_reached: bool) -> f64 {
        f64::from(is_reached != self.negated)
    }
}
