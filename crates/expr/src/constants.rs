//! Holds the values that `--const` gives at one point of a sweep.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use crate::{Expr, Type};

/// A number displays as a plain decimal, and a whole one has no point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(untagged)]
pub enum Constant {
    #[strum(transparent)]
    Bool(bool),
    #[strum(transparent)]
    Number(f64),
    #[strum(transparent)]
    Text(String),
}

impl Constant {
    /// The value as a number, with 1 for true.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Bool(truth) => Some(f64::from(truth)),
            Self::Number(number) => Some(number),
            Self::Text(_) => None,
        }
    }

    /// The value as a typed expression, in which a whole number is an integer. `None` for a text.
    pub fn literal(&self) -> Option<Expr> {
        match *self {
            Self::Bool(truth) => Some(Expr::truth(truth)),
            Self::Number(whole) if whole.fract() == 0.0 => Some(Expr::Constant(whole, Type::Int)),
            _ => self.number().map(Expr::real),
        }
    }
}

/// The point `from + index * step` of a grid, rounded to as many decimals as `from` and `step`
/// have, so that three steps of 0.1 give 0.3.
pub fn grid_point(from: f64, step: f64, index: f64) -> f64 {
    let decimals = |number: f64| number.to_string().split_once('.').map_or(0, |it| it.1.len());
    let (rough, decimals) = (from + index * step, decimals(from).max(decimals(step)));
    format!("{rough:.decimals$}").parse().unwrap_or(rough) + 0.0
}

/// Constants by name. Reads are recorded, because a constant that nothing reads is probably
/// misspelt.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Constants {
    values: BTreeMap<String, Constant>,
    /// The names that were looked up, with or without success. Clones share this set.
    #[serde(skip)]
    read: Arc<Mutex<BTreeSet<String>>>,
}

impl Constants {
    /// Looks a constant up, and marks it as read.
    pub fn get(&self, name: &str) -> Option<&Constant> {
        self.read.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned());
        self.values.get(name)
    }

    pub fn was_read(&self, name: &str) -> bool {
        self.values.contains_key(name)
            && self.read.lock().unwrap_or_else(PoisonError::into_inner).contains(name)
    }

    /// The names that were looked up and have no value. A constant that nothing reads may be a
    /// misspelling of one.
    pub fn missed(&self) -> Vec<String> {
        let read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        read.iter().filter(|name| !self.values.contains_key(*name)).cloned().collect()
    }

    /// Lists every constant, without marking any as read.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Constant)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl FromIterator<(String, Constant)> for Constants {
    fn from_iter<I: IntoIterator<Item = (String, Constant)>>(values: I) -> Self {
        Self { values: values.into_iter().collect(), read: Arc::default() }
    }
}
