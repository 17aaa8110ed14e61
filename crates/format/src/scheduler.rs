//! One scheduler, as `--scheduler` names it: by its number, or by the file of a learned one.

use std::path::Path;

use serde::{Deserialize, Serialize};
use statmc_expr::{Diagnostic, Result};
use statmc_model::{Decisions, GOLDEN_GAMMA, mix};

use crate::files::write_whole;
use crate::source::{Flags, SourceSpec};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scheduler {
    pub id: u64,
    pub visible: Option<Vec<String>>,
    pub decisions: Option<Decisions>,
}

impl Scheduler {
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Ok(id) = text.parse() {
            return Ok(Self { id, ..Self::default() });
        }
        let invalid = |cause: &dyn std::fmt::Display| {
            format!("expected a number, or a file that --save-schedulers wrote: {cause}")
        };
        let file = std::fs::File::open(text).map_err(|error| invalid(&error))?;
        serde_json::from_reader(std::io::BufReader::new(file)).map_err(|error| invalid(&error))
    }

    /// Copies the visible variables and the learned decisions into `source`. The scheduler's number
    /// is not copied, because a job holds that as its policy.
    pub fn apply_to(&self, mut source: SourceSpec) -> SourceSpec {
        if let Some((visible, decisions)) = source.scheduler_settings() {
            (*visible, *decisions) = (self.visible.clone(), self.decisions.clone());
        }
        source
    }

    /// The inverse of [`apply_to`](Self::apply_to).
    pub fn of(id: u64, source: &SourceSpec) -> Self {
        let mut source = source.clone();
        let settings = source.scheduler_settings().map(|it| (it.0.take(), it.1.take()));
        let (visible, decisions) = settings.unwrap_or_default();
        Self { id, visible, decisions }
    }

    /// The command-line flags that select this scheduler. A learned one is named by its file in the
    /// current directory.
    pub fn add_flags(&self, flags: &mut Flags) {
        if self.decisions.is_some() {
            return flags.option("--scheduler", [self.file_name()]);
        }
        flags.option("--scheduler", [self.id]);
        flags.option("--visible", self.visible.as_ref().map(|names| names.join(",")));
    }

    /// Writes the scheduler into `directory`, and returns the path of its file.
    pub fn save(&self, directory: &Path) -> Result<String> {
        std::fs::create_dir_all(directory).map_err(Diagnostic::io("create", directory))?;
        let path = directory.join(self.file_name());
        write_whole(&path, &self.json())?;
        Ok(path.display().to_string())
    }

    /// The name contains a hash of the content, so that saving never overwrites another scheduler.
    fn file_name(&self) -> String {
        let absorb = |hash: u64, &byte| mix((hash ^ u64::from(byte)).wrapping_add(GOLDEN_GAMMA));
        let hash = self.json().iter().fold(0, absorb);
        format!("scheduler-{:012x}.json", hash >> 16)
    }

    fn json(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}
