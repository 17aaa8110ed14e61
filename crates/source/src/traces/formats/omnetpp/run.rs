//! One run, gathered from all the files that have its ID.

use super::columns::identifier;
use super::spool::StreamId;
use crate::traces::places::Place;

/// The columns that tell runs apart, besides their parameters.
pub const RUN_ID: &str = "run";
pub const REPETITION: &str = "repetition";
pub const SEED_SET: &str = "seedset";
pub const TIME: &str = "time";

pub struct Run {
    pub id: String,
    /// The first line that declares the run.
    pub place: Place,
    pub attributes: Vec<(String, String)>,
    /// The names and values that make the run's group.
    pub parameters: Vec<(String, String)>,
    pub scalars: StreamId,
    pub vectors: Vec<StreamId>,
}

impl Run {
    /// The value of a parameter or an attribute, or the ID.
    pub fn label(&self, name: &str) -> Option<&str> {
        if name == RUN_ID {
            return Some(&self.id);
        }
        let mut labels = self.parameters.iter().chain(&self.attributes);
        labels.find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn add_iteration_variable(&mut self, name: &str, value: &str) {
        // A variable without a name has a number. The others must not hide the run's own columns.
        let is_taken = [RUN_ID, TIME, "action"].iter().any(|own| name.eq_ignore_ascii_case(own));
        let name = if is_taken || name.starts_with(|first: char| first.is_ascii_digit()) {
            identifier(&format!("itervar {name}"))
        } else {
            name.to_owned()
        };
        if name != REPETITION {
            self.add_parameter(name, value);
        }
    }

    fn add_parameter(&mut self, name: String, value: &str) {
        let value = value.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(value);
        if !value.is_empty() && self.parameters.iter().all(|(known, _)| *known != name) {
            self.parameters.push((name, value.into()));
        }
    }

    /// Adds the parameters that only the attributes give.
    pub fn complete_parameters(&mut self) {
        let attribute = |run: &Self, name| {
            let found = run.attributes.iter().find(|(known, _)| known == name);
            found.map(|(_, value)| value.clone())
        };
        // OMNeT++ 4 has no `itervar` lines, but only a text such as `$n=10, $rate=2`.
        if self.parameters.is_empty() {
            let text = attribute(self, "iterationvars").unwrap_or_default();
            let variables = text.trim_start_matches('$').split(", $");
            for (name, value) in variables.filter_map(|variable| variable.split_once('=')) {
                self.add_iteration_variable(name, value);
            }
        }
        let variables = self.parameters.len();
        let labels = match attribute(self, "configname") {
            Some(_) => &["configname"][..],
            None => &["experiment", "strategy", "measurement"],
        };
        for &name in labels {
            if let Some(value) = attribute(self, name) {
                self.add_parameter(name.into(), &value);
            }
        }
        self.parameters.rotate_left(variables);
    }
}
