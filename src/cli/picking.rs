//! Divides the names of `--property` between the formulas of automata and the properties.

use anyhow::{Result, bail};
use statmc_engine::query::parse_automaton;
use statmc_expr::Diagnostic;
use statmc_format::query::HaslSpec;

/// Gives each automaton the names of its formulas that are picked, and returns the other names.
///
/// A name picks a property if it can, as it did in release 0.1.0. Otherwise it is the name of a
/// formula, its text with any spacing, or its number from 1.
pub fn pick_formulas(
    names: &[String],
    automata: &mut [HaslSpec],
    mut is_property: impl FnMut(&String) -> Result<bool>,
) -> Result<Vec<String>> {
    if automata.is_empty() || names.is_empty() {
        return Ok(names.to_vec());
    }
    let formulas = automata.iter().map(|it| parse_automaton(it).map(|it| it.formula_names()));
    let formulas = formulas.collect::<Result<Vec<_>, _>>()?;
    let mut properties = Vec::new();
    for name in names {
        if is_property(name)? {
            properties.push(name.clone());
            continue;
        }
        let found: Vec<_> = formulas.iter().map(|own| find(name, own)).collect();
        if found.iter().all(Option::is_none) {
            let error = Diagnostic::new(format!("no formula or property is called `{name}`"));
            bail!(error.suggest(name, formulas.iter().flatten().map(String::as_str)));
        }
        for (automaton, formula) in automata.iter_mut().zip(found) {
            automaton.picked.extend(formula.cloned());
        }
    }
    Ok(properties)
}

fn find<'a>(name: &str, formulas: &'a [String]) -> Option<&'a String> {
    let unspaced = |text: &str| text.replace(char::is_whitespace, "");
    let numbered = || formulas.get(name.parse::<usize>().ok()?.checked_sub(1)?);
    formulas.iter().find(|formula| unspaced(formula) == unspaced(name)).or_else(numbered)
}
