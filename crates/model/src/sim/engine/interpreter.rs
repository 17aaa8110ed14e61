//! The reference semantics of a step. Compiled code must give the same runs, and leaves the
//! explanation of every error to this.

use statmc_expr::Expr;

use super::choice::{Entry, Guide, Pick, Policy, Stage};
use super::enabled::{Enabled, for_each_enabled};
use super::flow::{Moment, Sweep};
use super::state::State;
use super::timed::Stretch;
use super::{Limits, Machine, Stop, Trouble};
use crate::ir::network::ModelKind;
use crate::sim::plan::{Layer, Meter, Pool};

/// Lists that are reused from step to step.
#[derive(Debug, Default)]
pub struct Scratch {
    pub enabled: Enabled,
    pub entries: Vec<Entry>,
    /// The edges that fire, each with its destination.
    pub chosen: Vec<(usize, usize)>,
    /// Each variable, its new value, and the edge that assigns it.
    pub writes: Vec<(usize, f64, usize)>,
    /// By variable: its position in `writes`, if it is there at all.
    pub write_of: Vec<usize>,
    pub parameters: Vec<f64>,
    pub slopes: Vec<f64>,
    pub stretches: Vec<Stretch>,
}

pub struct Interpreter<'a, 'g> {
    pub machine: &'a Machine,
    pub policy: Policy,
    pub guide: Guide<'g>,
    pub scratch: &'a mut Scratch,
}

impl Interpreter<'_, '_> {
    pub fn advance(&mut self, state: &mut State, limits: &Limits) -> Result<Stop, Trouble> {
        let plan = &self.machine.plan;
        loop {
            let was_drawn = !state.next_time.is_nan();
            let Some(layer) = self.prepare(state)? else { return Ok(Stop::Deadlock) };
            if !was_drawn && state.next_time > limits.horizon {
                return Ok(Stop::Horizon);
            }
            let mut is_sound = true;
            for meter in &plan.meters {
                is_sound &= self.earn_in_state(state, meter);
            }
            let is_absorbed = self.take(state, layer)?;
            for meter in &plan.meters {
                is_sound &= self.earn(state, meter, &meter.per_step, None);
            }
            if is_absorbed && limits.stop_if_absorbed {
                return Ok(Stop::Absorbed);
            }
            let mut reader = self.machine.reader(&state.cells);
            let mut alarms = plan.alarms.iter().map(|alarm| alarm.holds(&mut reader));
            if !is_sound || state.steps >= limits.steps || alarms.any(|rang| rang != Ok(false)) {
                return Ok(Stop::Paused);
            }
        }
    }

    /// Finds the enabled moves and the time of the next step, unless there will be none.
    pub fn prepare(&mut self, state: &mut State) -> Result<Option<Layer>, Trouble> {
        let plan = &self.machine.plan;
        if plan.kind == ModelKind::Timed {
            return self.prepare_timed(state);
        }
        for layer in [Layer::Instant, Layer::Rated] {
            let mut sweep = Sweep::new(self.machine.reader(&state.cells), &[], Moment::NOW);
            self.scratch.enabled.find(plan, layer, &mut sweep)?;
            let total = self.scratch.enabled.total();
            if total == 0.0 {
                continue;
            }
            if state.next_time.is_nan() {
                let delay = match layer {
                    Layer::Instant => f64::from(plan.kind.is_discrete_time()),
                    Layer::Rated => state.stream.exponential() / total,
                };
                state.next_time = state.time + delay;
            }
            return Ok(Some(layer));
        }
        Ok(None)
    }

    /// Takes the prepared step, and says whether it was the state's only one and changed nothing.
    pub fn take(&mut self, state: &mut State, layer: Layer) -> Result<bool, Trouble> {
        let count = self.scratch.enabled.moves.len();
        let pick = match layer {
            Layer::Rated => Some(self.guide.chance(state, count)),
            Layer::Instant => self.settle(state, layer, Stage::Move, count),
        };
        let Some(pick) = pick else { return Err(self.refuse_moves(state)) };
        let step = self.scratch.enabled.select(pick);
        let is_sole_and_idle = self.fire(state, step, layer)?;
        state.time = std::mem::replace(&mut state.next_time, f64::NAN);
        state.steps += 1;
        Ok(is_sole_and_idle && count == 1)
    }

    /// Chooses among moves or edges, by chance or by the policy as the kind of model has it.
    pub fn settle(
        &mut self,
        state: &mut State,
        layer: Layer,
        stage: Stage,
        count: usize,
    ) -> Option<Pick> {
        if count > 1 && (layer == Layer::Rated || !self.machine.plan.kind.allows_nondeterminism()) {
            return Some(self.guide.chance(state, count));
        }
        self.decide(state, stage, count)
    }

    pub fn decide(&mut self, state: &mut State, stage: Stage, count: usize) -> Option<Pick> {
        self.guide.decide(self.machine, self.policy, state, stage, count)
    }

    /// Lists a pool's enabled edges in `entries`.
    pub fn list_edges(&mut self, state: &State, pool: &Pool) -> Result<(), Trouble> {
        let Scratch { entries, slopes, .. } = &mut *self.scratch;
        let mut sweep = Sweep::new(self.machine.reader(&state.cells), slopes, state.moment);
        let mut cumulative = 0.0;
        entries.clear();
        for_each_enabled(&self.machine.plan, pool, &mut sweep, &mut |id, rate| {
            cumulative += rate.unwrap_or(0.0);
            entries.push(Entry { id, cumulative });
        })
    }

    /// Names each enabled move by its first edge.
    fn refuse_moves(&mut self, state: &State) -> Trouble {
        let plan = &self.machine.plan;
        let moves = self.scratch.enabled.moves.clone();
        Trouble::choice(moves.iter().filter_map(|entry| {
            self.list_edges(state, &plan.moves[entry.id].pools[0]).ok()?;
            Some(self.scratch.entries.first()?.id)
        }))
    }

    fn earn_in_state(&self, state: &mut State, meter: &Meter) -> bool {
        let dwell = match self.machine.plan.kind {
            ModelKind::Timed => state.moment.delay,
            _ => state.next_time - state.time,
        };
        self.earn(state, meter, &meter.per_time, Some(dwell))
            & self.earn(state, meter, &meter.on_exit, None)
    }

    /// Adds a reward, or its integral over a dwell, and says whether it had a value.
    fn earn(
        &self,
        state: &mut State,
        meter: &Meter,
        reward: &Option<Expr>,
        dwell: Option<f64>,
    ) -> bool {
        let Some(reward) = reward else { return true };
        let mut reader = self.machine.reader(&state.cells);
        let earned = match dwell {
            Some(dwell) if !self.scratch.slopes.is_empty() => {
                Sweep::new(reader, &self.scratch.slopes, Moment::NOW).integrate(reward, dwell)
            }
            _ => reward.evaluate(&mut reader).map(|value| value * dwell.unwrap_or(1.0)),
        };
        let earned =
            earned.ok().filter(|&earned| earned.is_finite() && (earned >= 0.0 || !meter.must_rise));
        let total = reader.get(meter.variable) + earned.unwrap_or(f64::NAN);
        state.cells[meter.variable] = total.to_bits();
        earned.is_some()
    }
}
