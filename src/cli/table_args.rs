//! The flags that say how to read a log or a table.

use clap::Args;
use statmc_format::source::{TableSpec, TracesSpec};

#[derive(Debug, Args)]
#[command(next_help_heading = "Logs and tables")]
pub struct TableArgs {
    /// Name the columns of a trace that has no header
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The column that holds the time, as a number or an ISO 8601 date [default: time]
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// Count the window and time bounds from T, a number or a date [default: the first row's time]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    time_origin: Option<String>,
    /// The state at time 0, or at --time-origin, for a log whose first row is already an event
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',')]
    initial: Vec<String>,
    /// The column that names each row's event [default: action]
    #[arg(long, value_name = "NAME")]
    action_column: Option<String>,
    /// Each row speaks of the node that this column names: its cell in column q sets q[NODE]
    #[arg(long, value_name = "NAME")]
    entity_column: Option<String>,
    /// Let an empty cell or an absent key keep its last value
    #[arg(long)]
    hold: bool,
    /// Treat each row as a record, such as a flow or a patient, and not as a state
    #[arg(long)]
    records: bool,
    /// Put each run's rows in the order of their times
    #[arg(long)]
    sort: bool,
    /// Assume that the last state of a trace holds for ever
    #[arg(long)]
    closed: bool,
    /// The column that says which run each row of a file belongs to [default: run]
    #[arg(long, value_name = "NAME")]
    run_column: Option<String>,
    /// Treat each row of a file as a separate run
    #[arg(long)]
    row_per_run: bool,
    /// Give separate results for each value of these columns, as for the points of a sweep
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    group_by: Vec<String>,
    /// Let --baseline pair the groups' runs that have the same value in the run column
    #[arg(long)]
    paired: bool,
}

impl TableArgs {
    pub fn spec(&self) -> TableSpec {
        TableSpec {
            columns: self.columns.as_deref().map(trimmed),
            time_column: self.time_column.clone(),
            closed: self.closed,
            action_column: self.action_column.clone(),
            hold: self.hold,
            entity_column: self.entity_column.clone(),
            records: self.records,
            sort: self.sort,
            time_origin: self.time_origin.clone(),
            initial: trimmed(&self.initial),
        }
    }

    /// The description of stored traces, without their paths.
    pub fn traces_spec(&self) -> TracesSpec {
        TracesSpec {
            run_column: self.run_column.clone(),
            row_per_run: self.row_per_run,
            group_by: trimmed(&self.group_by),
            paired: self.paired,
            table: self.spec(),
            ..TracesSpec::default()
        }
    }
}

fn trimmed(names: &[String]) -> Vec<String> {
    names.iter().map(|name| name.trim().into()).collect()
}
