//! Recognises the columns that hold a run's number or a time under another name.

use statmc_protocol::read::{Survey, normalised_name};

use super::table::Table;

const RUN_NAMES: [&str; 9] = [
    "runid",
    "runnumber",
    "runno",
    "rep",
    "replication",
    "replicate",
    "iteration",
    "trial",
    "seed",
];
const TIME_NAMES: [&str; 8] =
    ["t", "step", "steps", "tick", "ticks", "timestep", "timestamp", "clock"];

pub fn is_like_run(name: &str) -> bool {
    let name = normalised_name(name);
    ["run", "rngrun", "repetition"].iter().chain(&RUN_NAMES).any(|usual| name == *usual)
}

pub fn is_like_time(name: &str) -> bool {
    let name = normalised_name(name);
    name == "time" || TIME_NAMES.contains(&&*name)
}

/// Warns if the run or time column is missing, and suggests a column whose name looks suitable.
pub fn unnamed_column_warnings(table: &Table, survey: &Survey) -> Vec<String> {
    if table.row_per_run {
        return Vec::new();
    }
    let layout = table.layout.extended(survey);
    let lacks_run = !table.is_one_run && !layout.has_run_column();
    let of_run = layout.usual_column(&RUN_NAMES).filter(|_| lacks_run).map(|name| {
        format!(
            "each file is read as one run, though it has a column `{name}`; if that column \
             identifies the run, pass --run-column {}, or --row-per-run",
            statmc_system::command::quote(name)
        )
    });
    of_run.into_iter().chain(layout.time_warning()).collect()
}
