//! Reads and writes `analysis.json`, which holds everything needed to repeat or resume an analysis.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use statmc_expr::{Correction, Diagnostic, Result};
use statmc_stats::Settings;

use crate::files::{MANIFEST, write_whole};
use crate::inputs::{Input, Role, text_input};
use crate::request::Request;

const FORMAT: u64 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Manifest {
    format: u64,
    /// The version of statmc that began the analysis.
    pub version: String,
    /// The command line that began the analysis. It has no `--seed` if the seed was drawn at
    /// random.
    pub command: Vec<String>,
    /// The working directory, against which relative paths are resolved.
    pub directory: PathBuf,
    pub request: Request,
    pub inputs: Vec<Input>,
    /// True if an input changed, and the journal may hold runs from both before and after that.
    #[serde(default)]
    pub has_mixed_runs: bool,
    #[serde(default)]
    pub keep_traces: bool,
    /// The settings that applied before the analysis was resumed with other ones, oldest first.
    #[serde(default)]
    pub earlier_settings: Vec<Settings>,
    /// The number of corrections in the version of statmc that last began or resumed the analysis.
    #[serde(default)]
    pub corrections_known: usize,
    /// The length of the journal when a correction last made stored runs useless.
    #[serde(default)]
    pub outdated_journal_bytes: u64,
    /// The title of the report. It is no part of the request, as it changes no result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
}

impl Manifest {
    /// Describes an analysis that this process is about to begin.
    pub fn new(
        request: &Request,
        depends: &[PathBuf],
        keep_traces: bool,
        title: Option<String>,
    ) -> Result<Self> {
        Ok(Self {
            directory: std::env::current_dir().map_err(Diagnostic::io("find", Path::new(".")))?,
            inputs: read_inputs(request, depends)?,
            keep_traces,
            title,
            ..Self::of_unstored(request)
        })
    }

    /// Describes an analysis that is not stored. It cannot be resumed, so no input is hashed.
    pub fn of_unstored(request: &Request) -> Self {
        let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            command: std::iter::once("statmc".into()).chain(words).collect(),
            directory: PathBuf::new(),
            request: request.clone(),
            inputs: Default::default(),
            has_mixed_runs: false,
            keep_traces: false,
            earlier_settings: Vec::new(),
            corrections_known: Correction::KNOWN,
            outdated_journal_bytes: 0,
            title: None,
        }
    }

    pub fn read(directory: &Path) -> Result<Self> {
        let path = directory.join(MANIFEST);
        if !path.exists() {
            let name = directory.display();
            return Err(Diagnostic::new(format!(
                "{name} holds no stored analysis: it has no {MANIFEST}"
            ))
            .help("run an analysis with --out DIR to store it"));
        }
        let damaged = |error| Diagnostic::new(format!("{} is damaged: {error}", path.display()));
        let newer = |what: String| {
            Diagnostic::new(format!("{} has a newer format: {what}", path.display()))
                .help("use the version of statmc that wrote it, or a later one")
        };
        let bytes = fs::read(&path).map_err(Diagnostic::io("read", &path))?;
        let json: Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        if let Some(format) = json["format"].as_u64().filter(|&format| format > FORMAT) {
            return Err(newer(format!("its format is {format}, and this statmc reads {FORMAT}")));
        }
        let manifest = Self::deserialize(&json).map_err(damaged)?;
        // Ignoring an option that a later version added could change what is estimated.
        let understood = serde_json::to_value(&manifest.request).map_err(damaged)?;
        match unknown_field(&json["request"], &understood) {
            Some(name) => Err(newer(format!("this statmc does not know the option `{name}`"))),
            None => Ok(manifest),
        }
    }

    /// Names the first difference that makes `other` a different analysis, for an error message.
    /// Precision and limits may differ.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let functions = self.request.source.function().zip(other.request.source.function());
        if let Some(what) = functions.and_then(|(own, other)| own.difference(other)) {
            return Some(what);
        }
        let fields = |manifest: &Self| {
            let mut fields = serde_json::to_value(&manifest.request).unwrap_or_default();
            replace_decoded_texts(&mut fields, &manifest.inputs);
            // How a number was typed makes no difference to the runs.
            fields["sweep"]["respelt"] = Value::Null;
            fields["sweep"]["short_ranges"] = Value::Null;
            if let Some(warnings) = fields.pointer_mut("/sweep/table/warnings") {
                *warnings = Value::Null;
            }
            fields
        };
        let (own, others) = (fields(self), fields(other));
        let mut names =
            own.as_object().into_iter().chain(others.as_object()).flat_map(|map| map.keys());
        let is_free = |name: &str| ["settings", "joint", "limits"].contains(&name);
        let dependencies = |manifest: &Self| -> Vec<PathBuf> {
            let given = manifest.inputs.iter().filter(|input| input.role == Role::Dependency);
            given.map(|input| input.path.clone()).collect()
        };
        match names.find(|name| !is_free(name) && own[name] != others[name]) {
            Some(name) if name == "sweep" => {
                Some("--const, --const-text, --points or --vary".into())
            }
            Some(name) => Some(format!("the {name}")),
            None if self.keep_traces != other.keep_traces => Some("--keep-traces".into()),
            None => (dependencies(self) != dependencies(other)).then(|| "--depends".into()),
        }
    }

    pub fn write(&self, directory: &Path) -> Result<()> {
        let path = directory.join(MANIFEST);
        let json =
            serde_json::to_string_pretty(self).map_err(Diagnostic::io("write", &path))? + "\n";
        write_whole(&path, json.as_bytes())
    }
}

/// True if a field with this value means the same as an absent field. This lets later versions add
/// fields.
pub(crate) fn is_unset(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => true,
        Value::Array(items) => items.is_empty(),
        _ => false,
    }
}

/// Replaces each file's text by the hash of the file's bytes, unless the text is ASCII. Versions of
/// statmc may decode the same bytes differently: 0.1.0 read all that were not UTF-8 as Latin-1.
fn replace_decoded_texts(value: &mut Value, inputs: &[Input]) {
    if let (Some(name), Some(text)) = (value["name"].as_str(), value["text"].as_str())
        && !text.is_ascii()
        && let Some(input) = inputs.iter().find(|input| input.path == Path::new(name))
        && let Some(hash) = &input.sha256
    {
        value["text"] = hash.as_str().into();
    }
    match value {
        Value::Array(items) => {
            items.iter_mut().for_each(|item| replace_decoded_texts(item, inputs))
        }
        Value::Object(fields) => {
            fields.values_mut().for_each(|field| replace_decoded_texts(field, inputs))
        }
        _ => {}
    }
}

/// The first field that is set in `stored` and was lost by reading it into `understood`.
fn unknown_field<'a>(stored: &'a Value, understood: &Value) -> Option<&'a str> {
    match stored {
        Value::Array(items) => {
            items.iter().enumerate().find_map(|(at, item)| unknown_field(item, &understood[at]))
        }
        Value::Object(fields) => {
            fields.iter().find_map(|(name, value)| match understood.get(name) {
                Some(known) => unknown_field(value, known),
                None => (!is_unset(value)).then_some(name.as_str()),
            })
        }
        _ => None,
    }
}

fn read_inputs(request: &Request, depends: &[PathBuf]) -> Result<Vec<Input>> {
    let mut found = BTreeMap::new();
    find_texts(&serde_json::to_value(request).unwrap_or_default(), &mut found);
    found.extend(request.source.input_files(&request.sweep.points()));
    found.extend(depends.iter().map(|path| (path.clone(), Role::Dependency)));
    found.into_iter().filter_map(|(path, role)| Input::read(role, &path).transpose()).collect()
}

/// Collects the file of every `SourceText` anywhere in the serialised request.
fn find_texts(value: &Value, found: &mut BTreeMap<PathBuf, Role>) {
    if let (Some(name), Some(_)) = (value["name"].as_str(), value["text"].as_str()) {
        found.extend(text_input(name));
    }
    match value {
        Value::Array(items) => items.iter().for_each(|item| find_texts(item, found)),
        Value::Object(fields) => fields.values().for_each(|field| find_texts(field, found)),
        _ => {}
    }
}
