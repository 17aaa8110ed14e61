//! The table of flags that cannot work, or would have no effect, because of the other flags.
//!
//! Every refusal that depends only on which flags are given belongs here, and not in clap's
//! attributes. A refusal that depends on the queries or on the source's content belongs in the
//! `check` of a technique in `statmc-analysis`.

use anyhow::{Result, bail};
use clap::parser::ValueSource;
use clap::{ArgMatches, Command};

use self::When::{With, WithUnless, Without, WithoutUnless};

/// When a flag is refused. Each string lists flags or subcommands, separated by spaces.
#[derive(Clone, Copy)]
enum When {
    /// Any of these is given.
    With(&'static str),
    /// None of these is given.
    Without(&'static str),
    /// Any of the first list is given, and the second flag is not.
    WithUnless(&'static str, &'static str),
    /// None of the first list is given. Beside any of the second list the flag is ignored instead,
    /// because version 0.1.0 accepts such command lines, or because statmc itself prints them.
    WithoutUnless(&'static str, &'static str),
}

const FINISHED_RUNS: &str = "--traces --extract --extract-all --trace-file --sort";
const CHOOSING: &str = "--lowest --highest --cheapest";
const SCHEDULING: &str = "--uniform --scheduler --schedulers --visible";
const SEARCH_SETTINGS: &str = "--maximize --minimize --sampling --search-runs --search-steps \
                               --learn --learn-memory --save-schedulers";

/// Each row has flags, when they are refused, and why. The first row that applies is reported.
#[rustfmt::skip]
const CONFLICTS: &[(&str, When, &str)] = &[
    // Sources
    ("--sim --connect --model --traces", With("--function"), "an analysis has only one source of runs"),
    ("--traces", With("--sim"), "an analysis has only one source of runs; to read a file that each run of the simulator writes, pass --trace-file PATH"),
    ("--model --traces", With("--sim --connect"), "an analysis has only one source of runs"),
    ("--model", With("--traces"), "an analysis has only one source of runs"),
    ("--model --traces", With("doctor"), "doctor checks only simulators, given by --sim or --connect"),
    ("--net", Without("--model lint"), "it chooses a net in a model's file"),
    ("--rng --interpret --initial-state", Without("--model"), "it applies only to the runs of a model"),
    ("--run-column --row-per-run", Without("--traces"), "it says how a trace file is divided into runs"),
    ("--group-by --paired", Without("--traces"), "it says how stored runs are divided into groups; for a simulator or a model, sweep with --const"),
    ("--run-column", WithUnless("--row-per-run", "--paired"), "each row is already a run of its own"),
    ("--paired", WithoutUnless("--baseline", "trace"), "it says how the difference from the baseline is estimated"),
    ("--sort", With("--model --row-per-run"), "such runs have no rows that could be out of order"),
    ("--extract --extract-all", Without("--sim --traces"), "it searches a simulator's output, or stored files"),
    ("--extract-from --in-dir --trace-file", Without("--sim"), "it applies only to a command that statmc starts"),
    ("--extract --extract-all --trace-file --in-dir --sort", With("--connect --function"), "it needs a new simulator process for each run"),
    ("--extract-from", Without("--extract --extract-all"), "it names the file that those patterns search; --trace-file reads a file of rows"),
    ("--trace-file", With("--extract --extract-all"), "--extract-from names the file that patterns search"),
    ("--run-column --row-per-run --paired", With("--extract --extract-all"), "each file that is searched is one run"),
    ("--columns --records", With("--extract-all"), "the patterns name the columns, and each match is a record"),
    ("--time-column --time-origin --initial --action-column --entity-column --hold --records --sort --max-steps", WithUnless("--extract", "--extract-all"), "each run is a single row"),
    ("--columns", With("--extract"), "the patterns name the columns"),
    ("--columns --time-column", With("--model"), "that source has no table of columns to read"),
    ("--closed", With("--model --connect --function"), "that source itself reports how each run ends"),
    ("--closed", With("mine monitor"), "rules are checked only on the events that a trace contains"),
    // Queries
    ("--accept-at-end", Without("--hasl"), "it applies only to an automaton"),
    ("--hasl-formula", Without("--hasl --loop"), "it adds to the formulas of an automaton; a --measure needs no automaton"),
    ("--loop", Without("--model"), "it measures the places and transitions of a model"),
    ("--transient", Without("--loop"), "it says when that starts; for measures and long-run means, use --warmup"),
    ("--hasl", With("--plot"), "a run is either plotted or stepped through"),
    // Runs
    ("--timeout", With("--model --traces"), "it applies only to a simulator"),
    ("--max-steps", With("--row-per-run"), "each run is a single row"),
    ("--max-steps", With("doctor"), "doctor reads only the start of each run"),
    ("--allow-missing", With("--model"), "a model has no missing values"),
    ("--allow-truncated", With("monitor"), "rules are checked on runs of any length, so no run is truncated"),
    ("--width", With("--epsilon"), "both set the width of the interval"),
    ("--batch", With("--method=adaptive --method=sprt --method=sampling-plan"), "that method is valid only if it stops at its own boundary"),
    // Designs
    ("--points --design --baseline", With("--sensitivity"), "that draws points of its own, from the ranges of --vary"),
    ("--sensitivity", Without("--vary"), "the indices are those of the constants that it varies"),
    ("--sensitivity", With("--traces"), "it must make runs at points of its own choosing"),
    ("--rare --schedulers", With("--sensitivity"), "a pilot or a search would be needed at each of thousands of points"),
    ("--allow-truncated --allow-failed --allow-missing", With("--sensitivity"), "the indices need a value from every run"),
    ("--keep-traces --rules --ltl --histogram", With("--sensitivity"), "its runs are made at thousands of different points; use --design for a sweep"),
    (CHOOSING, With("--sensitivity"), "an analysis either chooses a point or divides a variance"),
    ("--vary --design", With("--points"), "the points are either listed or spread over ranges"),
    ("--design", Without("--vary"), "it spreads points over the ranges that --vary gives"),
    ("--vary", Without("--design --sensitivity"), "it gives only a range; --design lhs:N spreads N points over it"),
    ("--points --vary", With("multivesta"), "MultiVeStA's output holds no sweep of constants"),
    // Nondeterminism
    (SCHEDULING, With(FINISHED_RUNS), "a finished run has no choices left to make"),
    (SCHEDULING, With("doctor"), "doctor makes a simulator's choices itself"),
    ("--scheduler --visible", With("--uniform"), "uniform choices are made without a scheduler"),
    ("--visible", Without("--scheduler --schedulers"), "it lists the variables that a scheduler sees"),
    ("--schedulers", With("--uniform --scheduler"), "the choices are then fixed, so there is no scheduler to search for"),
    ("--schedulers", With("--baseline"), "a difference cannot be estimated with a scheduler search"),
    ("--keep-traces --rules --ltl", With("--schedulers"), "the runs of a scheduler search are not stored or checked against rules"),
    (SEARCH_SETTINGS, With("--uniform --scheduler"), "it applies only to the search that --schedulers starts"),
    ("--learn-memory --save-schedulers", WithoutUnless("--learn", "--rare"), "it applies only to learned schedulers"),
    ("--maximize --minimize", WithoutUnless("--schedulers", "--baseline --keep-traces --rules --ltl"), "it applies only to a scheduler search; --highest NAME and --lowest NAME choose the best point of a sweep"),
    (SEARCH_SETTINGS, WithoutUnless("--schedulers", "--baseline --keep-traces --rules --ltl"), "it applies only to a scheduler search"),
    ("--maximize", With("--minimize"), "a search has only one direction"),
    // Rare events
    ("--technique", Without("--rare"), "it says how a rare event is estimated"),
    ("--importance --splitting --levels", With("--technique=importance-sampling --technique=cross-entropy"), "it applies only to splitting"),
    ("--importance --splitting --levels", WithoutUnless("--rare", "--baseline --keep-traces --rules --ltl --learn"), "it applies only to importance splitting"),
    ("--rare", With(FINISHED_RUNS), "a finished run cannot be split"),
    ("--rare", With("--baseline"), "split runs cannot be paired between the points of a sweep"),
    ("--keep-traces --rules --ltl", With("--rare"), "split runs are not stored or checked against rules"),
    ("--range", With("--rare"), "bounds on one run's value do not hold for the weighted sum over its copies"),
    ("--sampling=tests", With("--rare"), "a sequential test needs plain runs, not the weighted sums of splitting"),
    ("--learn", With("--rare"), "learning needs plain runs, not the weighted sums of splitting"),
    // Logs and tables
    ("--action-column --entity-column --hold --records --time-origin --initial", With("--model"), "that source has no table of columns to read"),
    ("--action-column --entity-column --hold --records --time-origin --initial", With("--row-per-run"), "each run is a single row"),
    ("--entity-column --records --time-origin", With("--rare"), "the initial state is known only from a later row, so the run cannot be split there"),
    ("--initial", With("--rare"), "a run can be split only if the simulator prints its initial state"),
    ("--initial", With("--records"), "records have no state"),
    ("--initial", With("--entity-column"), "the first row of each node gives its initial state"),
    ("--time-origin --initial", With("doctor"), "doctor checks the rows as they are printed"),
    // Baselines and rules
    ("--baseline", With("--rules --ltl"), "run `statmc monitor` with the same --seed to check the rules on the same runs"),
    ("--keep-going --witness", Without("--rules --ltl"), "it applies only when a rule is violated"),
    ("--confidence", With("--check-runs=0"), "no bound on false alarms is computed"),
    // Decisions
    ("--highest --cheapest", With("--lowest"), "a choice has only one goal; to weigh a cost against a result, add the cost to that result"),
    ("--cheapest", With("--highest"), "a choice has only one goal; to weigh a cost against a result, subtract the cost from that result"),
    ("--baseline", With(CHOOSING), "a choice needs each point's own value, and already compares the points on common seeds"),
    ("--joint", With(CHOOSING), "the confidence of a choice already holds for all points together"),
    ("--rules --ltl", With(CHOOSING), "most points get few runs or none; check the rules at the chosen point with `statmc monitor`"),
    ("--schedulers", With("--lowest --highest"), "the best scheduler that is found only bounds a value, and bounds cannot be compared"),
    ("--lowest --highest --cheapest", With("multivesta"), "MultiVeStA's output has no place for a choice"),
    // Output
    ("--keep-traces", With("--traces"), "those runs are stored already"),
    ("--keep-traces", With("--baseline"), "the paired runs of a difference cannot be stored"),
    ("--resume", WithoutUnless("--sim --connect --model --traces", "--function multivesta"), "it repeats the whole command of an analysis; to continue from the directory alone, write `statmc resume DIR`"),
    ("--resume --overwrite --keep-traces --depends", Without("--out"), "it applies only to a stored analysis"),
    ("--title", WithoutUnless("--out", "report"), "only a stored analysis has a report"),
    ("--out --title --histogram", With("--methods --figures"), "no report is then written"),
    ("--overwrite", With("--resume"), "a stored analysis is either replaced or continued"),
    ("--manifest-dir", With("--out"), "a stored analysis has its own analysis.json"),
    ("--progress-json", With("--quiet"), "progress is either shown or not"),
    ("--csv", With("--json"), "the results are printed in only one format"),
    ("--witness", WithUnless("--csv", "--out"), "the CSV does not show the events before a violation"),
    ("--json --csv --histogram", With("multivesta"), "it would replace MultiVeStA's output; --out DIR writes the results as well"),
    ("--runs", WithUnless("trace", "--plot"), "only one run can be printed"),
    ("--show", Without("--plot --hasl"), "it picks the columns to plot, or to show beside an automaton; a trace is printed whole, so that --traces can read it"),
    // Clusters
    ("--ssh", Without("--hosts --hosts-file"), "it is the command that logs in to those hosts"),
    ("--remote-path", Without("--launch --hosts --hosts-file --slurm"), "no worker is started"),
    ("--worker-timeout", Without("--launch --hosts --hosts-file --slurm --listen"), "there are no remote workers"),
    ("--listen --join", Without("--secret"), "the coordinator and its workers authenticate each other with that file"),
    ("--secret", Without("--listen --join"), "only a coordinator with --listen and a worker with --join use it"),
];

/// True if a subcommand refuses a flag whatever other flags are given, so its help can hide it.
pub fn is_always_refused(subcommand: &str, flag: &str) -> bool {
    let is_ruled_out = |flag: &str| {
        conditions(flag).any(|when| matches!(when, With(others) if lists(others, subcommand)))
    };
    let needs_ruled_out =
        |when| matches!(when, Without(needed) if needed.split(' ').all(is_ruled_out));
    is_ruled_out(flag) || conditions(flag).any(needs_ruled_out)
}

fn conditions(flag: &str) -> impl Iterator<Item = When> {
    CONFLICTS.iter().filter(move |(flags, ..)| lists(flags, flag)).map(|&(_, when, _)| when)
}

fn lists(list: &str, word: &str) -> bool {
    // Every start of the program asks this thousands of times, and `contains` is the quicker test.
    list.contains(word) && list.split(' ').any(|listed| listed == word)
}

/// The words of a command line that the table is checked against.
#[derive(Default)]
pub struct GivenFlags {
    /// The flags that the user typed, each by its name and again as in `--sampling=tests`.
    typed: Vec<String>,
    /// Words that can rule out a typed flag, but are never refused themselves.
    context: Vec<String>,
}

impl GivenFlags {
    pub fn of(command: &Command, matches: &ArgMatches) -> Self {
        if let Some((name, matches)) = matches.subcommand() {
            let flags = command.find_subcommand(name).map(|command| Self::of(command, matches));
            return flags.unwrap_or_default().in_context([name]);
        }
        let mut typed = Vec::new();
        for flag in command.get_arguments() {
            let id = flag.get_id().as_str();
            let is_typed = matches.value_source(id) == Some(ValueSource::CommandLine);
            let Some(name) = flag.get_long().filter(|_| is_typed) else { continue };
            let values = matches.get_raw(id).into_iter().flatten();
            typed.push(format!("--{name}"));
            typed.extend(values.map(|value| format!("--{name}={}", value.display())));
            // A count has many spellings, such as 0, 00 and 0e0.
            if let Ok(Some(count)) = matches.try_get_one::<u64>(id) {
                typed.push(format!("--{name}={count}"));
            }
        }
        Self { typed, context: Vec::new() }
    }

    /// Adds a subcommand's name, or the flags of a stored analysis.
    pub fn in_context(mut self, context: impl IntoIterator<Item: Into<String>>) -> Self {
        self.context.extend(context.into_iter().map(Into::into));
        self
    }

    pub fn refuse_conflicts(&self) -> Result<()> {
        for &(flags, when, reason) in CONFLICTS {
            let flag = flags.split(' ').find(|flag| self.typed.iter().any(|typed| typed == flag));
            if let Some((flag, conflict)) = flag.zip(self.conflict(when)) {
                bail!("{flag} {conflict}: {reason}");
            }
        }
        Ok(())
    }

    /// If the condition holds, describes it for a message that starts with the refused flag.
    fn conflict(&self, when: When) -> Option<String> {
        let first_given = |list: &'static str| {
            list.split(' ').find(|word| self.typed.iter().chain(&self.context).any(|it| it == word))
        };
        match when {
            WithUnless(_, exceptions) | WithoutUnless(_, exceptions)
                if first_given(exceptions).is_some() =>
            {
                None
            }
            With(others) => Some(format!("cannot be used with {}", first_given(others)?)),
            WithUnless(others, exception) => {
                Some(format!("needs {exception} when used with {}", first_given(others)?))
            }
            Without(needed) | WithoutUnless(needed, _) => first_given(needed)
                .is_none()
                .then(|| format!("needs {}", needed.replace(' ', " or "))),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::args::Cli;

    fn all_commands() -> Vec<Command> {
        let main = Cli::command();
        main.get_subcommands().cloned().chain([main.clone()]).collect()
    }

    fn refusal(arguments: &str) -> Option<String> {
        let words = ["statmc"].into_iter().chain(arguments.split(' '));
        let matches = Cli::command().try_get_matches_from(words).unwrap();
        let checked = GivenFlags::of(&Cli::command(), &matches).refuse_conflicts();
        checked.err().map(|error| error.to_string())
    }

    #[test]
    fn the_table_names_only_flags_and_subcommands_that_exist() {
        let mut known = Vec::new();
        for command in all_commands() {
            known.push(command.get_name().to_owned());
            let flags = command.get_arguments().filter_map(|flag| flag.get_long());
            known.extend(flags.map(|flag| format!("--{flag}")));
        }
        for &(flags, when, _) in CONFLICTS {
            let lists = match when {
                With(others) | Without(others) => vec![flags, others],
                WithUnless(others, exceptions) | WithoutUnless(others, exceptions) => {
                    vec![flags, others, exceptions]
                }
            };
            for word in lists.iter().flat_map(|list| list.split(' ')) {
                let name = word.split('=').next().unwrap();
                assert!(known.iter().any(|known| known == name), "{word}");
            }
        }
    }

    /// Clap has no getter for most of these relations, so the test reads the `Debug` output.
    #[test]
    fn no_conflict_or_requirement_is_declared_to_clap() {
        for command in all_commands() {
            for flag in command.get_arguments() {
                let declared = format!("{flag:?}");
                for relation in
                    ["conflicts", "overrides", "groups", "requires", "r_ifs", "r_unless"]
                {
                    assert!(
                        declared.contains(&format!(" {relation}: []")),
                        "{relation}: {declared}"
                    );
                }
                assert!(!flag.is_exclusive_set(), "{declared}");
            }
            // The derive macro makes an unconstrained group of each struct's flags.
            for group in command.get_groups() {
                let declared = format!("{group:?}");
                let unconstrained = "required: false, requires: [], conflicts: [], multiple: true";
                assert!(declared.contains(unconstrained), "{declared}");
            }
        }
    }

    #[test]
    fn a_refusal_names_both_flags() {
        for (arguments, start) in [
            ("--json --csv", "--csv cannot be used with --json: "),
            ("resume a --epsilon 1 --width 2", "--width cannot be used with --epsilon: "),
            (
                "mine -o a --confidence 0.9 --check-runs 0e0",
                "--confidence cannot be used with --check-runs=0: ",
            ),
            ("trace --runs 5", "--runs needs --plot when used with trace: "),
            ("trace --show x", "--show needs --plot or --hasl: "),
            ("worker --join head:7000", "--join needs --secret: "),
            ("--learn-memory 1 --rare", "--learn-memory needs --schedulers: "),
        ] {
            let refusal = refusal(arguments).unwrap_or_default();
            assert!(refusal.starts_with(start), "{arguments}: {refusal}");
        }
    }

    #[test]
    fn flags_that_the_first_release_ignored_are_still_accepted() {
        for arguments in [
            "--importance x --baseline a=1",
            "--levels smc --schedulers 2 --learn",
            "--maximize --ltl x",
            "--learn --learn-memory 1 --out a --keep-traces",
            "--schedulers 2 --rare --save-schedulers a",
        ] {
            assert_eq!(refusal(arguments), None, "{arguments}");
        }
    }
}
