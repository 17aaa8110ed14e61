//! A symbolic tableau (Clarke, Grumberg and Hamaguchi): which claims about the future can all hold.
//!
//! A letter is a row. An event belongs to the state that it leaves, but is only seen with the next
//! row, so an atom about an event is read as `X` of an atom about the row that it leads to.

use std::collections::HashMap;

use statmc_expr::{BinaryOp, Expr, Slot};

use super::bdd::{Bdd, Diagrams, Exploded, FALSE, Result, TRUE};
use super::formula::{Formula, unprimed};

/// Atoms have the levels below this. From it on, each claim has two: for this row, and for the next.
pub const FIRST_CLAIM: u32 = 1024;
const MOST_CLAIMS: usize = 512;

/// A test of one row.
#[derive(Debug, Clone, PartialEq)]
pub struct Atom {
    pub test: Formula,
    /// Its variables without a prime are those of the row before.
    pub is_event: bool,
}

pub struct Tableau {
    pub diagrams: Diagrams,
    pub atoms: Vec<Atom>,
    /// What each claim about a row means, in its atoms and in claims about the next.
    claims: Vec<Bdd>,
    /// Each must hold again and again, or some claim is put off for ever.
    fairness: Vec<Bdd>,
    untils: HashMap<(bool, Bdd, Bdd), Bdd>,
}

impl Tableau {
    pub fn new() -> Self {
        Self {
            diagrams: Diagrams::new(),
            atoms: Vec::new(),
            claims: Vec::new(),
            fairness: Vec::new(),
            untils: HashMap::new(),
        }
    }

    /// The claim that this holds at the next row.
    pub fn next(&mut self, meaning: Bdd) -> Result<Bdd> {
        if meaning == TRUE || meaning == FALSE {
            return Ok(meaning);
        }
        let known = self.claims.iter().position(|&claim| claim == meaning);
        let claim = known.unwrap_or(self.claims.len());
        if known.is_none() {
            self.claims.push(meaning);
        }
        self.about_next_row(claim)
    }

    fn about_next_row(&mut self, claim: usize) -> Result<Bdd> {
        if claim >= MOST_CLAIMS {
            return Err(Exploded);
        }
        Ok(self.diagrams.variable(FIRST_CLAIM + 2 * claim as u32 + 1))
    }

    pub fn expand(&mut self, formula: &Formula) -> Result<Bdd> {
        self.expand_at(formula, false)
    }

    /// With `shifted`, the formula is about an event, and the row is the one that this leads to.
    fn expand_at(&mut self, formula: &Formula, shifted: bool) -> Result<Bdd> {
        if !shifted && formula.reach().is_of_event() {
            let meaning = self.expand_at(formula, true)?;
            return self.next(meaning);
        }
        match formula {
            Formula::Constant(truth) => Ok(Bdd::from(*truth)),
            Formula::Compare(left, relation, right) => self.comparison(left, *relation, right),
            Formula::Among(term, values) => values.iter().try_fold(FALSE, |any, &value| {
                let equal = self.comparison(term, BinaryOp::Equal, &Expr::real(value))?;
                self.diagrams.or(any, equal)
            }),
            Formula::Action(actions) => actions.iter().try_fold(FALSE, |any, &action| {
                let fired = self.atom(Formula::Action(vec![action]), true)?;
                self.diagrams.or(any, fired)
            }),
            Formula::Not(inner) => {
                let inner = self.expand_at(inner, shifted)?;
                self.diagrams.not(inner)
            }
            Formula::All(members) => self.junction(members, shifted, TRUE),
            Formula::Any(members) => self.junction(members, shifted, FALSE),
            Formula::Iff(sides) => {
                let left = self.expand_at(&sides[0], shifted)?;
                let right = self.expand_at(&sides[1], shifted)?;
                self.diagrams.iff(left, right)
            }
            Formula::Next(inner) => {
                let meaning = self.expand(inner)?;
                self.next(meaning)
            }
            Formula::Until { weak, operands } => {
                let (hold, goal) = (self.expand(&operands[0])?, self.expand(&operands[1])?);
                self.until(*weak, hold, goal)
            }
        }
    }

    /// The members about the event share one claim, or each would double the work.
    fn junction(&mut self, members: &[Formula], shifted: bool, neutral: Bdd) -> Result<Bdd> {
        let join = if neutral == TRUE { Diagrams::and } else { Diagrams::or };
        let (mut now, mut later) = (neutral, neutral);
        for member in members {
            let is_later = !shifted && member.reach().is_of_event();
            let meaning = self.expand_at(member, shifted || is_later)?;
            let part = if is_later { &mut later } else { &mut now };
            *part = join(&mut self.diagrams, *part, meaning)?;
        }
        let later = self.next(later)?;
        join(&mut self.diagrams, now, later)
    }

    fn until(&mut self, weak: bool, hold: Bdd, goal: Bdd) -> Result<Bdd> {
        if let Some(&known) = self.untils.get(&(weak, hold, goal)) {
            return Ok(known);
        }
        let again = self.about_next_row(self.claims.len())?;
        let diagrams = &mut self.diagrams;
        let goes_on = diagrams.and(hold, again)?;
        let meaning = diagrams.or(goal, goes_on)?;
        self.fairness.push(if weak {
            diagrams.choose(hold, meaning, TRUE)?
        } else {
            diagrams.choose(meaning, goal, TRUE)?
        });
        self.claims.push(meaning);
        self.untils.insert((weak, hold, goal), meaning);
        Ok(meaning)
    }

    /// Comparisons of the same two terms get the same atoms, however they are written.
    fn comparison(&mut self, left: &Expr, relation: BinaryOp, right: &Expr) -> Result<Bdd> {
        use BinaryOp::*;
        let (mut plain, mut primed) = (false, false);
        for side in [left, right] {
            side.for_each_slot(&mut |slot| match slot {
                Slot::Observed(_) => plain = true,
                Slot::Local(_) => primed = true,
            });
        }
        let is_event = plain && primed;
        let read = |side: &Expr| if is_event { side.clone() } else { unprimed(side) };
        let (left, right) = (read(left), read(right));
        let is_mirrored = left.as_constant().is_some()
            || self.atoms.iter().any(
                |atom| matches!(&atom.test, Formula::Compare(a, _, b) if *a == right && *b == left),
            );
        let (asked, is_negated) = match (relation, is_mirrored) {
            (Less, false) | (Greater, true) => (Less, false),
            (AtLeast, false) | (AtMost, true) => (Less, true),
            (AtMost, false) | (AtLeast, true) => (AtMost, false),
            (Greater, false) | (Less, true) => (AtMost, true),
            _ => (Equal, relation == NotEqual),
        };
        let (left, right) = if is_mirrored { (right, left) } else { (left, right) };
        let atom = self.atom(Formula::Compare(left, asked, right), is_event)?;
        if is_negated { self.diagrams.not(atom) } else { Ok(atom) }
    }

    fn atom(&mut self, test: Formula, is_event: bool) -> Result<Bdd> {
        let atom = Atom { test, is_event };
        let level = self.atoms.iter().position(|known| *known == atom).unwrap_or_else(|| {
            self.atoms.push(atom);
            self.atoms.len() - 1
        });
        if level >= FIRST_CLAIM as usize {
            return Err(Exploded);
        }
        Ok(self.diagrams.variable(level as u32))
    }

    /// The rows that there can be: an event has one action, and a term has one value.
    pub fn letters(&mut self) -> Result<Bdd> {
        let mut families: Vec<(_, Vec<_>)> = Vec::new();
        for (level, atom) in self.atoms.iter().enumerate().rev() {
            let (subject, relation, mark) = match &atom.test {
                Formula::Compare(left, relation, right) => match right.as_constant() {
                    Some(mark) => ([Some(left), None], *relation, mark),
                    None => ([Some(left), Some(right)], *relation, 0.0),
                },
                Formula::Action(actions) => ([None, None], BinaryOp::Equal, actions[0] as f64),
                _ => continue,
            };
            let member = (self.diagrams.variable(level as u32), relation, mark);
            match families.iter_mut().find(|family| family.0 == subject) {
                Some(family) => family.1.push(member),
                None => families.push((subject, vec![member])),
            }
        }
        families.iter().try_fold(TRUE, |letters, (_, members)| {
            let possible = possible(&mut self.diagrams, members)?;
            self.diagrams.and(letters, possible)
        })
    }

    /// The claims that some infinite run makes true, all at once (Emerson and Lei).
    pub fn realisable(&mut self, letters: Bdd) -> Result<Bdd> {
        let mut steps = letters;
        for (claim, &meaning) in self.claims.iter().enumerate().rev() {
            let now = self.diagrams.variable(FIRST_CLAIM + 2 * claim as u32);
            let agrees = self.diagrams.iff(now, meaning)?;
            steps = self.diagrams.and(steps, agrees)?;
        }
        let next: Vec<Bdd> = (0..self.claims.len())
            .map(|claim| self.about_next_row(claim))
            .collect::<Result<_>>()?;
        let mut done = HashMap::new();
        let mut before = |diagrams: &mut Diagrams, target: Bdd| {
            let renamed = |level: u32| {
                let offset = level.checked_sub(FIRST_CLAIM).filter(|offset| offset % 2 == 0)?;
                Some(next[offset as usize / 2])
            };
            let leading_there = diagrams.and(steps, target)?;
            diagrams.substitute(leading_there, &renamed, &mut done)
        };
        let (diagrams, mut alive) = (&mut self.diagrams, TRUE);
        loop {
            let previous = alive;
            for &fair in self.fairness.iter().chain([&TRUE]) {
                let (goal, mut reaching) = (diagrams.and(alive, fair)?, FALSE);
                loop {
                    let target = diagrams.or(goal, reaching)?;
                    let wider = before(diagrams, target)?;
                    let wider = diagrams.and(wider, alive)?;
                    if std::mem::replace(&mut reaching, wider) == wider {
                        break;
                    }
                }
                alive = reaching;
            }
            if alive == previous {
                return Ok(alive);
            }
        }
    }

    /// What claims about a row mean for its atoms, and for the row after it.
    pub fn progress(&mut self, claims: Bdd, done: &mut HashMap<Bdd, Bdd>) -> Result<Bdd> {
        let meaning = |level: u32| Some(self.claims[(level - FIRST_CLAIM) as usize / 2]);
        self.diagrams.substitute(claims, &meaning, done)
    }
}

/// The truths that comparisons of one term with several marks can have together.
fn possible(diagrams: &mut Diagrams, members: &[(Bdd, BinaryOp, f64)]) -> Result<Bdd> {
    let mut values =
        members.iter().flat_map(|&(.., mark)| [mark.next_down(), mark, mark.next_up()]);
    values.try_fold(FALSE, |possible, value| {
        let letter = members.iter().try_fold(TRUE, |letter, &(atom, relation, mark)| {
            if relation.apply(value, mark) != 0.0 {
                diagrams.choose(atom, letter, FALSE)
            } else {
                diagrams.choose(atom, FALSE, letter)
            }
        })?;
        diagrams.or(possible, letter)
    })
}
