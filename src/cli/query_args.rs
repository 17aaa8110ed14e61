//! The flags that say what is asked.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{ArgMatches, Args};
use statmc_engine::query::read_quatex;
use statmc_expr::{Constants, Diagnostic, SourceText};
use statmc_format::query::QuerySpec;
use statmc_source::text_file;

use super::args::finite;

#[derive(Debug, Args)]
#[command(next_help_heading = "Query")]
pub struct QueryArgs {
    /// A HASL automaton with its formulas, in Cosmos's .lha format
    #[arg(long, value_name = "FILE")]
    hasl: Vec<PathBuf>,
    /// A measure, such as 'E(MAX(queue))' or 'late=P(LAST(t) > 5) with epsilon=0.002'
    #[arg(long, value_name = "MEASURE", allow_hyphen_values = true)]
    measure: Vec<String>,
    /// The time at which measures, and the replications of a long-run mean, end
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true)]
    pub horizon: Option<f64>,
    /// The time before which measures and long-run means see nothing
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true)]
    pub warmup: Option<f64>,
    /// A file of QuaTEx or MultiQuaTEx queries
    #[arg(long, value_name = "FILE")]
    quatex: Vec<PathBuf>,
    /// A PCTL or CSL property in PRISM's syntax, such as 'P=? [ F<=5 queue>3 ]'
    #[arg(long, value_name = "PROPERTY")]
    prop: Vec<String>,
    /// A file of such properties
    #[arg(long, value_name = "FILE")]
    props: Option<PathBuf>,
    /// Check only this named property of that file, or of a JANI model
    #[arg(long, value_name = "NAME")]
    property: Vec<String>,
}

impl QueryArgs {
    /// The queries, in the order of their flags.
    pub fn queries(&self, matches: &ArgMatches, constants: &Constants) -> Result<Vec<QuerySpec>> {
        let places = |flag| matches.indices_of(flag).into_iter().flatten();
        let mut placed = Vec::new();
        for (place, path) in places("hasl").zip(&self.hasl) {
            placed.push((place, QuerySpec::Hasl(text_file::read(path)?)));
        }
        for (place, text) in places("measure").zip(&self.measure) {
            let texts = vec![SourceText::new("--measure", text)];
            placed.push((
                place,
                QuerySpec::Measures { texts, warmup: self.warmup, horizon: self.horizon },
            ));
        }
        for (place, path) in places("quatex").zip(&self.quatex) {
            let (spec, _) = read_quatex(path, Default::default(), constants)?;
            placed.push((place, QuerySpec::Quatex(spec)));
        }
        let flags = self.prop.iter().map(|text| SourceText::new("--prop", text));
        let properties = |flags, file, picked| QuerySpec::Properties { flags, file, picked };
        let has_model = matches.contains_id("model");
        match places("props").chain(places("property")).min() {
            Some(_) if has_model && self.props.is_none() => {
                let stored = |name: &String| properties(Vec::new(), None, vec![name.clone()]);
                placed.extend(places("property").zip(self.property.iter().map(stored)));
                let flags = flags.map(|flag| properties(vec![flag], None, Vec::new()));
                placed.extend(places("prop").zip(flags));
            }
            // The flags may use what the file defines, so they stay together.
            Some(first) => {
                let file = self.props.as_deref().map(text_file::read).transpose()?;
                let place = places("prop").fold(first, usize::min);
                placed.push((place, properties(flags.collect(), file, self.property.clone())));
            }
            None => placed.extend(
                places("prop").zip(flags.map(|flag| properties(vec![flag], None, Vec::new()))),
            ),
        }
        let has_rules = matches.contains_id("rules") || matches.contains_id("ltl");
        if placed.is_empty() && !has_model && has_rules {
            let help = "`statmc monitor` checks rules by themselves";
            bail!(
                Diagnostic::new("there is no query, on whose runs the rules would be checked")
                    .help(help)
            );
        }
        if placed.is_empty() && has_model {
            placed.push((0, properties(Vec::new(), None, Vec::new())));
        }
        if placed.is_empty() {
            bail!(Diagnostic::new("there is no query").help("pass --measure 'E(LAST(x))', --prop 'P=? [ F<=5 x>3 ]', --hasl FILE or --quatex FILE"));
        }
        placed.sort_by_key(|(place, _)| *place);
        Ok(QuerySpec::merge(placed.into_iter().map(|(_, query)| query)))
    }
}
