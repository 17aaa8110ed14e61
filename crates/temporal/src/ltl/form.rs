//! The forms of rule that need no automaton, because one event decides all that they ever decide.

use super::automaton::{Automaton, verdict};
use super::bdd::Result;
use super::formula::{Formula, Reach, unprimed};

#[derive(Debug)]
pub enum Shape {
    /// It has its verdict before any run.
    Settled(bool),
    /// `G p`, with `p` about one state.
    State(Formula),
    /// `G p`, with `p` about one event.
    Event(Formula),
    /// `G(action in actions -> body)`.
    Guarded {
        actions: Vec<usize>,
        body: Formula,
    },
    /// `G(action in actions -> X next)`, with `next` about the action alone.
    Succession {
        actions: Vec<usize>,
        next: Formula,
    },
    General(Automaton),
}

impl Shape {
    pub fn of(formula: &Formula) -> Result<Self> {
        let simple = formula.as_always().and_then(simple);
        if let Some(shape) = simple {
            let settled = || verdict(Automaton::new(formula).ok()?.initial);
            let settled = if shape.is_plainly_open() { None } else { settled() };
            return Ok(settled.map_or(shape, Self::Settled));
        }
        let automaton = Automaton::new(formula)?;
        Ok(verdict(automaton.initial).map_or(Self::General(automaton), Self::Settled))
    }

    /// Spares thousands of mined rules the building of an automaton.
    fn is_plainly_open(&self) -> bool {
        let is_atom = |part: &Formula| matches!(part, Formula::Compare(..) | Formula::Among(..));
        match self {
            Self::State(body) | Self::Event(body) => is_atom(body),
            Self::Guarded { body, .. } => body.conjuncts().iter().any(is_atom),
            _ => true,
        }
    }
}

fn simple(body: &Formula) -> Option<Shape> {
    if let Some((actions, rest)) = guard(body) {
        if !rest.reach().future {
            return Some(Shape::Guarded { actions, body: rest });
        }
        let Formula::Next(next) = rest else { return None };
        let listed = if let Formula::Not(inner) = &*next { inner } else { &next };
        return matches!(**listed, Formula::Action(_))
            .then_some(Shape::Succession { actions, next: *next });
    }
    match body.reach() {
        reach if reach.is_of_state() => Some(Shape::State(body.clone())),
        reach if reach.is_of_event() => Some(Shape::Event(body.clone())),
        _ => None,
    }
}

/// Splits `action in actions -> rest`.
fn guard(body: &Formula) -> Option<(Vec<usize>, Formula)> {
    let Formula::Any(members) = body else { return None };
    let (place, actions) = members.iter().enumerate().find_map(|(place, member)| match member {
        Formula::Not(inner) if let Formula::Action(actions) = &**inner => Some((place, actions)),
        _ => None,
    })?;
    let mut rest = members.clone();
    rest.remove(place);
    Some((actions.clone(), Formula::any(rest)))
}

/// It holds at every event that changes none of its variables.
pub fn holds_at_rest(body: &Formula) -> bool {
    matches!(body.reach(), Reach { actions: false, .. })
        && body.conjuncts().iter().all(|part| match part {
            Formula::Compare(left, relation, right) => {
                Formula::compare(unprimed(left), *relation, unprimed(right))
                    == Formula::Constant(true)
            }
            _ => false,
        })
}
