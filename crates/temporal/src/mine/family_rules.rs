//! Mines rules about families of numbers: bounds on their members, and bounds and constant sums of
//! their totals.

use statmc_expr::family_of;

use super::findings::{Miner, Section};
use super::summary::{AGGREGATES, Totals};

impl Miner<'_> {
    pub(super) fn add_family_rules(&mut self) {
        let Some(Totals { families, summary }) = self.summary.totals.as_deref() else { return };
        let mut miner = Miner::new(summary, self.options);
        miner.aggregates = AGGREGATES.len() * families.len();
        let wanted = families.iter().enumerate().filter(|(_, it)| !self.options.ignores(it));
        let (mut sums, mut extremes) = (Vec::new(), Vec::new());
        for (number, family) in wanted {
            let [sum, max, min] = [0, 1, 2].map(|offset| AGGREGATES.len() * number + offset);
            sums.push(sum);
            if !self.has_rules_for_each_member(family) {
                extremes.extend([(max, 1.0), (min, -1.0)]);
            }
        }
        let is_usable = |&variable: &usize| summary.columns[variable].is_usable;
        sums.retain(is_usable);
        miner.variables.retain(|variable| *variable >= miner.aggregates || sums.contains(variable));
        miner.find_invariants();
        miner.invariants.retain(|invariant| invariant.has_variable_below(miner.aggregates));
        miner.variables = sums;
        miner.add_variable_rules();
        for (variable, side) in extremes.into_iter().filter(|(variable, _)| is_usable(variable)) {
            miner.add_bound(variable, miner.change_of(variable), side);
        }
        miner.add_sum_rules("total");
        miner.findings.rules.iter_mut().for_each(|rule| rule.section = Section::Families);
        self.findings.rules.append(&mut miner.findings.rules);
        self.findings.warnings.append(&mut miner.findings.warnings);
    }

    fn has_rules_for_each_member(&self, family: &str) -> bool {
        let columns = self.summary.columns.iter();
        let mut members =
            columns.filter(|it| family_of(&it.name).as_deref() == Some(family)).peekable();
        members.peek().is_some() && members.all(|member| member.is_usable)
    }
}
