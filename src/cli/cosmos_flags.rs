//! What to write in place of each flag of Cosmos that statmc lacks.

pub const GUIDE: &str = "The manual's page \"Coming from Cosmos\" has a table of such flags";

/// Each row has flags, separated by spaces, and what to do in their place.
#[rustfmt::skip]
const ADVICE: &[(&str, &str)] = &[
    ("-r -b -c --rareevent --boundedRE --boundedcountiniousRE --set-Horizon --step-continuous --normalize-IS", "pass --rare, which needs no reduced model"),
    ("--chernoff", "pass --method chernoff-hoeffding, and any two of --level, --width and --runs"),
    ("--sampling", "measure each window: --horizon T --measure 'E(INTEGRAL(P*(time>=t & time<t+w))/w)' --const w=STEP,t=0:STEP:LAST, where LAST is T less STEP"),
    ("-v -i --verbose --interactive --output-trace", "`statmc trace` prints a run, and with --hasl FILE it shows each step of the automaton"),
    ("-d --outputdata --output-data --output-raw --output-graph --output-PDFCDF --gnuplot-driver", "--out DIR stores each run's values, and writes a report with each plot as SVG and CSV"),
    ("--output-result-name --alligator-mode --gui-greatSPN-mode", "--json or --csv prints the results for another program"),
    ("--count-transition", "--loop T gives each throughput, and --measure 'E(COUNT(action=NAME))' counts one transition"),
    ("--trace-pt --trace-place", "--measure 'E(MEAN(PLACE))' measures one place, and `statmc trace` takes --show A,B"),
    ("--reuse", "--out DIR stores an analysis, and `statmc resume DIR` continues it"),
    ("--random-generator --use-van-der-corput", "--rng chooses the generator; there is no quasi-random one"),
    ("--weight-param", "write the weights as constants of the net, and set them with --const"),
    ("-g --gmlinput --grml-input --grmlinput", "nothing is needed, because the content of a file tells its format"),
    ("--gppcmd --gppflags --tmp-status --tmp-path --bin-path --debug-string --light-simulator --local-test --use-domainset", "nothing is needed, because statmc compiles the net itself, in memory"),
    ("--update-time --force-TTY", "nothing is needed; --quiet hides the progress"),
    ("-s -p --state-space --lump-state-space --prism --prism-path --unfold --output-model --output-dot", "there is nothing, because statmc exports no net and no state space"),
];

pub fn advice(flag: &str) -> Option<&'static str> {
    ADVICE.iter().find(|(flags, _)| flags.split(' ').any(|it| it == flag)).map(|row| row.1)
}
