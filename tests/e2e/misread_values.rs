//! Values that a careless reader gets wrong, in stored traces, a simulator's output and `--extract`.

use crate::support::{Finished, Scratch, estimates};

/// Runs the queries on one run, both stored and printed by a simulator.
fn on_both(trace: &str, queries: &str) -> [Finished; 2] {
    let scratch = Scratch::new();
    scratch.write("trace", trace);
    scratch.write("time.quatex", "last() = if s.rval(\"done\") == 1 then s.rval(\"time\") else # last() fi;\neval E[last()];");
    ["--traces trace", "--sim 'cat trace' --runs 1"]
        .map(|source| scratch.run(&format!("{source} {queries} --json")))
}

fn on_rows(table: &str, flags: &str) -> Finished {
    Scratch::new().write("rows", table).run(&format!("--traces rows --row-per-run {flags} --json"))
}

/// The times of a request, of its reply, and of the end, with the delay of the reply.
const LATE_TIMES: [([&str; 3], f64); 6] = [
    (["1700000000000000001", "1700000000000000101", "1700000000000001001"], 100.0),
    (["1700000000", "1700000000.000000100", "1700000000.000001"], 1e-7),
    (["1700000000.123456789", "1700000000.123456889", "1700000000.123457789"], 1e-7),
    (["1.7e18", "1.7000000000000001e+18", "1.700000000000001E18"], 100.0),
    (["-1700000000000001000", "-1700000000000000900", "-1700000000000000000"], 100.0),
    (["1000.000000000000000001", "1000.000000000000000101", "1000.000000000000001001"], 1e-16),
];

#[test]
fn delays_are_exact_however_late_a_run_starts() {
    for ([start, reply, end], delay) in LATE_TIMES {
        let (early, late) = (delay * 0.99, delay * 1.01);
        let queries = format!(
            "--measure 'INTEGRAL(done=0)' --measure 'INTEGRAL(done=1)' --prop 'P=? [ F<={early:e} done=1 ]' \
             --prop 'P=? [ F<={late:e} done=1 ]'"
        );
        let comma = |time: &str| time.replace('.', ",");
        for trace in [
            format!("time done\n{start} 0\n{reply} 1\nend {end}\n"),
            format!("done,Time\n0,\"{start}\"\n1,\"{reply}\"\n1,\"{end}\"\n"),
            format!("time;done\n{};0\n{};1\n{};1\n", comma(start), comma(reply), comma(end)),
            format!(
                "{{\"time\": {start}, \"done\": 0}}\n{{\"time\": {reply}, \"done\": 1}}\nend {end}\n"
            ),
        ] {
            for output in on_both(&trace, &queries) {
                let found = estimates(&output.json());
                assert_eq!([found[0], found[2], found[3]], [delay, 0.0, 1.0], "{trace}");
                assert!((found[1] / delay - 9.0).abs() < 1e-12, "{trace}");
                assert!(!output.stderr.contains("digits"), "{}", output.stderr);
            }
        }
    }
}

#[test]
fn time_keeps_its_value_in_every_logic() {
    let trace = "time done\n1700000000.1 0\n1700000000.3 1\n1700000009 2\n";
    for output in
        on_both(trace, "--measure 'MIN(time)' --measure 'LAST(time)' --quatex time.quatex")
    {
        assert_eq!(estimates(&output.json()), [1700000000.1, 1700000009.0, 1700000000.3]);
    }
    let scratch = Scratch::new();
    let monitor = "monitor --traces trace --ltl 'G(done < 1 || time < 1700000001)'";
    scratch.write("trace", trace).run(monitor).exits(1).says(&["time 1700000009"]);
    scratch.run(&format!("{monitor} --horizon 1700000005")).exits(0);
}

#[test]
fn printed_and_kept_traces_have_the_exact_times() {
    let rows = "1700000000000000001 0\nwait 1700000000000000050\n1700000000000000101 1\nend 1700000000000000102\n";
    let scratch = Scratch::new();
    scratch.write("trace", format!("time done\n{rows}")).run("trace --traces trace").says(&[rows]);
    let measure = "--measure 'INTEGRAL(done=0)' --json";
    scratch.run(&format!("--sim 'cat trace' --runs 2 {measure} --out out --keep-traces"));
    assert_eq!(estimates(&scratch.run(&format!("--traces out/traces {measure}")).json()), [100.0]);
    let back = "time x\n1700000000000000002 0\n1700000000000000001 0\n";
    for output in on_both(back, "--measure x") {
        output.exits(2).says(&["from 1700000000000000002 to 1700000000000000001"]);
    }
}

#[test]
fn a_number_that_a_float_cannot_hold_is_named() {
    let scratch = Scratch::new();
    for (number, words) in [
        ("1700000000000000100", "of `x` have more digits"),
        ("1700000000.000000100", "of `x` have more digits"),
        ("1e-400", "of `x` are too small"),
        ("-1e400", "`-1e400` of `x` is too large"),
    ] {
        let extract =
            format!("--sim 'echo x={number}' --extract 'x=x=(\\S+)' --runs 2 --measure x");
        let [stored, live] = on_both(&format!("time x\n0 {number}\n"), "--measure x");
        for output in [stored, live, scratch.run(&extract)] {
            assert_eq!(output.code == Some(2), number == "-1e400", "{}", output.stderr);
            output.says(&[words]);
        }
        for output in on_both(&format!("time x y\n0 {number} 1\n"), "--measure y") {
            assert!(!output.stderr.contains("`x`"), "{}", output.stderr);
        }
    }
    for (start, measure) in [("0", "x"), ("1700000000000000000", "LAST(time)")] {
        let trace = format!("time x\n{start} 0\n1700000000000000100 1\n");
        for output in on_both(&trace, &format!("--measure '{measure}'")) {
            output.says(&["of `time` have more digits"]);
        }
    }
}

#[test]
fn a_pattern_that_stops_inside_a_number_is_named() {
    let scratch = Scratch::new();
    for (text, is_cut) in
        [("1.5e-05", true), ("1,200", true), ("1,200,000", true), ("1, 2", false), ("1,2,3", false)]
    {
        let extract =
            format!("--sim 'echo x={text}' --extract 'x=x=([\\d.]+)' --runs 2 --measure x");
        assert_eq!(scratch.run(&extract).stderr.contains("only a part"), is_cut, "{text}");
    }
}

#[test]
fn decimal_marks_that_contradict_each_other_are_refused() {
    for (first, second) in [("950.5", "1,200"), ("1,200", "950.5"), ("950,5", "1.200")] {
        for output in on_both(&format!("time;x\n0;{first}\n1;{second}\n"), "--measure x") {
            output.exits(2).says(&["may separate thousands", "line "]);
        }
        let scratch = Scratch::new();
        scratch
            .write("runs/a", format!("time;x\n0;{first}\n"))
            .write("runs/b", format!("time;x\n0;{second}\n"));
        scratch.run("--traces runs --measure x").exits(2).says(&["may separate thousands"]);
    }
    for (first, is_clear) in [("950", false), ("0,5", true)] {
        for output in on_both(&format!("time;x\n0;{first}\n1;1,250\n"), "--measure x") {
            assert_eq!(estimates(&output.json()), [1.25]);
            assert_eq!(output.stderr.contains("separates thousands"), !is_clear);
        }
    }
}

#[test]
fn rows_that_sum_up_the_others_and_padding_are_no_runs() {
    for (footer, words) in [
        ("Total,9\n", "labelled `Total` are taken to sum up"),
        (",\n\"Grand total:\",9\n,\n\n", "`Grand total:`"),
        ("Sum,9\nMean,3\nMax,6\nStd. dev.,2.6", "`Sum`, `Mean`, `Max`, `Std. dev.`"),
        (",\n".repeat(5000).as_str(), "padding"),
    ] {
        // The second method reads the runs in a random order.
        for range in ["", "--range 0,10"] {
            let output = on_rows(
                &format!("name,x\na,1\nb,2\nc,6\n{footer}"),
                &format!("--measure x {range}"),
            );
            assert!((estimates(&output.json())[0] - 3.0).abs() < 1e-12, "{footer}");
            assert_eq!(output.says(&[words]).json()["runs"], 3);
        }
    }
    let events = "name,time,x\na,0,1\nb,2,3\nTotal,2,4\n";
    assert_eq!(estimates(&on_both(events, "--measure x")[0].json()), [3.0]);
}

#[test]
fn a_row_that_may_be_a_summary_or_a_run_is_counted() {
    for (rows, warning) in [
        ("mean,1\nmax,2\nmean,6\n", None),
        ("Ann,1\nBob,2\nMax,6\n", Some("labelled `Max` are counted")),
        ("Total,6\na,1\nb,2\n", Some("looks like a total")),
        ("a,1\nb,2\n,6\n", Some("has no name")),
    ] {
        let json = on_rows(&format!("name,x\n{rows}"), "--measure x").json();
        assert_eq!(estimates(&json), [3.0]);
        let warnings = json["warnings"].to_string();
        assert!(
            warning.map_or(!warnings.contains("row"), |it| warnings.contains(it)),
            "{warnings}"
        );
    }
}

#[test]
fn a_total_with_any_label_is_named_by_its_values() {
    let is_named = |table: &str| {
        let json = on_rows(table, "--measure x").json();
        assert_eq!(json["runs"], 4, "{table}");
        json["warnings"].to_string().contains("holds the sums")
    };
    for table in [
        "name,x\na,1\nb,2\nc,4\nAll,7\n",
        "name;x\na;1,5\nb;2\nc;4\nSum of x;7,5\n\n",
        "x,y,name\n1.3333,1,a\n2,1,b\n4,1,c\n7.33,3,Total\n",
        "id,x\n1,1\n2,2\n3,4\n,7\n",
    ] {
        assert!(is_named(table), "{table}");
    }
    for table in [
        "name,x\na,1\nb,2\nc,4\nd,8\n",
        "name,x\na,1\nb,0\nc,0\nd,1\n",
        "name,x\na,1\nb,-2\nc,4\nd,3\n",
        "x,y,z\n1,1,1\n2,1,1\n4,1,1\n7,1,1\n",
    ] {
        assert!(!is_named(table), "{table}");
    }
}

#[test]
fn a_binary_time_that_a_float_cannot_hold_is_named() {
    for (start, is_named) in [(1.7e18, true), (1.7e15, false)] {
        let row = |time: f64| [&[0][..], &time.to_le_bytes(), &1_f64.to_le_bytes()].concat();
        let scratch = Scratch::new();
        scratch.write("row", row(start)).write(
            "sim",
            "echo statmc 1 binary; echo time x
             while read -r word rest; do case $word in
                 run) cat row; [ ${rest#* } = 1 ] || echo end;;
                 continue) echo end;;
             esac; done",
        );
        let json = scratch.run("--sim 'sh sim' --measure 'LAST(x)' --runs 1 --json").json();
        assert_eq!(estimates(&json), [1.0]);
        assert_eq!(json["warnings"].to_string().contains("`time` have more digits"), is_named);
    }
}

#[test]
fn a_witness_says_that_its_times_are_rounded() {
    for (start, is_rounded) in [("1700000000000000", true), ("1700000000", false)] {
        let scratch = Scratch::new();
        scratch.write("trace", format!("time x\n{start}001 0\n{start}101 1\n"));
        let output = scratch.run("monitor --traces trace --ltl 'G(x<1)'").exits(1);
        assert_eq!(output.stderr.contains("witness are rounded"), is_rounded, "{}", output.stderr);
    }
}

#[test]
fn a_blank_cell_is_a_missing_value_in_any_table() {
    for table in ["x\n1\n\n3\n\n\n", "x\r\n1\r\n\r\n3\r\n", "x\ty\n1\t0\n\t\n\n3\t0\n"] {
        on_rows(table, "--measure x").exits(2).says(&["run 1 failed", "`x` is missing"]);
        let json = on_rows(table, "--measure x --allow-missing").json();
        assert_eq!((&json["runs"], &json["missing"]), (&3.into(), &1.into()), "{table}");
    }
}

#[test]
fn a_name_between_tabs_may_hold_a_comma() {
    for header in ["x\tcost, EUR", "x\tcost; EUR", "\"x\"\tcost, EUR"] {
        for output in on_both(&format!("{header}\n1\t5\n2\t6\n"), "--measure x") {
            assert_eq!(estimates(&output.json()), [2.0]);
        }
    }
    assert_eq!(estimates(&on_rows("x,\ty\n1,\t5\n", "--measure x").json()), [1.0]);
}

#[test]
fn a_terminals_codes_are_no_part_of_an_action_and_are_never_printed() {
    let trace = "time x note action\n0 0 - -\n1 1 \x1B[2J \x1B[31mleave\x1B[0m\n\
                 2 0 \u{9B}2J \x1B]0;title\x07go\n3 9 - leave\n4 9 - a\x08\n";
    for output in on_both(trace, "--measure 'COUNT(action=leave)' --measure 'COUNT(action=go)'") {
        assert_eq!(estimates(&output.json()), [2.0, 1.0]);
    }
    let scratch = Scratch::new();
    scratch.write("trace", trace).write("fails", "printf '\\033[2Jbroken' >&2; exit 1");
    for (command, shown) in [
        ("trace --traces trace", "\\u{1b}[2J"),
        ("monitor --traces trace --ltl 'G(time < 4)'", "a\\u{8}"),
        ("--sim 'sh fails' --measure x", "\\u{1b}[2Jbroken"),
    ] {
        let output = scratch.run(command).says(&[shown]);
        let text = output.stdout + &output.stderr;
        assert!(!text.contains(|it: char| it.is_control() && it != '\n'), "{text:?}");
    }
}

/// A persistent simulator that prints a second `end` in the run whose seed is in the file `guilty`.
/// It prints that only after the next command, which is as late as such a line can come.
const STRAY_END: &str = r#"echo statmc 1; echo time x
while read -r word seed rows; do
    [ "$stray" ] && echo end; stray=
    case $word in
        run) echo 0 $((seed % 7)); [ $seed = "$(cat guilty)" ] && guilty=yes || guilty=
             [ $rows = 1 ] || { echo end; stray=$guilty; } ;;
        continue) echo end; stray=$guilty ;;
        *) exit ;;
    esac
done"#;

#[test]
fn a_stray_end_is_blamed_on_its_own_run_and_changes_no_result() {
    let scratch = Scratch::new();
    scratch.write("sim", STRAY_END).write("guilty", "");
    let command = "--sim 'sh sim' --measure x --runs 20 --seed 1 --json";
    let clean = scratch.run(&format!("{command} --out out")).json();
    let samples = scratch.read("out/samples.csv");
    let seed = samples.lines().find_map(|row| row.strip_prefix("7,")?.split(',').next()).unwrap();
    scratch.write("guilty", seed);
    scratch.run(&format!("{command} -j 1")).says(&[&format!("run 7 (seed {seed})"), "`end`"]);
    for flags in ["-j 1", "-j 3", "-j 5 --allow-failed"] {
        assert_eq!(scratch.run(&format!("{command} {flags}")).json(), clean, "{flags}");
    }
}
