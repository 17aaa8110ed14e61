//! The flags by which Cosmos asks for results without an automaton, or adds to an automaton's.

use std::sync::LazyLock;

use clap::{ArgMatches, Args};
use regex::Regex;
use statmc_expr::{Diagnostic, SourceText, TextBuilder};
use statmc_format::query::{LoopSpec, QuerySpec};
use statmc_temporal::Selection;

use super::values::{finite, positive_count};

#[derive(Debug, Args)]
#[command(next_help_heading = "Query")]
pub struct CosmosArgs {
    /// As in Cosmos: the throughput of each transition and the mean tokens in each place, over T
    /// units of time, or over N firings with '#N'
    #[arg(long = "loop", id = "loop", value_name = "T", value_parser = loop_length, allow_negative_numbers = true)]
    loop_length: Option<(f64, bool)>,
    /// Start --loop at time T
    #[arg(long, value_name = "T", value_parser = transient, allow_negative_numbers = true)]
    transient: Option<f64>,
    /// A path formula in Cosmos's syntax, such as '(q > 0) U[3;10] (q = 5)', whose probability is
    /// estimated
    #[arg(long, value_name = "FORMULA")]
    formula: Vec<String>,
    #[command(flatten)]
    pub added: AddedFormulas,
}

#[derive(Debug, Args)]
pub struct AddedFormulas {
    /// Add formulas, such as 'peak=AVG(Max(x));', to each --hasl automaton or, without one, to that
    /// of --loop
    #[arg(
        long,
        visible_alias = "HASL-formula",
        alias = "HASL-expression",
        value_name = "FORMULAS",
        allow_hyphen_values = true
    )]
    hasl_formula: Vec<String>,
}

impl AddedFormulas {
    pub fn texts(&self) -> Vec<SourceText> {
        self.hasl_formula.iter().map(|text| SourceText::new("--HASL-formula", text)).collect()
    }
}

/// The length, and whether it counts firings.
fn loop_length(text: &str) -> Result<(f64, bool), String> {
    let length = match text.trim().strip_prefix('#') {
        Some(count) => positive_count(count).map(|count| (count as f64, true)),
        None => finite(text).map(|time| (time, false)),
    };
    let length = length.ok().filter(|&(length, _)| length > 0.0 && length.recip().is_finite());
    length.ok_or("expected a time above 0, or '#N' for a number of firings".into())
}

fn transient(text: &str) -> Result<f64, String> {
    finite(text).ok().filter(|&time| time >= 0.0).ok_or("expected a time, 0 or more".into())
}

impl CosmosArgs {
    /// The queries, each with the position of its flag.
    pub fn queries(&self, matches: &ArgMatches) -> Result<Vec<(usize, QuerySpec)>, Diagnostic> {
        let positions = |flag| matches.indices_of(flag).into_iter().flatten();
        let means = self.loop_length.map(|(length, counts_firings)| {
            let formulas =
                if matches.contains_id("hasl") { Vec::new() } else { self.added.texts() };
            let transient = self.transient.unwrap_or(0.0);
            QuerySpec::Loop(LoopSpec { length, counts_firings, transient, formulas })
        });
        let properties =
            self.formula.iter().zip(1..).map(|(it, number)| checked_property(it, number));
        let properties = properties.collect::<Result<Vec<_>, _>>()?;
        Ok(positions("loop").zip(means).chain(positions("formula").zip(properties)).collect())
    }
}

/// The property for a formula, if its syntax is right.
fn checked_property(formula: &str, number: usize) -> Result<QuerySpec, Diagnostic> {
    let flags = vec![property(formula, number)];
    Selection::read(&flags, None, &[]).map_err(|error| {
        // The parser's own words are about the rewritten text.
        error.reword(|_| "this is not the syntax of Cosmos's formulas".into()).help(
            "--formula takes `p U q`, `F q` and `X q`, with bounds such as U<=5 and U[2;5]; for G, \
             P=? and the rest of PRISM's syntax, use --prop 'P=? [ G<=5 x<3 ]'",
        )
    })?;
    Ok(QuerySpec::Properties { flags, file: None, picked: Vec::new() })
}

/// Rewrites a formula of Cosmos as a property in PRISM's syntax, whose errors point into the
/// formula. Cosmos reads a strict time bound as a closed one, and reserves no letter but `U`, `F`
/// and `X`.
fn property(formula: &str, number: usize) -> SourceText {
    static PIECE: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"`[^`]*`|\b([UF])\s*([<>])=?|\b([UF]\s*\[[^;\]]*);|\b\w+\b|(?s:.)")
            .expect("a valid pattern")
    });
    let (typed, mut built) = (SourceText::new("--formula", formula), TextBuilder::default());
    let suffix = if number > 1 { number.to_string() } else { String::new() };
    built.write(&format!("\"Probability{suffix}\": P=? [ "), &typed, 0..formula.len());
    for found in PIECE.captures_iter(formula) {
        let piece = match &found[0] {
            _ if let Some(sign) = found.get(2) => format!("{}{}=", &found[1], sign.as_str()),
            _ if let Some(start) = found.get(3) => format!("{},", start.as_str()),
            word @ ("TRUE" | "True" | "FALSE" | "False") => word.to_lowercase(),
            word @ ("A" | "C" | "E" | "G" | "I" | "P" | "R" | "S" | "T" | "W") => {
                format!("`{word}`")
            }
            word => word.to_owned(),
        };
        built.write(&piece, &typed, found.get(0).map_or(0..0, |whole| whole.range()));
    }
    built.write(" ]", &typed, formula.len()..formula.len());
    built.finish("--formula")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_of_cosmos_becomes_a_property() {
        for (formula, path) in [
            ("(a+b>0) U[3;10] (a = 5)", "(a+b>0) U[3,10] (a = 5)"),
            ("TRUE U<12000 P>0", "true U<=12000 `P`>0"),
            ("F >= 1e3 Full<2", "F>= 1e3 Full<2"),
        ] {
            assert_eq!(*property(formula, 1).text, format!("\"Probability\": P=? [ {path} ]"));
        }
    }
}
