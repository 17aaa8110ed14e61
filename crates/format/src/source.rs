//! Where the runs of an analysis come from, as plain data. A new kind of source is a variant of
//! [`SourceSpec`], and only this file and `statmc_source::load` match on all the variants.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use statmc_expr::{Constants, Result, SourceText};
use statmc_model::{Decisions, Generator, Model, NetChoice, Options};

use crate::command::{Word, parse_command, shell_warning};
use crate::function::FunctionSpec;
use crate::inputs::{Role, files_in_command, text_input};
use crate::sweep::Sweep;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SourceSpec {
    Simulator(SimulatorSpec),
    Traces(TracesSpec),
    Model(ModelSpec),
    /// A simulator in the process of the library's caller, who supplies it already loaded. Its jobs
    /// are never stored or sent to remote workers.
    #[default]
    #[serde(skip)]
    InProcess,
}

/// How to start a simulator or connect to one. If both `command` and `connect` are set, the command
/// starts a server once.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SimulatorSpec {
    pub command: Option<String>,
    pub connect: Option<String>,
    /// Set, instead of `command` and `connect`, if the simulator is a Python function.
    #[serde(default)]
    pub function: Option<FunctionSpec>,
    /// The patterns of `--extract`, each of the form `name=REGEX`.
    pub extract: Vec<String>,
    /// The patterns of `--extract-all`, of which each match is a record.
    #[serde(default)]
    pub extract_all: Vec<String>,
    pub extract_from: Option<String>,
    /// True if the simulator works in its run's own directory.
    #[serde(default)]
    pub in_dir: bool,
    /// The file that holds a run's rows once the simulator has ended.
    #[serde(default)]
    pub trace_file: Option<String>,
    pub table: TableSpec,
    /// The variables that a scheduler may see, as in a model's [`Options`].
    pub visible: Option<Vec<String>>,
    /// The choices of a learned scheduler, as in a model's [`Options`].
    pub decisions: Option<Decisions>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct TracesSpec {
    pub paths: Vec<PathBuf>,
    pub run_column: Option<String>,
    pub row_per_run: bool,
    /// The columns whose values divide the runs into groups, each with results of its own.
    #[serde(default)]
    pub group_by: Vec<String>,
    /// True if runs of different groups share their seed where their run column is the same.
    #[serde(default)]
    pub paired: bool,
    /// The patterns of `--extract` and `--extract-all`, which make each file one run.
    #[serde(default)]
    pub extract: Vec<String>,
    #[serde(default)]
    pub extract_all: Vec<String>,
    pub table: TableSpec,
}

/// How to read the table of a trace.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct TableSpec {
    pub columns: Option<Vec<String>>,
    pub time_column: Option<String>,
    /// True if the end of the output closes the run, as the line `end` does.
    pub closed: bool,
    #[serde(default)]
    pub action_column: Option<String>,
    /// True if an empty cell or an absent key keeps its last value.
    #[serde(default)]
    pub hold: bool,
    /// The column that names the node or entity of which a row speaks.
    #[serde(default)]
    pub entity_column: Option<String>,
    /// True if each row is a record, such as a flow or a patient, and not a state.
    #[serde(default)]
    pub records: bool,
    /// True if each run's rows are put in the order of their times.
    #[serde(default)]
    pub sort: bool,
    /// The number or date from which the window and time bounds count, as the user wrote it.
    #[serde(default)]
    pub time_origin: Option<String>,
    /// The state before the first row, as `NAME=VALUE` for each column that is given.
    #[serde(default)]
    pub initial: Vec<String>,
}

impl TableSpec {
    /// The time at which a run starts, unless that is the time of its first row.
    pub fn origin(&self) -> Option<&str> {
        self.time_origin.as_deref().or((!self.initial.is_empty()).then_some("0"))
    }

    /// Adds what `--extract-all` implies. Its matches are records, unless there is an initial state
    /// for them to change.
    pub fn read_matches(&mut self) {
        if self.initial.is_empty() { self.records = true } else { self.hold = true }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ModelSpec {
    pub text: SourceText,
    pub options: Options,
    /// If set, every run starts in the initial state with this index, whatever a property's filter
    /// says.
    pub initial_state: Option<usize>,
    /// The names of the `--const` constants that the model is loaded with.
    pub run_constants: Vec<String>,
    /// The names of swept constants that the model file declares, but only properties read.
    pub property_constants: Vec<String>,
    #[serde(default)]
    pub net: Option<NetChoice>,
}

impl ModelSpec {
    pub fn load(&self, constants: &Constants) -> Result<Model> {
        Model::load_net(&self.text, self.net.as_ref(), constants)
    }
}

impl SourceSpec {
    /// True if the runs exist already, so that the seed plays no part in them.
    pub fn is_stored(&self) -> bool {
        matches!(self, Self::Traces(_))
    }

    /// True if the user's own program makes the runs, so that they may fail to be independent.
    pub fn is_live(&self) -> bool {
        matches!(self, Self::Simulator(_) | Self::InProcess)
    }

    /// True if `--extract` or `--extract-all` names the columns.
    pub fn has_patterns(&self) -> bool {
        match self {
            Self::Simulator(SimulatorSpec { extract, extract_all, .. })
            | Self::Traces(TracesSpec { extract, extract_all, .. }) => {
                !extract.is_empty() || !extract_all.is_empty()
            }
            Self::Model(_) | Self::InProcess => false,
        }
    }

    /// True for a table or a command, unless the flags say that each run is a single row.
    pub fn may_have_rows(&self) -> bool {
        let (extract, extract_all) = match self {
            Self::Simulator(it) if it.function.is_none() => (&it.extract, &it.extract_all),
            Self::Traces(it) if !it.row_per_run => (&it.extract, &it.extract_all),
            _ => return false,
        };
        extract.is_empty() || !extract_all.is_empty()
    }

    pub fn function(&self) -> Option<&FunctionSpec> {
        if let Self::Simulator(spec) = self { spec.function.as_ref() } else { None }
    }

    /// The names of the constants that change the runs. Points that agree on these share their runs.
    pub fn constants_read(&self, constants: &Constants) -> Result<Vec<String>> {
        Ok(match self {
            Self::Simulator(SimulatorSpec { function: Some(function), .. }) => {
                function.constants.clone()
            }
            Self::Simulator(spec) => {
                let mut words = spec.words(constants)?.unwrap_or_default();
                words.extend(spec.output_path(constants)?);
                words.iter().flat_map(Word::constants).cloned().collect()
            }
            Self::Model(spec) => spec.run_constants.clone(),
            Self::Traces(spec) => {
                spec.group_by.iter().filter(|it| !it.is_empty()).cloned().collect()
            }
            Self::InProcess => Vec::new(),
        })
    }

    /// Warnings about constants and commands that are not read as they seem to be meant.
    pub fn typing_warnings(&self, sweep: &Sweep, point: &Constants) -> Vec<String> {
        let mut warnings = sweep.range_warnings();
        if let Self::Simulator(SimulatorSpec { function: None, command, .. }) = self {
            let read = self.constants_read(point).unwrap_or_default();
            warnings.extend(sweep.respelling_warnings(&read));
            warnings.extend(command.as_deref().and_then(shell_warning));
        }
        warnings
    }

    /// The files that the runs at these points depend on.
    pub fn input_files(&self, points: &[Constants]) -> BTreeMap<PathBuf, Role> {
        match self {
            Self::Simulator(spec) => {
                files_in_command(spec.command.as_deref().unwrap_or(""), points)
            }
            Self::Traces(spec) => {
                spec.paths.iter().map(|path| (path.clone(), Role::Traces)).collect()
            }
            Self::Model(spec) => text_input(&spec.text.name).into_iter().collect(),
            Self::InProcess => BTreeMap::new(),
        }
    }

    /// The variables that a scheduler may see and its learned decisions, if this kind of source can
    /// leave choices to a scheduler.
    pub fn scheduler_settings(
        &mut self,
    ) -> Option<(&mut Option<Vec<String>>, &mut Option<Decisions>)> {
        match self {
            Self::Simulator(spec) => Some((&mut spec.visible, &mut spec.decisions)),
            Self::Model(spec) => Some((&mut spec.options.visible, &mut spec.options.decisions)),
            Self::Traces(_) | Self::InProcess => None,
        }
    }

    /// The command-line flags that name this source.
    pub fn flags(&self) -> Flags {
        let mut flags = Flags::default();
        let table = match self {
            Self::Simulator(spec) => {
                flags.option("--sim", spec.command.as_ref());
                flags.option("--connect", spec.connect.as_ref());
                flags.option("--function", spec.function.as_ref().map(|it| &it.name));
                flags.option("--extract", &spec.extract);
                flags.option("--extract-all", &spec.extract_all);
                flags.option("--extract-from", spec.extract_from.as_ref());
                flags.switch("--in-dir", spec.in_dir);
                flags.option("--trace-file", spec.trace_file.as_ref());
                &spec.table
            }
            Self::Traces(spec) => {
                flags.switch("--traces", true);
                flags.0.extend(spec.paths.iter().map(|path| path.display().to_string()));
                flags.option("--run-column", spec.run_column.as_ref());
                flags.switch("--row-per-run", spec.row_per_run);
                flags.option(
                    "--group-by",
                    (!spec.group_by.is_empty()).then(|| spec.group_by.join(",")),
                );
                flags.switch("--paired", spec.paired);
                flags.option("--extract", &spec.extract);
                flags.option("--extract-all", &spec.extract_all);
                &spec.table
            }
            Self::Model(spec) => {
                flags.option("--model", Some(&spec.text.name));
                flags.option("--net", spec.net.as_ref().and_then(NetChoice::name));
                flags.option(
                    "--rng",
                    (spec.options.generator == Generator::Mt19937).then_some("mt19937"),
                );
                flags.switch("--interpret", spec.options.interpret);
                flags.option("--initial-state", spec.initial_state);
                return flags;
            }
            Self::InProcess => return flags,
        };
        flags.option("--columns", table.columns.as_ref().map(|columns| columns.join(",")));
        flags.option("--time-column", table.time_column.as_ref());
        flags.switch("--closed", table.closed);
        flags.option("--action-column", table.action_column.as_ref());
        flags.switch("--hold", table.hold);
        flags.option("--entity-column", table.entity_column.as_ref());
        flags.switch("--records", table.records);
        flags.switch("--sort", table.sort);
        flags.option("--time-origin", table.time_origin.as_ref());
        flags.option("--initial", &table.initial);
        flags
    }
}

impl SimulatorSpec {
    /// The words of the command, with the constants filled in.
    pub fn words(&self, constants: &Constants) -> Result<Option<Vec<Word>>> {
        self.command.as_deref().map(|command| parse_command(command, constants)).transpose()
    }

    /// The flag that names a file to read after each run, and its value.
    pub fn output_file(&self) -> Option<(&'static str, &str)> {
        let of_patterns = self.extract_from.as_deref().map(|path| ("--extract-from", path));
        self.trace_file.as_deref().map(|path| ("--trace-file", path)).or(of_patterns)
    }

    /// The path of that file, with the constants filled in.
    pub fn output_path(&self, constants: &Constants) -> Result<Option<Word>> {
        self.output_file().map(|(_, path)| Word::parse(path, constants)).transpose()
    }
}

/// The words of a statmc command line.
#[derive(Default)]
pub struct Flags(pub Vec<String>);

impl Flags {
    /// Adds the flag once for each value.
    pub fn option(&mut self, flag: &str, values: impl IntoIterator<Item: ToString>) {
        self.0.extend(values.into_iter().flat_map(|value| [flag.to_owned(), value.to_string()]));
    }

    pub fn switch(&mut self, flag: &str, on: bool) {
        self.0.extend(on.then(|| flag.to_owned()));
    }
}
