//! Draws, suspends and ends the general delays of a net.

use statmc_expr::Expr;

use super::StepError;
use super::agenda::phase;
use super::interpreter::Interpreter;
use super::net::due_class;
use super::state::State;
use crate::ir::delay;
use crate::ir::net::{Delay, Memory};
use crate::sim::plan::net::Timer;

/// Delays that end within this share of the time count as a tie, so that 0.1 + 0.2 ties with 0.3.
const TIE_TOLERANCE: f64 = 1e-14;

impl Interpreter<'_, '_> {
    /// Brings a timer up to date with whether its transition is enabled.
    #[inline]
    pub fn update_timer(
        &mut self,
        state: &mut State,
        id: usize,
        is_enabled: bool,
    ) -> Result<(), StepError> {
        let timer = &self.net().timers[id];
        let end = match (state.agenda.numbers[timer.phase], is_enabled) {
            (phase::IDLE, false) => return Ok(()),
            (_, false) => {
                let left = self.reset_timer(state, id).map_or(0.0, |end| end - state.time);
                if timer.memory == Memory::Age && !matches!(timer.delay, Delay::Until(_)) {
                    state.agenda.suspend(id, state.time, left);
                }
                return Ok(());
            }
            (phase::IDLE, true) => match state.agenda.resume(id, state.time) {
                Some(end) => end,
                None => self.begin_delay(state, id)?,
            },
            _ if timer.is_redrawn => self.begin_delay(state, id)?,
            (phase::DUE, true) => {
                return self.set_weight(state, timer.transition, &timer.rank, true);
            }
            _ => return Ok(()),
        };
        if state.agenda.numbers[timer.phase] != phase::IDLE {
            self.reset_timer(state, id);
        }
        state.agenda.start(id, end);
        state.agenda.numbers[timer.phase] = phase::RUNNING;
        Ok(())
    }

    /// Makes a timer idle. If it was running, gives the time at which it would have ended.
    #[inline]
    pub fn reset_timer(&self, state: &mut State, id: usize) -> Option<f64> {
        let net = self.net();
        let Timer { rank, phase, .. } = &net.timers[id];
        match std::mem::replace(&mut state.agenda.numbers[*phase], phase::IDLE) {
            phase::RUNNING => return Some(state.agenda.stop(id)),
            phase::DUE => net.classes[rank.class].set(&mut state.agenda.numbers, rank.leaf, 0.0),
            _ => {}
        }
        None
    }

    /// Enters the delays that end at `next_time` among the transitions that are due. If just one
    /// transition would then be due, gives that instead.
    #[inline]
    pub fn expire_timers(&self, state: &mut State) -> Result<Option<usize>, StepError> {
        let (net, now) = (self.net(), state.next_time);
        let is_near = |&(end, _): &(f64, usize)| end <= now * (1.0 + TIE_TOLERANCE);
        while let Some(&(end, id)) = state.agenda.running().first().filter(|it| is_near(it)) {
            let timer = &net.timers[id];
            if end > now && matches!(timer.delay, Delay::Until(_)) {
                break;
            }
            let mut next = state.agenda.running().iter().skip(1).take(2);
            if !next.any(is_near) && due_class(net, state).is_none() {
                return Ok(Some(timer.transition));
            }
            self.set_weight(state, timer.transition, &timer.rank, true)?;
            state.agenda.stop(id);
            state.agenda.numbers[timer.phase] = phase::DUE;
        }
        Ok(None)
    }

    /// Draws a timer's delay, and gives the time at which it ends.
    #[inline(always)]
    fn begin_delay(&mut self, state: &mut State, id: usize) -> Result<f64, StepError> {
        let end = self.draw_end(state, &self.net().timers[id])?;
        state.agenda.note_delay(id, state.time, end);
        Ok(end)
    }

    /// The time at which a delay ends if it starts now.
    #[inline(always)]
    pub(super) fn draw_end(&mut self, state: &mut State, timer: &Timer) -> Result<f64, StepError> {
        let id = timer.transition;
        let delay = match &timer.delay {
            Delay::Until(end) => match self.value(state, end, id)? {
                end if end.is_nan() => {
                    Err(StepError::new("the time to fire is not a number", [id]))
                }
                end => return Ok(end.max(state.time)),
            },
            Delay::Fixed(delay) => match self.value(state, delay, id)? {
                delay if delay >= 0.0 => Ok(delay),
                delay => Err(StepError::new(format!("the delay is {delay}"), [id])),
            },
            Delay::Sampled(distribution, parameters) => {
                self.sample(state, distribution, parameters, id)
            }
            Delay::Inverted { argument, cdf, low, high } => {
                let bounds = (self.value(state, low, id)?, self.value(state, high, id)?);
                let delay = self.invert(state, (*argument, cdf), bounds, id);
                state.cells[*argument] = 0;
                delay
            }
        };
        Ok(state.time + delay?.max(0.0))
    }

    #[inline(never)]
    fn invert(
        &self,
        state: &mut State,
        (argument, cdf): (usize, &Expr),
        (low, high): (f64, f64),
        id: usize,
    ) -> Result<f64, StepError> {
        let stream = state.stream.clone();
        let share = state.stream.fraction();
        let mut cdf = |at: f64| {
            state.cells[argument] = at.to_bits();
            match self.value(state, cdf, id)? {
                value if value.is_finite() => Ok(value),
                value => Err(StepError::new(
                    format!("the distribution function is {value} at {at}"),
                    [id],
                )),
            }
        };
        let mut sample = || {
            let ends = (cdf(low)?, cdf(high)?);
            delay::check_rise((low, high), ends).map_err(|what| StepError::new(what, [id]))?;
            delay::invert(&mut cdf, (low, high), share)
        };
        // The error is reported by a second call, which must evaluate the same points.
        sample().inspect_err(|_| state.stream = stream)
    }
}
