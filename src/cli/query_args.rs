//! The flags that give the queries.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{ArgMatches, Args};
use statmc_engine::SourceCache;
use statmc_engine::query::read_quatex;
use statmc_expr::{Constants, Diagnostic, SourceText};
use statmc_format::query::{HaslSpec, QuerySpec};
use statmc_format::source::SourceSpec;
use statmc_source::text_file;
use statmc_temporal::Selection;

use super::cosmos_args::CosmosArgs;
use super::picking::pick_formulas;
use super::values::finite;

#[derive(Debug, Args)]
#[command(next_help_heading = "Query")]
pub struct QueryArgs {
    /// A HASL automaton with its formulas, in Cosmos's .lha format or in GrML
    #[arg(long, value_name = "FILE")]
    hasl: Vec<PathBuf>,
    /// Let an automaton accept a run that ends before it has accepted or rejected
    #[arg(long)]
    accept_at_end: bool,
    /// A measure, such as 'E(MAX(queue))' or 'late=P(LAST(t) > 5) with epsilon=0.002'
    #[arg(long, value_name = "MEASURE", allow_hyphen_values = true)]
    measure: Vec<String>,
    /// Evaluate measures up to simulated time T. For a long-run mean, end each replication at T
    #[arg(long, value_name = "T", value_parser = horizon, allow_negative_numbers = true)]
    pub horizon: Option<f64>,
    /// Leave the first T units of simulated time out of measures and long-run means
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true)]
    pub warmup: Option<f64>,
    /// A file of QuaTEx or MultiQuaTEx queries
    #[arg(long, value_name = "FILE")]
    quatex: Vec<PathBuf>,
    /// A PCTL or CSL property in PRISM's syntax, such as 'P=? [ F<=5 queue>3 ]'
    #[arg(long, value_name = "PROPERTY")]
    prop: Vec<String>,
    /// A file of PCTL or CSL properties
    #[arg(long, value_name = "FILE")]
    props: Option<PathBuf>,
    /// Check only the property or formula with this name, from the --props file, the model's own
    /// or a --hasl file
    #[arg(long, value_name = "NAME")]
    property: Vec<String>,
    #[command(flatten)]
    cosmos: CosmosArgs,
}

fn horizon(text: &str) -> Result<f64, String> {
    finite(text).map_err(|error| {
        format!("{error}; for a value at each time of a sweep, use --measure 'E(AT(x, T))'")
    })
}

/// True for a text such as `P=? [ ... ]` or `S<0.5 [ ... ]`.
fn starts_like_property(text: &str) -> bool {
    let Some((operator, _)) = text.split_once('[') else { return false };
    let operator = operator.replace(' ', "");
    let threshold =
        operator.strip_prefix(['P', 'S', 'R']).and_then(|it| it.strip_prefix(['<', '>']));
    operator.ends_with("=?")
        || threshold.is_some_and(|it| it.trim_start_matches('=').parse::<f64>().is_ok())
}

/// True for a text such as `E(...)` or `late=P(...)`.
fn starts_like_measure(text: &str) -> bool {
    const STARTS: [&str; 9] =
        ["E", "P", "AVG", "VAR", "QUANTILE", "MEAN", "LAST", "INTEGRAL", "AT"];
    let Some((start, _)) = text.split_once('(') else { return false };
    let function = start.split_once('=').map_or(start, |(_, function)| function);
    STARTS.contains(&function.trim())
}

impl QueryArgs {
    /// Each grammar would only complain of the first character or name that it does not know.
    fn refuse_swapped_flags(&self) -> Result<()> {
        if let Some(text) = self.measure.iter().find(|text| starts_like_property(text)) {
            let cause = format!("`{text}` is a property, and not a measure");
            bail!(Diagnostic::new(cause).help("pass it with --prop"));
        }
        if let Some(text) = self.prop.iter().find(|text| starts_like_measure(text)) {
            let cause = format!("`{text}` is a measure, and not a property");
            bail!(Diagnostic::new(cause).help("pass it with --measure"));
        }
        Ok(())
    }

    /// The automata, and the names of `--property` that are left for the properties.
    fn automata(
        &self,
        (source, sources): (&SourceSpec, &mut SourceCache),
        constants: &Constants,
    ) -> Result<(Vec<HaslSpec>, Vec<String>)> {
        let read = |path: &PathBuf| -> Result<HaslSpec> {
            let (accept_at_end, formulas) = (self.accept_at_end, self.cosmos.added.texts());
            Ok(HaslSpec { accept_at_end, formulas, ..text_file::read(path)?.into() })
        };
        let mut automata = self.hasl.iter().map(read).collect::<Result<Vec<_>>>()?;
        let is_property = |name: &String| -> Result<bool> {
            let file = self.props.as_deref().map(text_file::read).transpose()?;
            let flags: Vec<_> = self.prop.iter().map(|it| SourceText::new("--prop", it)).collect();
            // A syntax error must not pass for an unknown name.
            Selection::read(&flags, file.as_ref(), &[])?;
            if Selection::read(&flags, file.as_ref(), std::slice::from_ref(name)).is_ok() {
                return Ok(true);
            }
            let SourceSpec::Model(_) = source else { return Ok(false) };
            let loaded = sources.get(source, constants)?;
            Ok(loaded.model().is_some_and(|it| it.model.properties().any(|(own, _)| own == name)))
        };
        let picked = pick_formulas(&self.property, &mut automata, is_property)?;
        Ok((automata, picked))
    }

    /// The queries, in the order of their flags.
    pub fn queries(
        &self,
        matches: &ArgMatches,
        source: (&SourceSpec, &mut SourceCache),
        constants: &Constants,
    ) -> Result<Vec<QuerySpec>> {
        self.refuse_swapped_flags()?;
        let positions = |flag| matches.indices_of(flag).into_iter().flatten();
        let mut positioned = self.cosmos.queries(matches)?;
        let (automata, picked) = self.automata(source, constants)?;
        positioned.extend(positions("hasl").zip(automata.into_iter().map(QuerySpec::Hasl)));
        let picking = || {
            let all = positions("property").zip(&self.property);
            all.filter(|(_, name)| picked.contains(name))
        };
        for (position, text) in positions("measure").zip(&self.measure) {
            let texts = vec![SourceText::new("--measure", text)];
            positioned.push((
                position,
                QuerySpec::Measures { texts, warmup: self.warmup, horizon: self.horizon },
            ));
        }
        for (position, path) in positions("quatex").zip(&self.quatex) {
            let (spec, _) = read_quatex(path, Default::default(), constants)?;
            positioned.push((position, QuerySpec::Quatex(spec)));
        }
        let flags = self.prop.iter().map(|text| SourceText::new("--prop", text));
        let properties = |flags, file, picked| QuerySpec::Properties { flags, file, picked };
        let has_model = matches.contains_id("model");
        match positions("props").chain(picking().map(|(position, _)| position)).min() {
            Some(_) if has_model && self.props.is_none() => {
                let stored = |name: &String| properties(Vec::new(), None, vec![name.clone()]);
                positioned.extend(picking().map(|(position, name)| (position, stored(name))));
                let flags = flags.map(|flag| properties(vec![flag], None, Vec::new()));
                positioned.extend(positions("prop").zip(flags));
            }
            // A `--prop` may use the file's constants and labels, so all form one query.
            Some(first) => {
                let file = self.props.as_deref().map(text_file::read).transpose()?;
                let position = positions("prop").fold(first, usize::min);
                positioned.push((position, properties(flags.collect(), file, picked.clone())));
            }
            None => positioned.extend(
                positions("prop").zip(flags.map(|flag| properties(vec![flag], None, Vec::new()))),
            ),
        }
        let has_rules = matches.contains_id("rules") || matches.contains_id("ltl");
        if positioned.is_empty() && !has_model && has_rules {
            let help = "to check rules without a query, use `statmc monitor`";
            bail!(
                Diagnostic::new(
                    "there is no query: --rules and --ltl only check the runs that a query needs"
                )
                .help(help)
            );
        }
        if positioned.is_empty() && has_model {
            positioned.push((0, properties(Vec::new(), None, Vec::new())));
        }
        if positioned.is_empty() {
            bail!(Diagnostic::new("there is no query").help("pass --measure 'E(LAST(x))', --prop 'P=? [ F<=5 x>3 ]', --hasl FILE or --quatex FILE"));
        }
        positioned.sort_by_key(|(position, _)| *position);
        Ok(QuerySpec::merge(positioned.into_iter().map(|(_, query)| query)))
    }
}
