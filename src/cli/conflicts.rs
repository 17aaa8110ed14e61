//! The flags that would have no effect, or cannot work, because of the other flags.
//!
//! What also depends on the queries is refused in `analysis/idle.rs`.

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use statmc_expr::{Diagnostic, Result};

use self::When::{With, WithOnly, Without};

/// Each holds flags or subcommands, between spaces.
#[derive(Clone, Copy)]
enum When {
    /// Any of these is there.
    With(&'static str),
    /// None of these is there.
    Without(&'static str),
    /// Any of the first is there, and not the second.
    WithOnly(&'static str, &'static str),
}

const SCHEDULING: &str = "--uniform --scheduler --schedulers --visible";

/// Flags, when they are refused, and why. The first row that applies is reported.
#[rustfmt::skip]
const CONFLICTS: &[(&str, When, &str)] = &[
    ("--model --traces", With("--sim --connect"), "the runs come from one source"),
    ("--model", With("--traces"), "the runs come from one source"),
    ("--model --traces", With("doctor"), "doctor examines a simulator, of --sim or --connect"),
    ("--rng --interpret --initial-state", Without("--model"), "it is about a model's runs"),
    ("--run-column --row-per-run", Without("--traces"), "it tells the runs of a file apart"),
    ("--run-column", With("--row-per-run"), "each row is a run already"),
    ("--extract", Without("--sim"), "it reads what that command prints"),
    ("--extract", With("--connect"), "it reads the output of one process for each run"),
    ("--extract-from", Without("--extract"), "it names the file that those patterns read"),
    ("--columns --time-column", With("--model --extract"), "no table is read"),
    ("--closed", With("--model --connect"), "such a source says itself how a run ends"),
    ("--closed", With("mine monitor"), "to a rule, the end of a trace decides nothing"),
    ("--timeout", With("--model --traces"), "only a simulator can fall silent"),
    ("--max-steps", With("--extract --row-per-run"), "each run is a single row"),
    ("--max-steps", With("doctor"), "doctor reads only the start of each run"),
    ("--allow-missing", With("--model"), "a model has no missing values"),
    ("--allow-truncated", With("monitor"), "to a rule, no run is too short"),
    (SCHEDULING, With("--traces --extract"), "a finished run leaves no choice open"),
    (SCHEDULING, With("doctor"), "doctor makes a simulator's choices itself"),
    ("--scheduler --visible", With("--uniform"), "a uniform choice follows no scheduler"),
    ("--visible", Without("--scheduler --schedulers"), "it says what a scheduler sees"),
    ("--rare", With("--traces --extract"), "a finished run cannot be split"),
    ("--range", With("--rare"), "bounds on one run's value do not hold for a root's weighted sum"),
    ("--sampling=tests", With("--rare"), "a sequential test needs plain runs, not the weighted sums of splitting"),
    ("--baseline", With("--rules --ltl"), "`statmc monitor` with the same --seed checks the rules on the same runs"),
    ("--allow-missing", With("--baseline"), "leaving out pairs of runs would bias a difference"),
    ("--keep-traces", With("--traces"), "those runs are stored already"),
    ("--keep-traces", With("--baseline"), "the runs of a difference are not kept"),
    ("--resume --overwrite --keep-traces --depends", Without("--out"), "it is about a stored analysis"),
    ("--witness", WithOnly("--csv", "--out"), "the CSV holds no witness; --out DIR keeps them"),
    ("--ssh", Without("--hosts --hosts-file"), "it is the way to those hosts"),
    ("--remote-path", Without("--launch --hosts --hosts-file --slurm"), "no worker is started"),
    ("--worker-timeout", Without("--launch --hosts --hosts-file --slurm --listen"), "there are no workers"),
    ("--json --csv --histogram", With("multivesta"), "it would replace MultiVeStA's output; --out DIR writes the results as well"),
];

/// Whether a subcommand refuses a flag, whatever the others are.
pub fn is_always_refused(subcommand: &str, flag: &str) -> bool {
    let mut rows = CONFLICTS.iter().filter(|(flags, ..)| flags.split(' ').any(|it| it == flag));
    rows.any(|&(_, when, _)| match when {
        With(others) => others.split(' ').any(|other| other == subcommand),
        Without(needed) => needed.split(' ').all(|flag| is_always_refused(subcommand, flag)),
        WithOnly(..) => false,
    })
}

/// The flags on a command line, and what else counts as being there.
#[derive(Default)]
pub struct GivenFlags {
    typed: Vec<String>,
    context: Vec<String>,
}

impl GivenFlags {
    pub fn of(command: &Command, matches: &ArgMatches) -> Self {
        if let Some((name, matches)) = matches.subcommand() {
            let words = command.find_subcommand(name).map(|command| Self::of(command, matches));
            return words.unwrap_or_default().beside([name]);
        }
        let typed = command.get_arguments().filter(|flag| {
            matches.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine)
        });
        // A flag is there both by its name and with each of its values, as in `--sampling=tests`.
        let typed = typed.filter_map(|flag| Some((flag.get_long()?, flag.get_id()))).flat_map(
            |(name, id)| {
                let values = matches.get_raw(id.as_str()).into_iter().flatten();
                values
                    .map(move |value| format!("--{name}={}", value.display()))
                    .chain([format!("--{name}")])
            },
        );
        Self { typed: typed.collect(), context: Vec::new() }
    }

    /// Adds a subcommand, or the flags of a stored analysis, which are not refused themselves.
    pub fn beside(mut self, context: impl IntoIterator<Item: Into<String>>) -> Self {
        self.context.extend(context.into_iter().map(Into::into));
        self
    }

    pub fn refuse_conflicts(&self) -> Result<()> {
        let is_typed = |word: &&str| self.typed.iter().any(|typed| typed == word);
        let is_there = |word: &&str| is_typed(word) || self.context.iter().any(|it| it == word);
        for &(flags, when, why) in CONFLICTS {
            let Some(flag) = flags.split(' ').find(is_typed) else { continue };
            let (With(others) | Without(others) | WithOnly(others, _)) = when;
            let conflict = match (when, others.split(' ').find(is_there)) {
                (WithOnly(_, rescue), _) if is_there(&rescue) => continue,
                (With(_) | WithOnly(..), Some(other)) => format!("cannot be used with {other}"),
                (Without(_), None) => format!("needs {}", others.replace(' ', " or ")),
                _ => continue,
            };
            return Err(Diagnostic::new(format!("{flag} {conflict}: {why}")));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_names_only_flags_and_subcommands_that_exist() {
        let command = crate::cli::help::command();
        let flags = command.get_arguments().filter_map(|flag| flag.get_long());
        let mut known: Vec<_> = flags.map(|flag| format!("--{flag}")).collect();
        known.extend(command.get_subcommands().map(|command| command.get_name().into()));
        for &(flags, With(others) | Without(others) | WithOnly(others, _), _) in CONFLICTS {
            for word in flags.split(' ').chain(others.split(' ')) {
                assert!(known.iter().any(|known| known == word), "{word}");
            }
        }
    }
}
