//! A Python function as a simulator, which the process that called `statmc.check` serves.
//!
//! Where it is served differs from call to call, so that is no part of a request.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use statmc_expr::{Constant, Constants};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FunctionSpec {
    /// The Python expression that makes the simulator, such as `statmc.Simulator(clinic)`.
    pub name: String,
    /// The names of the constants that the function takes as parameters.
    pub constants: Vec<String>,
    /// A hash of the function, and of each variable and class attribute that it uses, by name.
    pub hashes: BTreeMap<String, String>,
}

impl FunctionSpec {
    /// The function's constants at one point of a sweep, as a Python dict on one line.
    pub fn arguments(&self, point: &Constants) -> String {
        // A string in JSON is one in Python too.
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        let mut entries = self.constants.iter().filter_map(|name| {
            let value = match point.get(name)? {
                Constant::Bool(truth) => if *truth { "True" } else { "False" }.to_owned(),
                Constant::Number(number) => number.to_string(),
                Constant::Text(text) => quoted(text),
            };
            Some(format!("{}: {value}", quoted(name)))
        });
        format!("{{{}}}", entries.join(", "))
    }

    /// The Python statement that makes the run with this seed again. `statmc.check` finds the
    /// traceback of a failed run by the arguments of this call.
    pub fn replay_statement(&self, seed: u64, point: &Constants) -> String {
        format!("{}.write_trace(path, seed={seed}, const={})", self.name, self.arguments(point))
    }

    /// Names what is different in `other`, for an error message.
    pub fn difference(&self, other: &Self) -> Option<String> {
        const MAX_NAMES: usize = 5;
        if self.name != other.name {
            return Some("the function".into());
        }
        let differs = |name: &&String| self.hashes.get(*name) != other.hashes.get(*name);
        // A name that only one side has comes last, as it follows from a change in other code.
        let names = self.hashes.keys().chain(other.hashes.keys()).unique().filter(differs);
        let is_one_sided =
            |name: &&String| self.hashes.contains_key(*name) != other.hashes.contains_key(*name);
        let names = names.sorted_by_key(is_one_sided).take(MAX_NAMES).join(", ");
        (!names.is_empty()).then(|| format!("the function or what it uses ({names})"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_are_a_python_dict_of_the_constants_that_the_function_takes() {
        let point: Constants = [
            ("beds", Constant::Number(3.0)),
            ("cost", Constant::Number(1.5)),
            ("open", Constant::Bool(true)),
            ("ward", Constant::Text("\"east\"\n".into())),
        ]
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .collect();
        let constants = ["beds", "open", "ward"].map(String::from).to_vec();
        let spec = FunctionSpec { name: "f".into(), constants, hashes: BTreeMap::new() };
        assert_eq!(spec.arguments(&point), r#"{"beds": 3, "open": True, "ward": "\"east\"\n"}"#);
        assert!(point.was_read("beds") && !point.was_read("cost"));
    }
}
