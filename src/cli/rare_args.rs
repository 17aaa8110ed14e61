//! The flags of importance splitting.

use clap::Args;
use statmc_expr::SourceText;

use crate::rare::{Levels, Method, RareSpec};

#[derive(Debug, Args)]
#[command(next_help_heading = "Rare events")]
pub struct RareArgs {
    /// Estimate a very small probability by importance splitting, to ±10 % by default
    #[arg(long, conflicts_with_all = ["baseline", "keep_traces", "rules", "ltl"])]
    rare: bool,
    /// A function of the state that grows as the event nears [default: derived from the query]
    #[arg(long, value_name = "EXPR", requires = "rare", allow_hyphen_values = true)]
    importance: Option<String>,
    /// How runs are split
    #[arg(long, value_name = "METHOD", value_enum, default_value_t, requires = "rare")]
    splitting: Method,
    /// How the pilot chooses levels and factors
    #[arg(long, value_name = "METHOD", value_enum, default_value_t, requires = "rare")]
    levels: Levels,
}

impl RareArgs {
    pub fn spec(&self) -> Option<RareSpec> {
        self.rare.then(|| RareSpec {
            importance: self.importance.as_ref().map(|text| SourceText::new("--importance", text)),
            method: self.splitting,
            levels: self.levels,
        })
    }
}
