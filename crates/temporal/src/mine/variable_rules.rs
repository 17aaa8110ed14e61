//! Mines rules about one variable: its values, its bounds and its monotonicity.

use super::extent::Extent;
use super::findings::{Miner, Section, bounds, list, number, round_up};
use super::summary::MAX_VALUES;

impl Miner<'_> {
    pub(super) fn add_variable_rules(&mut self) {
        let changes: Vec<(usize, Extent)> =
            self.variables.iter().map(|&variable| (variable, self.change_of(variable))).collect();
        for &(variable, change) in &changes {
            if !self.add_values(variable) {
                self.add_bound(variable, change, -1.0);
                self.add_bound(variable, change, 1.0);
            }
        }
        self.section = Section::Monotonicity;
        changes.into_iter().for_each(|(variable, change)| self.add_monotonicity(variable, change));
    }

    pub(super) fn change_of(&self, variable: usize) -> Extent {
        let mut change = Extent::EMPTY;
        for action in &self.summary.actions {
            change.merge(&action.effect(variable).change);
        }
        change
    }

    /// Adds a rule that lists the variable's values, and returns true if it did. That is only worth
    /// doing for a constant, for a 0/1 flag, or where bounds would say less.
    fn add_values(&mut self, variable: usize) -> bool {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let (rule, term) = (format!("{name}.values"), self.quoted_name(variable));
        let mut values: Vec<f64> = column.values.iter().map(|seen| seen.value).collect();
        values.sort_by(f64::total_cmp);
        if let ([value], true) = (&values[..], self.is_enough(self.summary.rows())) {
            let value = number(*value);
            let words = format!("{name} is always {value}.");
            self.add("values", &rule, &format!("{term} = {value}"), words);
            return true;
        }
        let span = column.extent.high.value - column.extent.low.value;
        let is_flag = values == [0.0, 1.0];
        let has_gaps = !column.is_whole || span >= values.len() as f64;
        let is_complete = values.len() <= MAX_VALUES
            && column.values.iter().all(|&seen| self.is_supported(seen, self.summary.runs));
        if !is_complete || !(is_flag || has_gaps) || self.has_broken(&rule) {
            return false;
        }
        let values: Vec<String> = values.into_iter().map(number).collect();
        let words = format!("{name} is always {}.", list(&values, "or"));
        self.add("values", &rule, &format!("{term} in {{{}}}", values.join(", ")), words);
        true
    }

    /// Adds the upper bound if `side` is 1, and the lower bound if it is -1.
    pub(super) fn add_bound(&mut self, variable: usize, change: Extent, side: f64) {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let Extent { low, high } = column.extent;
        let (limit, backwards, suffix) =
            if side > 0.0 { (high, change.low, "max") } else { (low, change.high, "min") };
        let rule = format!("{name}.{suffix}");
        let is_reliable = self.is_supported(limit, self.summary.runs) && !self.has_broken(&rule);
        let keeps_sign = side * limit.value <= 0.0;
        let is_drifting = column.changes > 0 && side * backwards.value >= 0.0;
        let is_implied = side > 0.0 && self.is_capped(variable, limit.value);
        if is_drifting && !is_implied && !(is_reliable && limit.value == 0.0) {
            self.warn_of_apparent_bound(name, limit.value, side);
            return;
        }
        let (bound, remark) = match (is_reliable, keeps_sign) {
            (true, _) => (limit.value, String::new()),
            (false, true) if limit.value == 0.0 => (0.0, String::new()),
            (false, true) => (0.0, widened_from(limit.value)),
            (false, false) => {
                let wide = round_up(side * limit.value + (high.value - low.value));
                (side * if column.is_whole { wide.ceil() } else { wide }, widened_from(limit.value))
            }
        };
        let is_uninformative = !self.is_enough(self.summary.rows())
            || (side > 0.0 && self.is_capped(variable, bound) && !self.options.keeps_implied);
        let (low, high) = ((side < 0.0).then_some(bound), (side > 0.0).then_some(bound));
        let rule_text = bounds(&self.quoted_name(variable), low, high);
        if let Some((body, words)) = rule_text.filter(|_| !is_uninformative) {
            self.add("bound", &rule, &body, format!("{name} is always {words}{remark}."));
        }
    }

    fn warn_of_apparent_bound(&mut self, name: &str, limit: f64, side: f64) {
        let (moves, bound) = if side > 0.0 { ("rises", "upper") } else { ("falls", "lower") };
        self.findings.warnings.push(format!(
            "`{name}` is monotone and only seems bounded: it {moves} to {} in these runs, but a \
             longer run may go further, so it gets no {bound} bound",
            number(limit)
        ));
    }

    fn add_monotonicity(&mut self, variable: usize, change: Extent) {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let (suffix, relation, words) = match (change.low.value, change.high.value) {
            (0.0, 0.0) if column.extent.only_value().is_none() => {
                ("stays", "=", "never changes within a run")
            }
            _ if !self.is_enough(column.changes as f64) => return,
            (low, _) if low > 0.0 => ("rises", ">", "rises at every event"),
            (0.0, _) => ("rises", ">=", "never falls"),
            (_, high) if high < 0.0 => ("falls", "<", "falls at every event"),
            (_, 0.0) => ("falls", "<=", "never rises"),
            _ => return,
        };
        let body = format!("{0}' {relation} {0}", self.quoted_name(variable));
        self.add("monotonicity", &format!("{name}.{suffix}"), &body, format!("{name} {words}."));
    }
}

fn widened_from(limit: f64) -> String {
    format!(" (widened from the {} that was seen)", number(limit))
}
