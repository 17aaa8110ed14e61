//! The answer of a worker that has learnt an importance function.

use serde::{Deserialize, Serialize};

use crate::learnt::LearntImportance;
use crate::splitting::LevelSet;

/// What an exploration found.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LearningResult {
    pub importance: LearntImportance,
    /// By route: its share of the estimate.
    pub shares: Vec<f64>,
    /// The share of the routes that were seen only once.
    pub lone_share: f64,
    pub estimate: f64,
    pub standard_error: f64,
    /// The levels for RESTART, and the predicted relative variance and steps of a root.
    pub levels: LevelSet,
    pub relative_variance: f64,
    pub steps_per_root: f64,
    /// How many times as much work the distance from the goal is predicted to need.
    pub gain: f64,
    pub rare_mode: Option<RareMode>,
}

/// A value of an input with few values, at which a step too unlikely to be seen could still matter.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct RareMode {
    pub input: usize,
    pub value: f64,
    /// The steps that were made with that value.
    pub steps: u64,
}

impl LearningResult {
    /// A run's answer can hold only numbers, so these are the bytes of the result's JSON.
    pub fn to_values(&self) -> Vec<f64> {
        serde_json::to_vec(self).unwrap_or_default().into_iter().map(f64::from).collect()
    }

    /// `None` also if one of the result's numbers was not finite.
    pub fn from_values(values: &[f64]) -> Option<Self> {
        serde_json::from_slice(&values.iter().map(|&byte| byte as u8).collect::<Vec<_>>()).ok()
    }
}
