//! Steers a net that has general delays.
//!
//! A delay with a known hazard rate races like an exponential transition, so a change of that rate can
//! depend on what happens while it runs. Any other is drawn several times when it begins. One of those draws,
//! taken at a uniformly random rank, has the distribution of a single draw. So a choice of the rank tilts it.

use super::super::state::State;
use super::super::{Executable, StepError};
use super::{Ageing, Branch, Race, SteeredStepper, Steering};
use crate::ir::hazard::MAX_HAZARD;
use crate::ir::net::Delay;
use crate::sim::plan::Layer;
use crate::sim::plan::net::{EARLIEST, Kind, Net};

/// The draws of a delay are sorted, and these are the first ranks of the groups that are its branches.
const RANK_GROUPS: [usize; 6] = [0, 2, 16, 28, 31, DRAWS];
const DRAWS: usize = 32;
/// A delay that loses a race must end later by this share of the time, or it would count as a tie.
const ROUNDING: f64 = 1e-13;
/// An ageing delay's rate is taken to give at least this hazard before the next step is expected. Raising
/// the rate then makes no delay end at an age at which it practically cannot.
const LEAST_HAZARD: f64 = 1e-12;

impl SteeredStepper {
    /// A step of a net with general delays. A choice between transitions that are due together with a
    /// delay is not steered.
    pub(super) fn step_beside_timers(
        &mut self,
        (executable, net): (&Executable, &Net),
        state: &mut State,
        (layer, horizon): (Layer, f64),
        steering: &mut dyn Steering,
    ) -> Result<bool, StepError> {
        if layer == Layer::Instant {
            let is_immediate =
                |it: &Branch| matches!(net.transitions[it.number()].kind, Kind::Immediate(_));
            if state.agenda.numbers[EARLIEST] > state.time && self.branches.iter().all(is_immediate)
            {
                self.check_total()?;
                state.agenda.chosen = Some(self.branches[self.choose(state, steering)].number());
            }
            state.next_time = state.time;
        } else if !self.race_beside_timers((executable, net), state, horizon, steering)? {
            return Ok(false);
        }
        self.interpreter(executable).take_in_net(state, Layer::Instant).map(|()| true)
    }

    /// Prepares the next step: the exponential transitions and the ageing delays race against the first
    /// of the other delays to end. False if there is no step up to the horizon.
    fn race_beside_timers(
        &mut self,
        (executable, net): (&Executable, &Net),
        state: &mut State,
        horizon: f64,
        steering: &mut dyn Steering,
    ) -> Result<bool, StepError> {
        self.list_ageing_delays((executable, net), state);
        self.steer_new_delays((executable, net), state, steering);
        let others = state.agenda.running().iter().filter(|it| !is_ageing(&self.ageing, it.1));
        let (now, due) = (state.time, others.map(|it| it.0).fold(f64::INFINITY, f64::min));
        let (limit, exponentials) = (due.min(horizon), self.branches.len());
        let mut winner = None;
        if limit > now && exponentials + self.ageing.len() > 0 {
            self.add_ageing_branches(net, limit - now);
            self.check_total()?;
            let race =
                Race { branches: &self.branches, time_left: limit - now, ageing: &self.ageing };
            winner = steering.race(race, &mut state.stream);
        }
        let next = winner.map_or(limit, |(_, delay)| (now + delay).min(limit));
        let aged = winner.and_then(|(position, _)| position.checked_sub(exponentials));
        for (position, delay) in self.ageing.iter().enumerate().filter(|_| next.is_finite()) {
            // The race ignored the lengths that the model had drawn, so they must follow its outcome.
            let (Ageing { timer, hazard, age, .. }, start) = (*delay, now - delay.age);
            if aged == Some(position) {
                state.agenda.move_end(timer, start, next);
            } else if start + state.agenda.lengths[timer] <= next * (1.0 + ROUNDING) {
                let end = hazard.at(age + (next - now)) + state.stream.exponential();
                let end = start + hazard.age_at(end.min(MAX_HAZARD));
                state.agenda.move_end(timer, start, end.max(next * (1.0 + ROUNDING)).next_up());
            }
        }
        if winner.is_none() && (due > horizon || due.is_infinite()) {
            return Ok(false);
        }
        let exponential = winner.filter(|_| aged.is_none());
        state.agenda.chosen = exponential.map(|(position, _)| self.branches[position].number());
        state.next_time = next;
        Ok(true)
    }

    fn list_ageing_delays(&mut self, (executable, net): (&Executable, &Net), state: &State) {
        let mut ageing = std::mem::take(&mut self.ageing);
        let mut interpreter = self.interpreter(executable);
        let running = net.timers.iter().enumerate();
        let running = running.filter(|&(id, _)| state.agenda.suspended[id].is_none());
        ageing.clear();
        ageing.extend(running.filter_map(|(id, timer)| {
            let age = state.agenda.age(timer.phase, id, state.time)?.max(0.0);
            let hazard = interpreter.hazard(state, timer)?;
            Some(Ageing { timer: id, hazard, age, past: hazard.at(age) })
        }));
        self.ageing = ageing;
    }

    /// Gives each ageing delay its mean hazard rate over about the time until the next step. Any
    /// positive rate would do, since only its ratio to the changed rate has an effect.
    fn add_ageing_branches(&mut self, net: &Net, time_left: f64) {
        let rates = self.branches.iter().map(|it| it.weight);
        let rates = rates.chain(self.ageing.iter().map(|it| it.hazard.usual_length().recip()));
        let time = time_left.min(rates.sum::<f64>().recip());
        self.branches.extend(self.ageing.iter().map(|it| {
            let hazard = (it.hazard.at(it.age + time) - it.past).max(LEAST_HAZARD);
            Branch::of_move(net.timers[it.timer].transition, hazard / time)
        }));
    }

    /// Draws again each delay that begins now and is not ageing. Nothing has depended on it yet, except
    /// that it is positive.
    fn steer_new_delays(
        &mut self,
        (executable, net): (&Executable, &Net),
        state: &mut State,
        steering: &mut dyn Steering,
    ) {
        for (id, timer) in net.timers.iter().enumerate() {
            let is_new = state.agenda.suspended[id].is_none()
                && state.agenda.age(timer.phase, id, state.time) == Some(0.0)
                && !is_ageing(&self.ageing, id);
            if !is_new || !matches!(timer.delay, Delay::Sampled(..)) {
                continue;
            }
            let (old, mut interpreter) = (state.agenda.lengths[id], self.interpreter(executable));
            let draws = [(); DRAWS].map(|()| interpreter.length_again(state, timer, 0.0, old));
            if draws.contains(&None) {
                continue;
            }
            let mut draws = draws.map(|it| it.unwrap_or(old));
            let size = |group: usize| (RANK_GROUPS[group + 1] - RANK_GROUPS[group]) as f64;
            let groups: [Branch; RANK_GROUPS.len() - 1] =
                std::array::from_fn(|group| Branch::of_ranks(id, group, size(group)));
            let group = steering.choose(&groups, &mut state.stream);
            let rank = RANK_GROUPS[group] + (state.stream.fraction() * size(group)) as usize;
            state.agenda.change_length(id, *draws.select_nth_unstable_by(rank, f64::total_cmp).1);
        }
    }
}

/// `ageing` is in the order of the timers.
fn is_ageing(ageing: &[Ageing], timer: usize) -> bool {
    ageing.binary_search_by_key(&timer, |it| it.timer).is_ok()
}
