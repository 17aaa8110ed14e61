//! Draws a run's pending delays again, and finds how old they are.
//!
//! Copies of a run that shared their pending delays would all do the same until those had ended. So
//! a copy draws each anew, given that it is longer than the time that it has run.

use statmc_expr::Expr;

use super::Engine;
use super::choice::Resolver;
use super::deadlines::{Deadline, Sample};
use super::flow::TOLERANCE;
use super::interpreter::Interpreter;
use super::state::State;
use crate::ir::hazard::Hazard;
use crate::ir::net::{Delay, Memory};
use crate::ir::tail::MAX_TRIES;
use crate::sim::plan::net::Timer;

impl Sample {
    fn is_memoryless(&self) -> bool {
        self.distribution.name == "Exponential" && self.value.size() == 1
    }
}

impl Engine {
    /// The time for which a deadline has been pending, and the sample that set it.
    fn pending<'d>(&self, deadline: &'d Deadline, state: &State) -> Option<(f64, &'d Sample)> {
        let mut reader = self.executable.reader(&state.cells);
        let (age, end) = (reader.get(deadline.clock), reader.get(deadline.variable));
        let has_set = |sample: &&Sample| {
            state.cells[sample.drawn] != 0 && sample.value.evaluate(&mut reader) == Ok(end)
        };
        Some((age, deadline.samples.iter().find(has_set).filter(|_| lies_ahead(end, age))?))
    }

    /// Does nothing once the time of the next step has been drawn, since that tells more of the delays.
    pub fn redraw_delays(&mut self, deadlines: &[Deadline], state: &mut State) {
        if !state.next_time.is_nan() {
            return;
        }
        for deadline in deadlines {
            let Some((age, sample)) = self.pending(deadline, state) else { continue };
            let State { cells, stream, .. } = &mut *state;
            let old = f64::from_bits(cells[sample.drawn]);
            // A delay without memory starts afresh.
            let past = if sample.is_memoryless() { age } else { 0.0 };
            let mut end_of = |drawn: f64| {
                cells[sample.drawn] = (past + drawn).to_bits();
                let end = sample.value.evaluate(&mut self.executable.reader(cells)).ok()?;
                let fits = self.executable.plan.variables[deadline.variable].admits(end);
                (fits && lies_ahead(end, age)).then_some(end)
            };
            let fits = |drawn| end_of(drawn).is_some();
            let new =
                sample.distribution.sample_again(&sample.parameters, old - past, stream, fits);
            match end_of(new) {
                Some(end) => cells[deadline.variable] = end.to_bits(),
                None => cells[sample.drawn] = old.to_bits(),
            }
        }
        self.redraw_timers(state);
    }

    fn redraw_timers(&mut self, state: &mut State) {
        let Self { executable, policy, scratch, .. } = self;
        let Some(net) = &executable.plan.net else { return };
        let mut interpreter =
            Interpreter { executable, policy: *policy, resolver: Resolver::Default, scratch };
        for (id, timer) in net.timers.iter().enumerate() {
            let Some(age) = state.agenda.age(timer.phase, id, state.time) else { continue };
            let old = state.agenda.lengths[id];
            let Some(new) = interpreter.length_again(state, timer, age, old) else { continue };
            state.agenda.change_length(id, new);
        }
    }

    /// False if the last interpreted step had a choice of when to take place.
    pub fn had_forced_delay(&self) -> bool {
        let intervals = &self.scratch.intervals;
        intervals.len() <= 1 && intervals.iter().all(|it| !it.from.after)
    }

    /// The longest time for which a delay that is not exponential has been pending.
    pub fn oldest_delay(&self, deadlines: &[Deadline], state: &State) -> f64 {
        let pending = deadlines.iter().filter_map(|deadline| self.pending(deadline, state));
        let of_deadlines = pending.filter(|(_, sample)| !sample.is_memoryless()).map(|it| it.0);
        let timers = self.executable.plan.net.iter().flat_map(|net| net.timers.iter().enumerate());
        let of_timers = timers.filter_map(|(id, timer)| match &timer.delay {
            Delay::Sampled(distribution, _) if distribution.name == "EXPONENTIAL" => None,
            _ => state.agenda.age(timer.phase, id, state.time),
        });
        of_deadlines.chain(of_timers).fold(0.0, f64::max)
    }
}

impl Timer {
    /// False if a resumed delay may have been drawn with other parameters than the present ones.
    fn has_present_parameters(&self) -> bool {
        !(self.is_redrawn && self.memory == Memory::Age)
    }
}

impl Interpreter<'_, '_> {
    fn parameters(&mut self, state: &State, timer: &Timer, arguments: &[Expr]) -> Option<&[f64]> {
        self.scratch.parameters.clear();
        for argument in arguments {
            let parameter = self.value(state, argument, timer.transition).ok()?;
            self.scratch.parameters.push(parameter);
        }
        Some(&self.scratch.parameters)
    }

    /// The hazard of a timer's running delay, if it is known.
    pub(super) fn hazard(&mut self, state: &State, timer: &Timer) -> Option<Hazard> {
        let Delay::Sampled(distribution, arguments) = &timer.delay else { return None };
        timer.has_present_parameters().then_some(())?;
        Hazard::of(distribution, self.parameters(state, timer, arguments)?)
    }

    /// Another length for a timer's delay, which has the length `old` and has run for `age`.
    pub(super) fn length_again(
        &mut self,
        state: &mut State,
        timer: &Timer,
        age: f64,
        old: f64,
    ) -> Option<f64> {
        let now = state.time;
        let fits = |length: f64| lies_ahead(now + (length - age), now);
        (fits(old) && timer.has_present_parameters()).then_some(())?;
        match &timer.delay {
            Delay::Fixed(_) | Delay::Until(_) => None,
            Delay::Inverted { .. } => (0..MAX_TRIES)
                .find_map(|_| Some(self.draw_end(state, timer).ok()? - now).filter(|&it| fits(it))),
            Delay::Sampled(distribution, arguments) => {
                let parameters = self.parameters(state, timer, arguments)?;
                // A delay without memory starts afresh, after the trials that have failed.
                let past = match distribution.name {
                    "EXPONENTIAL" => age,
                    "GEOMETRIC" => (age / parameters[1]).floor() * parameters[1],
                    _ => 0.0,
                };
                let (stream, fits) = (&mut state.stream, |rest| fits(past + rest));
                Some(past + distribution.sample_again(parameters, old - past, stream, fits))
            }
        }
    }
}

/// True if a clock of this age has not reached a deadline, even within rounding.
fn lies_ahead(end: f64, age: f64) -> bool {
    end - age > 4.0 * TOLERANCE * end.abs()
}
