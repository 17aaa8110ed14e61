//! Rules about one variable: its values, its bounds and its direction.

use super::extent::Extent;
use super::findings::{Miner, Section, bounds, list, number, round_up};
use super::summary::MOST_VALUES;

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
        changes.into_iter().for_each(|(variable, change)| self.add_direction(variable, change));
    }

    fn change_of(&self, variable: usize) -> Extent {
        let mut change = Extent::EMPTY;
        self.summary
            .actions
            .iter()
            .for_each(|action| change.merge(&action.effect(variable).change));
        change
    }

    /// A set is only worth having where bounds say less, or for a flag.
    fn add_values(&mut self, variable: usize) -> bool {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let (rule, term) = (format!("{name}.values"), self.term(variable));
        let mut values: Vec<f64> = column.values.iter().map(|seen| seen.value).collect();
        values.sort_by(f64::total_cmp);
        if let ([value], true) = (&values[..], self.is_telling(self.summary.rows())) {
            let value = number(*value);
            self.add(
                "values",
                &rule,
                &format!("{term} = {value}"),
                format!("{name} is always {value}."),
            );
            return true;
        }
        let span = column.extent.high.value - column.extent.low.value;
        let is_flag = values == [0.0, 1.0];
        let has_gaps = !column.is_whole || span >= values.len() as f64;
        let is_complete = values.len() <= MOST_VALUES
            && column.values.iter().all(|&seen| self.is_supported(seen, self.summary.runs));
        if !is_complete || !(is_flag || has_gaps) || self.has_broken(&rule) {
            return false;
        }
        let values: Vec<String> = values.into_iter().map(number).collect();
        let words = format!("{name} is always {}.", list(&values, "or"));
        self.add("values", &rule, &format!("{term} in {{{}}}", values.join(", ")), words);
        true
    }

    /// The upper bound for a `side` of 1, and the lower for -1.
    fn add_bound(&mut self, variable: usize, change: Extent, side: f64) {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let Extent { low, high } = column.extent;
        let (edge, backwards, suffix) =
            if side > 0.0 { (high, change.low, "max") } else { (low, change.high, "min") };
        let rule = format!("{name}.{suffix}");
        let is_firm = self.is_supported(edge, self.summary.runs) && !self.has_broken(&rule);
        let keeps_sign = side * edge.value <= 0.0;
        let is_heading_there = column.changes > 0 && side * backwards.value >= 0.0;
        let is_implied = side > 0.0 && self.is_capped(variable, edge.value);
        if is_heading_there && !is_implied && !(is_firm && edge.value == 0.0) {
            self.warn_of_seeming_bound(name, edge.value, side);
            return;
        }
        let (bound, remark) = match (is_firm, keeps_sign) {
            (true, _) => (edge.value, String::new()),
            (false, true) if edge.value == 0.0 => (0.0, String::new()),
            (false, true) => (0.0, widened_from(edge.value)),
            (false, false) => {
                let wide = round_up(side * edge.value + (high.value - low.value));
                (side * if column.is_whole { wide.ceil() } else { wide }, widened_from(edge.value))
            }
        };
        let is_worthless = !self.is_telling(self.summary.rows())
            || (side > 0.0 && self.is_capped(variable, bound) && !self.options.keeps_implied);
        let (low, high) = ((side < 0.0).then_some(bound), (side > 0.0).then_some(bound));
        if let (Some((body, words)), false) =
            (bounds(&self.term(variable), low, high), is_worthless)
        {
            self.add("bound", &rule, &body, format!("{name} is always {words}{remark}."));
        }
    }

    fn warn_of_seeming_bound(&mut self, name: &str, edge: f64, side: f64) {
        let (moves, bound) = if side > 0.0 { ("rises", "upper") } else { ("falls", "lower") };
        self.findings.warnings.push(format!(
            "`{name}` is monotone and only seems bounded: it {moves} to {} in these runs, but a \
             longer run may go further, so it gets no {bound} bound",
            number(edge)
        ));
    }

    fn add_direction(&mut self, variable: usize, change: Extent) {
        let (column, name) = (&self.summary.columns[variable], self.name(variable));
        let (suffix, relation, words) = match (change.low.value, change.high.value) {
            (0.0, 0.0) if column.extent.only_value().is_none() => {
                ("stays", "=", "never changes within a run")
            }
            _ if !self.is_telling(column.changes as f64) => return,
            (low, _) if low > 0.0 => ("rises", ">", "rises at every event"),
            (0.0, _) => ("rises", ">=", "never falls"),
            (_, high) if high < 0.0 => ("falls", "<", "falls at every event"),
            (_, 0.0) => ("falls", "<=", "never rises"),
            _ => return,
        };
        let body = format!("{0}' {relation} {0}", self.term(variable));
        self.add("monotonicity", &format!("{name}.{suffix}"), &body, format!("{name} {words}."));
    }
}

fn widened_from(edge: f64) -> String {
    format!(" (widened from the {} that was seen)", number(edge))
}
