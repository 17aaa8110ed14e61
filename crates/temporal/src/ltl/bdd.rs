//! Binary decision diagrams on a budget, so that a formula that explodes is given up quickly.

use std::collections::HashMap;

const BUDGET: usize = 600_000;

pub type Bdd = u32;
pub const FALSE: Bdd = 0;
pub const TRUE: Bdd = 1;
/// The level of the two leaves.
const BOTTOM: u32 = u32::MAX;

#[derive(Debug)]
pub struct Exploded;

pub type Result<T> = std::result::Result<T, Exploded>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fork {
    /// Lower levels are nearer to the root.
    pub level: u32,
    pub low: Bdd,
    pub high: Bdd,
}

pub struct Diagrams {
    forks: Vec<Fork>,
    unique: HashMap<Fork, Bdd>,
    choices: HashMap<[Bdd; 3], Bdd>,
    spent: usize,
}

impl Diagrams {
    pub fn new() -> Self {
        let leaf = |value| Fork { level: BOTTOM, low: value, high: value };
        let forks = vec![leaf(FALSE), leaf(TRUE)];
        Self { forks, unique: HashMap::new(), choices: HashMap::new(), spent: 0 }
    }

    pub fn spend(&mut self) -> Result<()> {
        self.spent += 1;
        if self.spent > BUDGET { Err(Exploded) } else { Ok(()) }
    }

    pub fn fork(&self, bdd: Bdd) -> Fork {
        self.forks[bdd as usize]
    }

    /// The two cofactors at a level that is not below the diagram's top.
    pub fn split(&self, bdd: Bdd, level: u32) -> [Bdd; 2] {
        let fork = self.fork(bdd);
        if fork.level == level { [fork.low, fork.high] } else { [bdd, bdd] }
    }

    fn join(&mut self, fork: Fork) -> Bdd {
        if fork.low == fork.high {
            return fork.low;
        }
        *self.unique.entry(fork).or_insert_with(|| {
            self.forks.push(fork);
            self.forks.len() as Bdd - 1
        })
    }

    pub fn variable(&mut self, level: u32) -> Bdd {
        self.join(Fork { level, low: FALSE, high: TRUE })
    }

    pub fn choose(&mut self, test: Bdd, yes: Bdd, no: Bdd) -> Result<Bdd> {
        match (test, yes, no) {
            (TRUE, ..) => return Ok(yes),
            (FALSE, ..) => return Ok(no),
            (_, TRUE, FALSE) => return Ok(test),
            _ if yes == no => return Ok(yes),
            _ => {}
        }
        let key = [test, yes, no];
        if let Some(&known) = self.choices.get(&key) {
            return Ok(known);
        }
        self.spend()?;
        let level = key.iter().fold(BOTTOM, |level, &bdd| level.min(self.fork(bdd).level));
        let [test, yes, no] = key.map(|bdd| self.split(bdd, level));
        let low = self.choose(test[0], yes[0], no[0])?;
        let high = self.choose(test[1], yes[1], no[1])?;
        let chosen = self.join(Fork { level, low, high });
        self.choices.insert(key, chosen);
        Ok(chosen)
    }

    pub fn and(&mut self, left: Bdd, right: Bdd) -> Result<Bdd> {
        self.choose(left, right, FALSE)
    }

    pub fn or(&mut self, left: Bdd, right: Bdd) -> Result<Bdd> {
        self.choose(left, TRUE, right)
    }

    pub fn not(&mut self, bdd: Bdd) -> Result<Bdd> {
        self.choose(bdd, FALSE, TRUE)
    }

    pub fn iff(&mut self, left: Bdd, right: Bdd) -> Result<Bdd> {
        let opposite = self.not(right)?;
        self.choose(left, right, opposite)
    }

    /// Replaces the variable of each level by a diagram or, given none, quantifies it existentially.
    pub fn substitute(
        &mut self,
        bdd: Bdd,
        replacement: &impl Fn(u32) -> Option<Bdd>,
        done: &mut HashMap<Bdd, Bdd>,
    ) -> Result<Bdd> {
        let Fork { level, low, high } = self.fork(bdd);
        if level == BOTTOM {
            return Ok(bdd);
        }
        if let Some(&known) = done.get(&bdd) {
            return Ok(known);
        }
        self.spend()?;
        let low = self.substitute(low, replacement, done)?;
        let high = self.substitute(high, replacement, done)?;
        let result = match replacement(level) {
            Some(test) => self.choose(test, high, low)?,
            None => self.or(low, high)?,
        };
        done.insert(bdd, result);
        Ok(result)
    }
}
