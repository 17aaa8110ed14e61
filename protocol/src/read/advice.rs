//! Warns where a table looks as if it needs a flag that was not given.

use statmc_trace::Binder;

use super::layout::{Layout, MAX_COLUMNS};

const USUAL_TIME_NAMES: [&str; 14] = [
    "time",
    "times",
    "t",
    "step",
    "steps",
    "tick",
    "ticks",
    "timestep",
    "timestamp",
    "clock",
    "ts",
    "simtime",
    "datetime",
    "date",
];
/// Each may also end in `id`. An `entity` is more often a customer, whose rows give the whole state.
const USUAL_ENTITY_NAMES: [&str; 11] = [
    "node", "host", "hostname", "peer", "replica", "agent", "ue", "pod", "instance", "vehicle",
    "device",
];

const NO_TIME_COLUMN: &str = "no column is named `time`, so the row number, counted from 0, is \
                                  used as the time";

/// A name without letter case and punctuation, to compare with the usual ones.
pub fn normalised_name(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

pub(super) fn is_usual_entity_name(name: &str) -> bool {
    let name = normalised_name(name);
    USUAL_ENTITY_NAMES.contains(&name.strip_suffix("id").unwrap_or(&name))
}

impl Layout {
    /// The column whose name is the earliest of these, but for letter case and punctuation.
    pub fn usual_column(&self, usual: &[&str]) -> Option<&str> {
        let find = |usual: &&str| self.names().iter().find(|name| normalised_name(name) == *usual);
        usual.iter().find_map(find).map(String::as_str)
    }

    /// The warning for a table that has no time column, though it needs one.
    pub fn time_warning(&self) -> Option<String> {
        if !self.schema.discrete_time || self.schema.rows.records || self.row_per_run {
            return None;
        }
        let date = self.date_variables.first().map(|&it| self.schema.variables[it].name.as_str());
        Some(match self.usual_column(&USUAL_TIME_NAMES).or(date) {
            Some(name) => format!(
                "{NO_TIME_COLUMN}; if `{name}` is the time, pass --time-column {}",
                statmc_system::command::quote(name)
            ),
            None => format!(
                "{NO_TIME_COLUMN}; --time-column chooses another column, and --records reads each \
                 row as a record, such as a job"
            ),
        })
    }

    /// What may explain why a query's name is not in the schema.
    pub(super) fn naming_notes(&self) -> Vec<String> {
        let of_repeated = self.repeated.as_ref().map(|name| {
            format!("two columns are named `{name}`, so they are `{name}.1` and `{name}.2`")
        });
        let entity = self.likely_entity.as_ref().filter(|_| self.entity_column.is_none());
        let of_entity = entity.map(|name| {
            let flag = format!("--entity-column {}", statmc_system::command::quote(name));
            format!("if each row speaks of one node, {flag} gives names such as `x[NODE]`")
        });
        of_repeated.into_iter().chain(of_entity).collect()
    }

    /// The warnings that depend on what the queries read.
    pub(super) fn warnings(&self, binder: &Binder) -> Vec<String> {
        let of_keys = self.lacks_keys.then(|| {
            format!("the rows have more than {MAX_COLUMNS} keys and nodes; the rest are not read")
        });
        let is_mined = binder.wants_everything() && !binder.wants_later_columns();
        let of_action = self.schema.likely_action().filter(|_| is_mined).map(|name| {
            format!(
                "the events have no names; if the column `{name}` holds them, pass \
                 --action-column {}",
                statmc_system::command::quote(name)
            )
        });
        [self.entity_warning(binder), of_action, of_keys].into_iter().flatten().collect()
    }

    /// Warns if a query follows a column through time whose rows are of different nodes.
    fn entity_warning(&self, binder: &Binder) -> Option<String> {
        let variables = self.schema.variables.iter().enumerate();
        let mut states = variables.filter(|&(id, _)| binder.follows(id)).map(|(_, it)| &it.name);
        if self.entity_column.is_some() {
            let is_family = |name: &str| {
                let start = format!("{name}[");
                self.schema.names().any(|member| member.starts_with(&start))
            };
            let name = states.find(|name| self.names.contains(name) && is_family(name))?;
            return Some(format!(
                "with --entity-column, `{name}` is the value in the last row, of whichever node; \
                 write `{name}[NODE]` for one node, or `sum({name}[*])` for all"
            ));
        }
        let rows = self.schema.rows;
        let entity = self.likely_entity.as_ref().filter(|_| rows.is_log && !rows.records)?;
        let is_read = binder.position(entity).is_none_or(|id| binder.is_named(id));
        let is_state =
            |name: &&String| binder.position(name).is_some_and(|id| Some(id) != self.time_variable);
        let name = states.find(is_state).filter(|_| !is_read && !self.row_per_run)?;
        Some(format!(
            "`{name}` is read as one value that each row replaces, though the rows differ in \
             `{entity}`; if each row speaks of one node, pass --entity-column {} and write \
             `{name}[NODE]` or `sum({name}[*])`",
            statmc_system::command::quote(entity)
        ))
    }
}

/// Notices a member of a family that is empty after it has had a value. An aggregate leaves such a
/// member out, which is wrong if the empty cell means that nothing has changed.
#[derive(Debug, Clone, Default)]
pub(super) struct GapWatch {
    /// Each member, and whether it has had a value in this run.
    members: Vec<(usize, bool)>,
    /// True if this run has had a gap.
    pub has_gap: bool,
}

pub(super) const GAP_WARNING: &str = "\
some members of a family are empty in some rows, and are left out there; if an empty cell means \
that the value has not changed, pass --hold";

impl GapWatch {
    pub fn new(layout: &Layout, binder: &Binder) -> Self {
        let rows = layout.schema.rows;
        let may_have_gaps = !(rows.hold || rows.records || layout.is_keyed());
        let members = (layout.schema.variables.iter().enumerate())
            .filter(|(_, it)| may_have_gaps && binder.is_in_bound_family(&it.name))
            .filter(|&(id, _)| binder.is_named(id));
        Self { members: members.map(|(id, _)| (id, false)).collect(), has_gap: false }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        !self.members.is_empty()
    }

    #[inline]
    pub fn begin_run(&mut self) {
        self.has_gap = false;
        self.members.iter_mut().for_each(|(_, had_value)| *had_value = false);
    }

    pub fn read(&mut self, values: &[f64]) {
        for (variable, had_value) in &mut self.members {
            let is_empty = values[*variable].is_nan();
            self.has_gap |= *had_value && is_empty;
            *had_value |= !is_empty;
        }
    }
}
