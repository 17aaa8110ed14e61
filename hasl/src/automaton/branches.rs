//! The state of a `NOTDETERMINISTIC` automaton: a set of locations and valuations.

use statmc_trace::{DisjunctDistances, Event, Probe};

use super::distance::Hops;
use super::graph::{Cause, Program};
use super::monitor::{Budget, Phase, State, Stop};
use super::thread::Thread;
use crate::failure::Failure;
use crate::motion::Clock;
use crate::path::Path;

const MOST_BRANCHES: usize = 100_000;
/// Over all branches.
const MOST_REGISTERS: usize = 10_000_000;

#[derive(Default)]
pub struct Branches {
    live: Vec<Thread>,
    next: Generation,
    path: Path,
}

/// The branches that one round of edges makes.
#[derive(Default)]
struct Generation {
    born: Vec<Thread>,
    /// Dead branches, kept so that new ones need no memory.
    spare: Vec<Thread>,
    accepted: bool,
    last_rejection: u32,
}

impl Generation {
    fn branch(
        &mut self,
        program: &Program,
        parent: &Thread,
        step: impl FnOnce(&mut Thread) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let most = MOST_BRANCHES.min(MOST_REGISTERS / program.layout.entries.len().max(1));
        if self.born.len() >= 2 * most {
            self.merge(most)?;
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
        self.born.push(child);
        Ok(())
    }

    /// Keeps one of each set of equal branches.
    fn merge(&mut self, most: usize) -> Result<(), Failure> {
        self.born.sort_unstable_by(Thread::compare);
        let mut kept = 0;
        for index in 0..self.born.len() {
            if kept == 0 || self.born[kept - 1].compare(&self.born[index]).is_ne() {
                self.born.swap(kept, index);
                kept += 1;
            }
        }
        self.spare.extend(self.born.drain(kept..));
        if kept > most {
            return Err(Failure::other(format!(
                "the automaton has more than {most} branches at once"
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
    fn turn(&mut self) -> Result<(), Stop> {
        self.next.merge(MOST_BRANCHES)?;
        self.next.spare.append(&mut self.live);
        std::mem::swap(&mut self.live, &mut self.next.born);
        match self.live[..] {
            _ if self.next.accepted => Err(Stop::Accept),
            [] => Err(Stop::Reject(self.next.last_rejection)),
            _ => Ok(()),
        }
    }

    fn any_due(&mut self, program: &Program, phase: Phase) -> Result<bool, Failure> {
        let mut any = false;
        for thread in &mut self.live {
            thread.survey(program)?;
            any |= thread.first_due(program, phase)?.is_some();
        }
        Ok(any)
    }

    /// Follows every autonomous edge that is due. They are urgent, so no branch stays behind.
    fn fire(&mut self, program: &Program, phase: Phase, budget: &mut Budget) -> Result<(), Stop> {
        budget.spend_round(self.live.len())?;
        for thread in &mut self.live {
            let mut stays = true;
            for edge in &program.locations[thread.location].autonomous {
                if thread.is_due(edge, phase)? {
                    stays = false;
                    budget.spend(edge)?;
                    self.next.branch(program, thread, |child| child.take(program, edge))?;
                }
            }
            if stays {
                self.next.branch(program, thread, |_| Ok(()))?;
            }
        }
        self.turn()
    }
}

impl State for Branches {
    fn start(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Stop> {
        self.next.spare.append(&mut self.next.born);
        self.next.accepted = false;
        let mut root = self.next.spare.pop().unwrap_or_else(|| Thread::new(program));
        root.reset(program, event, probe)?;
        let mut initial = root.initial(program, 0)?;
        if initial.is_none() {
            return Err(Thread::no_initial_location(program).into());
        }
        while let Some(location) = initial {
            self.next.branch(program, &root, |child| child.enter(program, location))?;
            initial = root.initial(program, location + 1)?;
        }
        self.live.push(root);
        self.turn()
    }

    fn read(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Stop> {
        for thread in &mut self.live {
            thread.load(program, event, probe)?;
            let mut cause = Cause::NoEdge;
            let mut taken = false;
            for edge in &program.locations[thread.location].on_event {
                match thread.obstacle(edge, event.action)? {
                    Some(obstacle) => cause = cause.max(obstacle),
                    None => {
                        taken = true;
                        self.next.branch(program, thread, |child| child.take(program, edge))?;
                    }
                }
            }
            if !taken {
                self.next.last_rejection = cause.at(thread.location);
            }
        }
        self.turn()
    }

    fn settle(&mut self, program: &Program, last: Phase, budget: &mut Budget) -> Result<(), Stop> {
        loop {
            if self.any_due(program, Phase::Now)? {
                self.fire(program, Phase::Now, budget)?;
            } else if last == Phase::JustAfter && self.any_due(program, last)? {
                self.fire(program, last, budget)?;
            } else {
                return Ok(());
            }
        }
    }

    fn quiet(&self) -> f64 {
        self.live.iter().map(Thread::quiet).fold(f64::INFINITY, f64::min)
    }

    fn flow(
        &mut self,
        program: &Program,
        from: Clock,
        delay: f64,
        to_breakpoint: bool,
    ) -> Result<(), Failure> {
        self.live.iter_mut().try_for_each(|thread| thread.flow(program, from, delay, to_breakpoint))
    }

    fn locations(&self) -> impl Iterator<Item = usize> {
        self.live.iter().map(|thread| thread.location)
    }

    fn distance(
        &self,
        program: &Program,
        hops: &Hops,
        _output: Option<usize>,
        routes: &mut DisjunctDistances,
    ) -> f64 {
        let distances = self.live.iter().map(|branch| branch.distance(program, hops, None, routes));
        distances.fold(f64::INFINITY, f64::min)
    }

    fn values(&mut self, program: &Program) -> Result<&[f64], Failure> {
        let is_in = |location| self.live.iter().any(|thread| thread.location == location);
        self.path.finish(&program.sheet.plan, &[], is_in)
    }
}
