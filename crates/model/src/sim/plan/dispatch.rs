//! Finds the few edges or moves that a state may enable, by switching on locations and on other
//! variables that guards require to have one value.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;

use crate::ir::guard::{RangeTest, find};

/// A switch costs a jump, which pays once it skips a few guards.
const MIN_SWITCHED_ITEMS: usize = 4;
const MAX_SWITCH_DEPTH: usize = 8;
/// Bounds the time spent on a model whose guards have little in common.
const MAX_SWITCHES: usize = 256;

/// A decision tree over edges or moves, here called items. Each item appears once, so the tree is
/// no larger than the model.
#[derive(Debug, Clone, Default)]
pub struct Tree {
    pub switches: Vec<Switch>,
    /// The items that no switch covers, which are always visited.
    pub items: Vec<usize>,
}

#[derive(Debug, Clone)]
pub struct Switch {
    pub variable: usize,
    /// In ascending order of value.
    pub cases: Vec<(i64, Tree)>,
}

impl Tree {
    pub fn new<'a>(items: Vec<usize>, tests_of: &impl Fn(usize) -> &'a [RangeTest]) -> Self {
        Self::below(&mut Vec::new(), items, tests_of)
    }

    fn below<'a>(
        decided: &mut Vec<usize>,
        mut items: Vec<usize>,
        tests_of: &impl Fn(usize) -> &'a [RangeTest],
    ) -> Self {
        let mut switches = Vec::new();
        while decided.len() < MAX_SWITCH_DEPTH
            && switches.len() < MAX_SWITCHES
            && let Some(variable) = best_variable(decided, &items, tests_of)
        {
            let mut groups: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
            items.retain(|&item| {
                let value = find(tests_of(item), variable).and_then(RangeTest::point);
                value.map(|value| groups.entry(value).or_default().push(item)).is_none()
            });
            decided.push(variable);
            let grow = |(value, items)| (value, Self::below(decided, items, tests_of));
            switches.push(Switch { variable, cases: groups.into_iter().map(grow).collect() });
            decided.pop();
        }
        Self { switches, items }
    }

    /// Visits the items that the state may enable, in the tree's fixed order.
    pub fn visit<E>(
        &self,
        cells: &[u64],
        visit: &mut impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        for Switch { variable, cases } in &self.switches {
            let value = cells[*variable] as i64;
            if let Ok(case) = cases.binary_search_by_key(&value, |case| case.0) {
                cases[case].1.visit(cells, visit)?;
            }
        }
        self.items.iter().try_for_each(|&item| visit(item))
    }
}

/// The variable that the most items require to have one value. A tie goes to the variable with the
/// fewest cases.
fn best_variable<'a>(
    decided: &[usize],
    items: &[usize],
    tests_of: &impl Fn(usize) -> &'a [RangeTest],
) -> Option<usize> {
    let mut values: BTreeMap<usize, Vec<i64>> = BTreeMap::new();
    for test in items.iter().flat_map(|&item| tests_of(item)) {
        if let Some(value) = test.point().filter(|_| !decided.contains(&test.variable)) {
            values.entry(test.variable).or_default().push(value);
        }
    }
    let scored = values.into_iter().filter(|(_, values)| values.len() >= MIN_SWITCHED_ITEMS);
    let scored = scored.map(|(variable, values)| {
        (Reverse(values.len()), values.iter().unique().count(), variable)
    });
    scored.min().map(|(_, _, variable)| variable)
}
