//! Simulates the botnet as a race of exponential delays, with one immediate action.

use statmc_protocol::Rng;

use crate::bots::*;
use crate::settings::{Bug, Settings};
use crate::state::{CREWS, State};

const INITIAL_SPREADERS: i32 = 3;
const MAX_BACKLOG: i32 = 5;
const MAX_ALERT: i32 = 3;
const SPAM_PER_JOB: i32 = 4;
const INFECTION_PROBABILITY: f64 = 0.4;

#[derive(Clone, Copy)]
enum Activity {
    Untagged(usize),
    Tagged(usize),
    Infect,
    StartRepair,
    FinishRepair,
    IssueJob,
    SendSpam,
    RaiseAlert,
    Sweep,
}

pub struct Botnet {
    pub state: State,
    pub time: f64,
    bug: Option<Bug>,
    skips_refresh: bool,
    /// The enabled activities, each with the sum of the rates up to its own.
    race: Vec<(f64, Activity)>,
}

impl Botnet {
    pub fn new(settings: &Settings) -> Self {
        let mut state = State {
            clean: settings.hosts - INITIAL_SPREADERS,
            free_crews: CREWS,
            tag_free: 1,
            total_spreading: INITIAL_SPREADERS,
            rate_memory: INITIAL_SPREADERS,
            attempts: 1,
            ..State::default()
        };
        state.untagged[SPREADING] = INITIAL_SPREADERS;
        Self { state, time: 0.0, bug: settings.bug, skips_refresh: false, race: Vec::new() }
    }

    fn has(&self, bug: Bug) -> bool {
        self.bug == Some(bug)
    }

    /// Fires the next action and returns its name, or `None` if no action is enabled.
    pub fn step(&mut self, rng: &mut Rng) -> Option<&'static str> {
        if self.state.rate_memory != self.state.total_spreading && !self.skips_refresh {
            self.state.rate_memory = self.state.total_spreading;
            return Some("refresh_rate");
        }
        self.skips_refresh = false;
        self.list_enabled();
        let &(total, last) = self.race.last()?;
        self.time += rng.exponential(total);
        let draw = rng.uniform() * total;
        let winner = self.race.iter().find(|(sum, _)| draw < *sum).map_or(last, |entry| entry.1);
        Some(self.fire(winner, rng))
    }

    fn list_enabled(&mut self) {
        let (mut race, mut total) = (std::mem::take(&mut self.race), 0.0);
        race.clear();
        let mut enter = |activity, rate: f64| {
            if rate > 0.0 {
                total += rate;
                race.push((total, activity));
            }
        };
        let state = &self.state;
        for (index, step) in MOVES.iter().enumerate() {
            let rate = self.rate_of(step);
            enter(Activity::Untagged(index), rate * f64::from(state.untagged[step.from]));
            enter(Activity::Tagged(index), rate * f64::from(state.tagged[step.from]));
        }
        let when = |enabled: bool, rate: f64| if enabled { rate } else { 0.0 };
        // Attacks also come from outside, so that the botnet never dies out for good.
        let attacks = 0.5 + 1.5 * f64::from(state.rate_memory);
        enter(Activity::Infect, when(state.clean > 0, attacks / f64::from(state.attempts)));
        let has_crew = state.free_crews > 0 || self.has(Bug::NoCrewGuard);
        enter(Activity::StartRepair, when(state.quarantined > 0 && has_crew, 3.0));
        enter(Activity::FinishRepair, 0.8 * f64::from(state.repairing));
        let room = MAX_BACKLOG + i32::from(self.has(Bug::BacklogOffByOne));
        enter(Activity::IssueJob, when(state.backlog < room, 1.0));
        let senders = state.total_working.max(i32::from(self.has(Bug::SpamWhileAsleep)));
        enter(Activity::SendSpam, when(state.backlog > 0, 0.4 * f64::from(senders)));
        enter(Activity::RaiseAlert, when(state.alert < MAX_ALERT, 0.3));
        enter(Activity::Sweep, when(state.alert >= 2, 0.2));
        self.race = race;
    }

    fn rate_of(&self, step: &Move) -> f64 {
        match (step.from, step.to) {
            (_, None) => step.rate * (1.0 + 0.2 * f64::from(self.state.alert)),
            (CONNECTED, _) if self.has(Bug::SwappedChances) => 1.0 - step.rate,
            (SPREADER_ASLEEP | WORKER_ASLEEP, _) if self.has(Bug::WrongRate) => 2.0 * step.rate,
            _ => step.rate,
        }
    }

    fn fire(&mut self, activity: Activity, rng: &mut Rng) -> &'static str {
        let (state, bug) = (&mut self.state, self.bug);
        match activity {
            Activity::Untagged(index) => self.move_untagged(&MOVES[index], rng),
            Activity::Tagged(index) => self.move_tagged(&MOVES[index]),
            Activity::Infect => self.infect(rng),
            Activity::StartRepair => {
                state.quarantined -= 1;
                state.free_crews -= 1;
                state.repairing += 1;
                "start_repair"
            }
            Activity::FinishRepair => {
                state.repairing -= 1;
                state.free_crews += 1;
                state.repairs += 1;
                state.clean += i32::from(!(bug == Some(Bug::LostHost) && rng.chance(0.005)));
                "finish_repair"
            }
            Activity::IssueJob => {
                state.backlog += 1;
                state.jobs += 1;
                "issue_job"
            }
            Activity::SendSpam => {
                state.backlog -= 1;
                state.jobs_done += 1;
                state.spam += SPAM_PER_JOB;
                if bug == Some(Bug::SpamOverflow) {
                    state.spam %= 256;
                }
                "send_spam"
            }
            Activity::RaiseAlert => {
                state.alert += 1;
                "raise_alert"
            }
            Activity::Sweep => {
                if bug != Some(Bug::AlertNotReset) {
                    state.alert = 0;
                }
                "sweep"
            }
        }
    }

    /// A new bot takes the tag if that is free.
    fn infect(&mut self, rng: &mut Rng) -> &'static str {
        let state = &mut self.state;
        state.clean -= 1;
        state.infections += 1;
        state.attempts = 1;
        while !rng.chance(INFECTION_PROBABILITY) {
            state.attempts += 1;
        }
        if state.tag_free == 0 {
            state.untagged[INFECTED] += 1;
            return "infect";
        }
        state.tag_free = 0;
        state.tagged[INFECTED] += 1;
        state.tagged_lives += 1;
        "tagged_infect"
    }

    fn move_untagged(&mut self, step: &Move, rng: &mut Rng) -> &'static str {
        let is_cloned = self.has(Bug::ClonedBot)
            && (step.from, step.to) == (WORKER_ASLEEP, Some(WORKING))
            && rng.chance(0.01);
        self.state.untagged[step.from] -= i32::from(!is_cloned);
        match step.to {
            Some(WORKER_ASLEEP) if self.has(Bug::WrongPlace) => {
                self.state.untagged[SPREADER_ASLEEP] += 1;
            }
            Some(to) => self.state.untagged[to] += 1,
            None => {}
        }
        self.update_totals(step);
        step.name
    }

    fn move_tagged(&mut self, step: &Move) -> &'static str {
        self.state.tagged[step.from] -= 1;
        match step.to {
            Some(to) => self.state.tagged[to] += 1,
            None if step.from == WORKER_ASLEEP && self.has(Bug::LostTag) => {}
            None => self.state.tag_free = 1,
        }
        self.update_totals(step);
        step.tagged_name
    }

    fn update_totals(&mut self, step: &Move) {
        let gain = |place| i32::from(step.to == Some(place)) - i32::from(step.from == place);
        if step.to.is_some() || !self.has(Bug::StaleTotal) {
            self.state.total_spreading += gain(SPREADING);
        }
        self.state.total_working += gain(WORKING);
        self.skips_refresh = self.has(Bug::NoRefresh) && step.from == SPREADER_ASLEEP;
        if step.to.is_none() {
            self.state.quarantined += 1;
            self.state.removals +=
                1 + i32::from(step.from == CONNECTED && self.has(Bug::DoubleCount));
        }
    }
}
