//! Runs a `NOTDETERMINISTIC` automaton, whose state is a set of configurations, one for each
//! branch.

use statmc_trace::{DisjunctDistances, Event, Probe};

use super::configuration::Configuration;
use super::distance::EdgeDistances;
use super::graph::{Program, Rejection};
use super::monitor::{Budget, Phase, Progress, State, Stop};
use super::observer::Observer;
use crate::failure::Failure;
use crate::flow::Clock;
use crate::path::Path;

const MAX_BRANCHES: usize = 100_000;
/// The limit on the registers of all branches together.
const MAX_REGISTERS: usize = 10_000_000;

#[derive(Default)]
pub struct Branches {
    live: Vec<Configuration>,
    next: NextBranches,
    path: Path,
}

/// The branches that result from taking one round of edges.
#[derive(Default)]
struct NextBranches {
    children: Vec<Configuration>,
    /// Discarded branches, kept so that new ones need no allocation.
    spare: Vec<Configuration>,
    accepted: bool,
    last_rejection: u32,
}

impl NextBranches {
    fn branch(
        &mut self,
        program: &Program,
        parent: &Configuration,
        step: impl FnOnce(&mut Configuration) -> Progress,
    ) -> Progress {
        let max_branches = MAX_BRANCHES.min(MAX_REGISTERS / program.layout.entries.len().max(1));
        if self.children.len() >= 2 * max_branches {
            self.merge(max_branches)?;
        }
        let mut child = self.spare.pop().unwrap_or_default();
        child.copy(parent);
        match step(&mut child) {
            Ok(()) => {}
            Err(Stop::Accept) => self.accepted = true,
            Err(Stop::Reject(reason)) => {
                self.last_rejection = reason;
                self.spare.push(child);
                return Ok(());
            }
            Err(failure) => return Err(failure),
        }
        self.children.push(child);
        Ok(())
    }

    /// Keeps one of each set of equal branches.
    fn merge(&mut self, max_branches: usize) -> Result<(), Failure> {
        self.children.sort_unstable_by(Configuration::compare);
        let mut kept = 0;
        for index in 0..self.children.len() {
            if kept == 0 || self.children[kept - 1].compare(&self.children[index]).is_ne() {
                self.children.swap(kept, index);
                kept += 1;
            }
        }
        self.spare.extend(self.children.drain(kept..));
        if kept > max_branches {
            return Err(Failure::other(format!(
                "the automaton has more than {max_branches} branches at once"
            )));
        }
        Ok(())
    }
}

impl Clone for Branches {
    fn clone(&self) -> Self {
        Self { live: self.live.clone(), ..Self::default() }
    }
}

impl Branches {
    /// Replaces the branches by their children.
    fn replace_with_children(&mut self) -> Progress {
        self.next.merge(MAX_BRANCHES)?;
        self.next.spare.append(&mut self.live);
        std::mem::swap(&mut self.live, &mut self.next.children);
        match self.live[..] {
            _ if self.next.accepted => Err(Stop::Accept),
            [] => Err(Stop::Reject(self.next.last_rejection)),
            _ => Ok(()),
        }
    }

    fn any_due(&mut self, program: &Program, phase: Phase) -> Result<bool, Failure> {
        let mut any = false;
        for branch in &mut self.live {
            branch.start_piece(program)?;
            any |= branch.first_due(program, phase)?.is_some();
        }
        Ok(any)
    }

    /// Takes every autonomous edge that is due. Such edges are urgent, so a branch with a due edge
    /// cannot also stay in its location.
    fn fire(
        &mut self,
        program: &Program,
        phase: Phase,
        budget: &mut Budget,
        observer: &mut impl Observer,
    ) -> Progress {
        budget.spend_round(self.live.len())?;
        for branch in &mut self.live {
            let mut stays = true;
            for edge in &program.locations[branch.location].autonomous {
                if branch.is_due(edge, phase)? {
                    stays = false;
                    budget.spend(edge)?;
                    self.next
                        .branch(program, branch, |child| child.take(program, edge, observer))?;
                }
            }
            if stays {
                self.next.branch(program, branch, |_| Ok(()))?;
            }
        }
        self.replace_with_children()
    }
}

impl State for Branches {
    fn start(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress {
        self.next.spare.append(&mut self.next.children);
        self.next.accepted = false;
        let mut parent = self.next.spare.pop().unwrap_or_else(|| Configuration::new(program));
        parent.reset(program, event, probe)?;
        let mut initial = parent.initial(program, 0)?;
        if initial.is_none() {
            return Err(Configuration::no_initial_location(program).into());
        }
        while let Some(location) = initial {
            self.next
                .branch(program, &parent, |child| child.begin_in(program, location, observer))?;
            initial = parent.initial(program, location + 1)?;
        }
        self.live.push(parent);
        self.replace_with_children()
    }

    fn read(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress {
        for branch in &mut self.live {
            branch.load(program, event, probe)?;
            observer.reads(program, branch, event.action);
            let mut cause = Rejection::NoEdge;
            let mut taken = false;
            for edge in &program.locations[branch.location].on_event {
                match branch.obstacle(edge, event.action)? {
                    Some(obstacle) => cause = cause.max(obstacle),
                    None => {
                        taken = true;
                        self.next
                            .branch(program, branch, |child| child.take(program, edge, observer))?;
                    }
                }
            }
            if !taken {
                self.next.last_rejection = cause.at(branch.location);
            }
        }
        self.replace_with_children()
    }

    fn take_due_edges(
        &mut self,
        program: &Program,
        last: Phase,
        budget: &mut Budget,
        observer: &mut impl Observer,
    ) -> Progress {
        loop {
            if self.any_due(program, Phase::Now)? {
                self.fire(program, Phase::Now, budget, observer)?;
            } else if last == Phase::JustAfter && self.any_due(program, last)? {
                self.fire(program, last, budget, observer)?;
            } else {
                return Ok(());
            }
        }
    }

    fn breakpoint(&self) -> f64 {
        self.live.iter().map(Configuration::breakpoint).fold(f64::INFINITY, f64::min)
    }

    fn flow(
        &mut self,
        program: &Program,
        from: Clock,
        delay: f64,
        to_breakpoint: bool,
    ) -> Result<(), Failure> {
        self.live.iter_mut().try_for_each(|branch| branch.flow(program, from, delay, to_breakpoint))
    }

    fn configurations(&self) -> &[Configuration] {
        &self.live
    }

    fn configurations_mut(&mut self) -> &mut [Configuration] {
        &mut self.live
    }

    fn distance(
        &self,
        program: &Program,
        distances: &EdgeDistances,
        _output: Option<usize>,
        disjuncts: &mut DisjunctDistances,
    ) -> f64 {
        let distances =
            self.live.iter().map(|branch| branch.distance(program, distances, None, disjuncts));
        distances.fold(f64::INFINITY, f64::min)
    }

    fn values(&mut self, program: &Program) -> Result<&[f64], Failure> {
        let is_in = |location| self.live.iter().any(|branch| branch.location == location);
        self.path.finish(&program.formulas.plan, &[], is_in)
    }
}
