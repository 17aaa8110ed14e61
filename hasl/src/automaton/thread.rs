//! One location and valuation: the whole state of a deterministic automaton.

use std::cmp::Ordering;

use statmc_expr::EvalError;
use statmc_trace::{ActionId, DisjunctDistances, Event, Probe};

use super::distance::Hops;
use super::graph::{Cause, Edge, Flow, Program, Update, Verdict};
use super::monitor::{Budget, Phase, State, Stop};
use crate::failure::Failure;
use crate::located::Located;
use crate::motion::{Clock, Register};
use crate::path::Path;

#[derive(Clone, Default)]
pub struct Thread {
    pub location: usize,
    registers: Vec<Register>,
    path: Path,
    quiet: f64,
    /// Room for the results of simultaneous updates.
    assigned: Vec<(usize, Register)>,
}

impl Thread {
    pub fn new(program: &Program) -> Self {
        Self { registers: program.layout.registers(), ..Self::default() }
    }

    /// Copies a branch of a nondeterministic automaton, which has no path.
    pub fn copy(&mut self, other: &Self) {
        self.location = other.location;
        self.registers.clone_from(&other.registers);
    }

    /// Equal branches have the same future.
    pub fn compare(&self, other: &Self) -> Ordering {
        let bits = |register: &Register| register.value.to_bits();
        let values = || self.registers.iter().map(bits).cmp(other.registers.iter().map(bits));
        self.location.cmp(&other.location).then_with(values)
    }

    pub fn reset(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Failure> {
        self.registers.fill(Register::default());
        self.path.reset(&program.sheet.plan);
        self.load(program, event, probe)
    }

    #[inline]
    pub fn load(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Failure> {
        if program.layout.load(&mut self.registers, event, probe)? {
            program.layout.require(&self.registers, 0..self.registers.len())?;
        }
        Ok(())
    }

    /// The first initial location, from number `from` on, whose label holds.
    pub fn initial(&self, program: &Program, from: usize) -> Result<Option<usize>, Failure> {
        for (number, location) in program.locations.iter().enumerate().skip(from) {
            if location.initial && location.label.holds(&self.registers)? {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    pub fn no_initial_location(program: &Program) -> Failure {
        let why = "no initial location has a label that holds in the run's first row";
        let first = program.locations.iter().find(|location| location.initial);
        first.map_or_else(|| Failure::other(why), |first| Failure::at(&first.label.span, why))
    }

    /// Moves to a location, and stops there if that decides the run.
    pub fn enter(&mut self, program: &Program, location: usize) -> Result<(), Stop> {
        for flow in &program.locations[self.location].flows {
            self.registers[flow.variable.register].rate = 0.0;
        }
        self.location = location;
        match program.locations[location].verdict {
            Some(Verdict::Accept) => Err(Stop::Accept),
            Some(Verdict::Reject) => Err(Stop::Reject(Cause::Rejecting.at(location))),
            None => Ok(()),
        }
    }

    #[inline]
    pub fn take(&mut self, program: &Program, edge: &Edge) -> Result<(), Stop> {
        if !edge.updates.is_empty() {
            self.update(&edge.updates)?;
        }
        if edge.to == self.location { Ok(()) } else { self.enter(program, edge.to) }
    }

    fn update(&mut self, updates: &[Update]) -> Result<(), Failure> {
        self.assigned.clear();
        for Update { variable, index, value } in updates {
            let cell = index.as_ref().map_or(Ok(0), |index| self.cell(index, variable.cells))?;
            self.assigned.push((variable.register + cell, value.capture(&self.registers)?));
        }
        for &(register, value) in &self.assigned {
            self.registers[register].assign(value);
        }
        Ok(())
    }

    fn cell(&self, place: &Located, cells: Option<usize>) -> Result<usize, Failure> {
        let (index, len) = (place.number(&self.registers)?, cells.unwrap_or(1));
        if index >= 0.0 && index < len as f64 {
            return Ok(index as usize);
        }
        Err(place.failure(EvalError::Index { index, len }, &self.registers))
    }

    /// What keeps an event from taking this edge, if anything does.
    #[inline(always)]
    pub fn obstacle(&self, edge: &Edge, action: ActionId) -> Result<Option<Cause>, Failure> {
        if !edge.actions.contains(action) {
            return Ok(Some(Cause::Action));
        }
        if let Some(label) = &edge.label
            && !label.holds(&self.registers)?
        {
            return Ok(Some(Cause::Label));
        }
        match &edge.guard {
            Some(guard) if !guard.holds(&self.registers)? => Ok(Some(Cause::Guard)),
            _ => Ok(None),
        }
    }

    /// Finds the rates and slopes that hold from this instant on.
    #[inline(always)]
    pub fn survey(&mut self, program: &Program) -> Result<(), Failure> {
        self.quiet = f64::INFINITY;
        for Flow { variable, rate } in &program.locations[self.location].flows {
            let glance = rate.follow(&self.registers, &mut self.quiet)?;
            if glance.slope != 0.0 {
                let why = "is a rate that changes between events, so it cannot be followed exactly";
                return Err(rate.inexact(why, &self.registers));
            }
            self.registers[variable.register].rate = glance.next;
        }
        self.path.survey(&program.sheet.plan, &self.registers, &mut self.quiet)
    }

    /// Whether an autonomous edge fires in this phase. If not, it notes when that may change.
    #[inline(always)]
    pub fn is_due(&mut self, edge: &Edge, phase: Phase) -> Result<bool, Failure> {
        let (mut now, mut next) = (true, true);
        if let Some(label) = &edge.label {
            (now, next) = self.truth(label)?;
        }
        if let Some(guard) = edge.guard.as_ref().filter(|_| now || next) {
            let truth = self.truth(guard)?;
            (now, next) = (now && truth.0, next && truth.1);
        }
        if next {
            self.quiet = 0.0;
        }
        Ok(if phase == Phase::Now { now } else { next })
    }

    /// Whether a condition holds now, and just after.
    #[inline(always)]
    fn truth(&mut self, condition: &Located) -> Result<(bool, bool), Failure> {
        let glance = condition.follow(&self.registers, &mut self.quiet)?;
        Ok((glance.now != 0.0, glance.next != 0.0))
    }

    #[inline(always)]
    pub fn first_due<'p>(
        &mut self,
        program: &'p Program,
        phase: Phase,
    ) -> Result<Option<&'p Edge>, Failure> {
        for edge in &program.locations[self.location].autonomous {
            if self.is_due(edge, phase)? {
                return Ok(Some(edge));
            }
        }
        Ok(None)
    }
}

impl State for Thread {
    fn start(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Stop> {
        self.reset(program, event, probe)?;
        let location =
            self.initial(program, 0)?.ok_or_else(|| Self::no_initial_location(program))?;
        self.enter(program, location)
    }

    #[inline]
    fn read(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
    ) -> Result<(), Stop> {
        self.load(program, event, probe)?;
        self.path.count(&program.sheet.plan, &self.registers)?;
        let mut cause = Cause::NoEdge;
        for edge in &program.locations[self.location].on_event {
            match self.obstacle(edge, event.action)? {
                Some(obstacle) => cause = cause.max(obstacle),
                None => return self.take(program, edge),
            }
        }
        Err(Stop::Reject(cause.at(self.location)))
    }

    #[inline]
    fn settle(&mut self, program: &Program, last: Phase, budget: &mut Budget) -> Result<(), Stop> {
        loop {
            self.survey(program)?;
            let mut due = self.first_due(program, Phase::Now)?;
            if due.is_none() && last == Phase::JustAfter && self.quiet == 0.0 {
                due = self.first_due(program, Phase::JustAfter)?;
            }
            let Some(edge) = due else { return Ok(()) };
            budget.spend(edge)?;
            self.take(program, edge)?;
        }
    }

    #[inline]
    fn quiet(&self) -> f64 {
        self.quiet
    }

    #[inline(always)]
    fn flow(
        &mut self,
        program: &Program,
        from: Clock,
        delay: f64,
        to_breakpoint: bool,
    ) -> Result<(), Failure> {
        if delay == 0.0 {
            return Ok(());
        }
        let location = &program.locations[self.location];
        for flow in &location.flows {
            self.registers[flow.variable.register].flow(from, delay);
        }
        for &register in &program.layout.sloped {
            self.registers[register].flow(from, delay);
        }
        // A clock that was run up to a bound shows exactly that bound.
        for (register, mark) in location.marks.iter().filter(|_| to_breakpoint) {
            if let Ok(mark) = mark.number(&self.registers) {
                self.registers[*register].snap(mark);
            }
        }
        self.path.flow(&program.sheet.plan, &self.registers, delay)
    }

    fn locations(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.location)
    }

    fn distance(
        &self,
        program: &Program,
        hops: &Hops,
        output: Option<usize>,
        routes: &mut DisjunctDistances,
    ) -> f64 {
        let of_output =
            |output| self.path.distance(&program.sheet.plan, &self.registers, output, routes);
        let of_output = output.and_then(of_output);
        of_output.unwrap_or_else(|| hops.distance(program, self.location, &self.registers, routes))
    }

    fn values(&mut self, program: &Program) -> Result<&[f64], Failure> {
        self.path.finish(&program.sheet.plan, &self.registers, |location| location == self.location)
    }
}
