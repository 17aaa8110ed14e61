//! One scheduler, as `--scheduler` names it: by its number, or by the file of a learned one.

use std::path::Path;

use serde::{Deserialize, Serialize};
use statmc_model::Decisions;

use crate::request::SourceSpec;
use crate::seed::mix;
use crate::store::write_whole;
use crate::{Result, cannot};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scheduler {
    pub id: u64,
    pub visible: Option<Vec<String>>,
    pub decisions: Option<Decisions>,
}

impl Scheduler {
    pub fn numbered(id: u64) -> Self {
        Self { id, visible: None, decisions: None }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        if let Ok(id) = text.parse() {
            return Ok(Self::numbered(id));
        }
        let unfit = |cause: &dyn std::fmt::Display| {
            format!("expected a number, or a file that --save-schedulers wrote: {cause}")
        };
        let file = std::fs::File::open(text).map_err(|error| unfit(&error))?;
        serde_json::from_reader(std::io::BufReader::new(file)).map_err(|error| unfit(&error))
    }

    /// Gives the source all but the number, which is a job's policy.
    pub fn equip(&self, mut source: SourceSpec) -> SourceSpec {
        let (visible, decisions) = match &mut source {
            SourceSpec::Model(model) => (&mut model.options.visible, &mut model.options.decisions),
            SourceSpec::Simulator(simulator) => (&mut simulator.visible, &mut simulator.decisions),
            SourceSpec::Traces(_) | SourceSpec::InProcess(_) => return source,
        };
        visible.clone_from(&self.visible);
        decisions.clone_from(&self.decisions);
        source
    }

    /// The inverse of [`equip`](Self::equip).
    pub fn of(id: u64, source: &SourceSpec) -> Self {
        let (visible, decisions) = match source {
            SourceSpec::Model(model) => (&model.options.visible, &model.options.decisions),
            SourceSpec::Simulator(simulator) => (&simulator.visible, &simulator.decisions),
            SourceSpec::Traces(_) | SourceSpec::InProcess(_) => (&None, &None),
        };
        Self { id, visible: visible.clone(), decisions: decisions.clone() }
    }

    /// The flags that name it. A learned one is looked for in the current directory.
    pub fn flags(&self) -> Vec<String> {
        match (&self.decisions, &self.visible) {
            (Some(_), _) => vec!["--scheduler".into(), self.file_name()],
            (None, None) => vec!["--scheduler".into(), self.id.to_string()],
            (None, Some(names)) => {
                vec!["--scheduler".into(), self.id.to_string(), "--visible".into(), names.join(",")]
            }
        }
    }

    /// Returns the path of the file.
    pub fn save(&self, directory: &Path) -> Result<String> {
        std::fs::create_dir_all(directory).map_err(cannot("create", directory))?;
        let path = directory.join(self.file_name());
        write_whole(&path, &self.json())?;
        Ok(path.display().to_string())
    }

    /// A hash of the content, so that no other scheduler is overwritten.
    fn file_name(&self) -> String {
        let hash = self.json().iter().fold(0, |hash, &byte| mix(hash ^ u64::from(byte)));
        format!("scheduler-{:012x}.json", hash >> 16)
    }

    fn json(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}
