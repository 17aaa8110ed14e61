//! The flags that name rules to check.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use statmc_engine::query::parse_rules;
use statmc_expr::SourceText;
use statmc_format::query::{QuerySpec, RuleQuery, RulesSpec};
use statmc_source::text_file;

use super::values::count;

const MAX_WITNESS_EVENTS: u64 = 100_000;

#[derive(Debug, Args)]
#[command(next_help_heading = "Rules")]
pub struct RulesArgs {
    /// Check every run against this file of rules, as `statmc mine` writes them
    #[arg(long, value_name = "FILE")]
    rules: Vec<PathBuf>,
    /// Check every run against this SE-LTL formula, such as 'G(action = serve -> queue > 0)'
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    ltl: Vec<String>,
    /// Continue after a violation, and count the violations of each rule
    #[arg(long)]
    keep_going: bool,
    /// Show the last N events before a violation
    #[arg(long, value_name = "N", value_parser = count, default_value_t = 150)]
    witness: u64,
}

impl RulesArgs {
    /// If `passive`, the rules see only as much of each run as the other queries need.
    pub fn query(&self, horizon: Option<f64>, passive: bool) -> Result<Option<QuerySpec>> {
        let files = self.rules.iter().map(|path| text_file::read(path));
        let flags = self.ltl.iter().map(|text| Ok(SourceText::new("--ltl", text)));
        let texts: Vec<SourceText> = files.chain(flags).collect::<Result<_, _>>()?;
        let Some(first) = texts.first().cloned() else { return Ok(None) };
        if self.witness > MAX_WITNESS_EVENTS {
            bail!("--witness is limited to {MAX_WITNESS_EVENTS} events");
        }
        let Self { keep_going, witness: witness_events, .. } = *self;
        let spec = RulesSpec { texts, horizon, keep_going, witness_events, passive };
        if parse_rules(&spec)?.rules().is_empty() {
            bail!("{} holds no rule", first.name);
        }
        Ok(Some(QuerySpec::Rules(RuleQuery::Check(spec))))
    }
}
