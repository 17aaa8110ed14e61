//! Who settles a choice: chance, a scheduler, the caller, or a search through every outcome.

use serde::{Deserialize, Serialize};

use super::Executable;
use super::state::State;

/// What to do where a model leaves a choice open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    /// Fail the run, and show the state and its choices.
    #[default]
    Refuse,
    Uniform,
    /// The memoryless, deterministic scheduler with this number.
    Scheduler(u64),
}

/// An open choice. One step may hold several: the delay, the move, each automaton's edge, and
/// selected values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Choice {
    /// At least 2. The answer is below it.
    pub count: usize,
    /// A hash of what a scheduler sees of the state, and of which choice within the step this is.
    pub key: u64,
    /// The answer of the [`Policy::Scheduler`] in force. Under any other policy, 0.
    pub scheduled: usize,
    /// What the first reward that is compiled with the model has come to, or else the time.
    pub earned: f64,
}

impl Choice {
    /// Its place in a table of [`Decisions`](crate::Decisions).
    pub fn slot(&self) -> u64 {
        super::decisions::slot(self.key, self.count)
    }
}

/// A function that answers a choice with the index of an alternative.
pub type Chooser<'a> = &'a mut dyn FnMut(Choice) -> usize;

/// Tells the choices within one step apart.
#[derive(Debug, Clone, Copy)]
pub enum Stage {
    Move,
    Edge(usize),
    Selection(usize),
    Interval,
    Delay,
}

impl Stage {
    pub fn number(self) -> u64 {
        match self {
            Self::Move => 0,
            Self::Interval => 1,
            Self::Delay => 2,
            Self::Edge(group) => 3 + 2 * group as u64,
            Self::Selection(variable) => 4 + 2 * variable as u64,
        }
    }
}

/// Takes choices out of the policy's hands.
pub enum Resolver<'a> {
    Default,
    Chooser(Chooser<'a>),
    Search(&'a mut ChoiceEnumerator),
}

/// Counts through every sequence of answers, where later questions depend on earlier answers.
#[derive(Debug, Default)]
pub struct ChoiceEnumerator {
    /// Each answer, and the number of its alternatives.
    answers: Vec<(usize, usize)>,
    asked: usize,
}

impl ChoiceEnumerator {
    pub fn answer(&mut self, count: usize) -> usize {
        if self.asked == self.answers.len() {
            self.answers.push((0, count));
        }
        self.asked += 1;
        self.answers[self.asked - 1].0
    }

    /// Moves to the next sequence, if there is one.
    pub fn advance(&mut self) -> bool {
        self.asked = 0;
        while let Some((answer, count)) = self.answers.pop() {
            if answer + 1 < count {
                self.answers.push((answer + 1, count));
                return true;
            }
        }
        false
    }
}

/// One of the alternatives of a choice.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub id: usize,
    /// Its weight, plus that of the entries before it.
    pub cumulative: f64,
}

#[derive(Debug, Clone, Copy)]
pub enum Pick {
    /// A share of the total weight.
    Fraction(f64),
    Index(usize),
}

impl Pick {
    pub fn among(self, entries: &[Entry]) -> usize {
        match self {
            Self::Fraction(share) => find(entries, share * entries[entries.len() - 1].cumulative),
            Self::Index(index) => entries[index].id,
        }
    }

    /// The position among alternatives of equal weight.
    pub fn below(self, count: usize) -> usize {
        match self {
            Self::Fraction(share) => (share * count as f64) as usize,
            Self::Index(index) => index,
        }
    }
}

/// The entry that covers the target. Rounding may carry the target past the last.
pub fn find(entries: &[Entry], target: f64) -> usize {
    let covering = entries.iter().find(|entry| target < entry.cumulative);
    covering.unwrap_or(&entries[entries.len() - 1]).id
}

impl Resolver<'_> {
    /// Settles a random choice.
    pub fn chance(&mut self, state: &mut State, count: usize) -> Pick {
        match self {
            Self::Search(enumerator) => Pick::Index(enumerator.answer(count)),
            _ => Pick::Fraction(state.stream.fraction()),
        }
    }

    /// Settles an open choice, unless the policy refuses to.
    pub fn decide(
        &mut self,
        executable: &Executable,
        policy: Policy,
        state: &mut State,
        stage: Stage,
        count: usize,
    ) -> Option<Pick> {
        let key = |state: &State| executable.view.key(&state.cells, stage.number());
        match (&mut *self, policy) {
            _ if count == 1 => Some(Pick::Index(0)),
            (Self::Chooser(choose), _) => {
                let key = key(state);
                let scheduled = match policy {
                    Policy::Scheduler(id) => executable.decisions.schedule(id, key, count),
                    _ => 0,
                };
                let earned = executable.earned(state);
                Some(Pick::Index(choose(Choice { count, key, scheduled, earned }).min(count - 1)))
            }
            (_, Policy::Refuse) => None,
            (_, Policy::Uniform) => Some(self.chance(state, count)),
            (_, Policy::Scheduler(id)) => {
                Some(Pick::Index(executable.decisions.schedule(id, key(state), count)))
            }
        }
    }
}
