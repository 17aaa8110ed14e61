//! Sorts the columns of a source by how the miner reads them: as numbers, as text, or as families.

use std::collections::HashSet;

use indexmap::IndexMap;
use statmc_expr::{Aggregate, Columns, Diagnostic, Expr, Families, Result, SourceText, family_of};
use statmc_trace::{Binder, Content, VariableId};

use super::summary::AGGREGATES;
use super::text_summary::TextObserver;
use crate::ltl::quoted_family;

const MAX_COLUMNS: usize = 1000;

/// Numbers that are summarised together.
#[derive(Default)]
pub struct Quantities {
    pub names: Vec<String>,
    pub values: Vec<Expr>,
}

#[derive(Default)]
pub struct Inputs {
    /// The columns of numbers that get rules of their own.
    pub columns: Quantities,
    /// The families of numbers.
    pub families: Vec<String>,
    /// The aggregates of each family, and then the columns that belong to none.
    pub totals: Quantities,
    /// Members that may turn out to hold words, each with the number of its family.
    pub doubtful_members: Vec<(VariableId, usize)>,
    pub texts: Vec<TextObserver>,
}

impl Quantities {
    fn push(&mut self, name: &str, value: Expr) {
        self.names.push(name.to_owned());
        self.values.push(value);
    }
}

impl Inputs {
    pub fn new(binder: &mut Binder) -> Result<Self> {
        let variables = binder.schema().variables.clone();
        let holds = |content, &id: &VariableId| variables[id].content == content;
        let mut families = IndexMap::<String, Vec<VariableId>>::new();
        // The arrays of a model get rules for each cell alone.
        for (id, variable) in variables.iter().enumerate() {
            if let Some(family) =
                family_of(&variable.name).filter(|_| binder.may_lack_value(&variable.name))
            {
                families.entry(family).or_default().push(id);
            }
        }
        let (mut inputs, mut of_numbers, mut covered) =
            (Self::default(), HashSet::new(), HashSet::new());
        // With `--entity-column`, `q` is only a copy of the member of `q[*]` that spoke last.
        let is_copy =
            |name: &str| binder.schema().rows.hold && families.contains_key(&format!("{name}[*]"));
        covered.extend((0..variables.len()).filter(|&id| is_copy(&variables[id].name)));
        for (family, members) in families {
            if !members.iter().any(|id| holds(Content::Text, id)) {
                let doubtful = members.iter().filter(|id| holds(Content::Unknown, id));
                inputs.doubtful_members.extend(doubtful.map(|&id| (id, inputs.families.len())));
                inputs.add_family(family, binder)?;
                of_numbers.extend(members);
            } else if !members.iter().any(|id| holds(Content::Numbers, id)) {
                binder.bind_members(&family);
                members.iter().for_each(|&id| binder.tell_texts_apart(id));
                inputs.texts.push(TextObserver::new(&family, true, &members));
                covered.extend(members);
            }
        }
        // All runs must have the same columns, but an open source gains members as it runs.
        let keeps_members = variables.len() <= MAX_COLUMNS && !binder.is_open();
        for (id, variable) in variables.iter().enumerate().filter(|(id, _)| !covered.contains(id)) {
            if variable.content == Content::Text {
                inputs.texts.push(TextObserver::new(&variable.name, false, &[id]));
                continue;
            }
            if keeps_members || !of_numbers.contains(&id) {
                inputs.columns.push(&variable.name, Expr::observed(id));
            }
            if !inputs.families.is_empty() && !of_numbers.contains(&id) {
                inputs.totals.push(&variable.name, Expr::observed(id));
            }
        }
        match inputs.columns.names.len().max(inputs.totals.names.len()) {
            ..=MAX_COLUMNS => Ok(inputs),
            _ => Err(Diagnostic::new(format!(
                "the source has {} columns, and the miner's limit is {MAX_COLUMNS}",
                variables.len()
            ))),
        }
    }

    fn add_family(&mut self, family: String, binder: &mut Binder) -> Result<()> {
        for aggregate in AGGREGATES {
            let formula = format!("{aggregate}({})", quoted_family(&family));
            self.totals.push(&formula, expand(aggregate, &family, &formula, binder)?);
        }
        self.families.push(family);
        Ok(())
    }
}

/// The expression that a rule's `formula` will evaluate, so that both round alike.
fn expand(aggregate: Aggregate, family: &str, formula: &str, binder: &mut Binder) -> Result<Expr> {
    let member = |families: &mut Families| {
        let column = families.column(family, true, Some(&mut *binder), |_| None)?;
        let unknown = || Diagnostic::new(format!("the source has no column `{}`", column.name));
        let variable = Expr::observed(binder.position(&column.name).ok_or_else(unknown)?);
        families.record(&column, &variable);
        Ok(variable)
    };
    let place = (&SourceText::new("mined rules", formula), &(0..formula.len()));
    aggregate.expand(place, &mut Families::default(), |it| it, member)
}
