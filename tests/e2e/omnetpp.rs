//! The result files of OMNeT++.

use serde_json::json;

use crate::behaviorspace::constants;
use crate::support::{Scratch, estimates};
use crate::trace_formats::gzip;

/// The length is 0 until time 1, then 2 until time 3, and then 1 until time 4. The event at time 1
/// records it twice. The waits are 0.5, 1.5 and 4.
const VECTORS: &str = "\
vector 0 Net.queue[0] length:vector ETV
attr title \"queue length\"
vector 7 Net.sink \"end-to-end wait\" ETV
0\t0\t0\t0
0\t3\t1\t1
7\t5\t2\t0.5
7\t6\t3\t1.5
7\t9\t4\t4
0\t3\t1\t2
0\t6\t3\t1
";

fn header(hosts: u32, repetition: u32) -> String {
    format!(
        "version 3\nrun Study-{hosts}-{repetition}\nattr configname Study\n\
         attr iterationvars $hosts={hosts}\nattr repetition {repetition}\nattr seedset {repetition}\n\
         itervar hosts {hosts}\nconfig description \"a \\\"b\\\"\"\n\n"
    )
}

fn scalars(hosts: u32, repetition: u32) -> String {
    let sent = hosts + repetition;
    format!(
        "{}par Net.host[0] rate 2\nattr unit s\nscalar Net.host[0] sent:count {sent}\n\
         scalar Net.host[1] sent:count 100\nscalar Net unused -nan\n\
         statistic Net.sink wait:histogram\nfield count 3\nfield mean {repetition}\nbin\t-inf\t0\n",
        header(hosts, repetition)
    )
}

const STUDY: [(u32, u32); 4] = [(10, 0), (10, 1), (20, 0), (20, 1)];
const SENT: &str = "--measure 'E(Net.host[0].sent.count)'";

#[test]
fn iteration_variables_make_groups_in_each_version_and_layout() {
    let scratch = Scratch::new();
    let files = STUDY.map(|(hosts, repetition)| scalars(hosts, repetition));
    files
        .iter()
        .enumerate()
        .for_each(|(run, file)| _ = scratch.write(&format!("results/{run}"), file));
    let joined = files.concat();
    let version_2 = joined.replace("version 3", "version 2").replace("itervar ", "attr ");
    scratch
        .write("joined.gz", gzip(&scratch, &joined))
        .write("old", version_2.replace('\n', "\r\n"));
    for traces in ["results", "joined.gz", "old"] {
        let json = scratch.json(&format!("--traces {traces} {SENT}"));
        assert_eq!(estimates(&json), [10.5, 20.5], "{traces}");
        assert_eq!(constants(&json), json!([{"hosts": 10}, {"hosts": 20}]));
    }
    let measures = "--measure 'E(LAST(sum(Net.host[*].sent.count)))' \
                    --measure 'E(Net.sink.wait.histogram.mean)'";
    let pooled = scratch.run(&format!("--traces results --group-by '' {measures} --json")).exits(0);
    assert_eq!(estimates(&pooled.says(&["have the seed set 0"]).json()), [115.5, 0.5]);
}

#[test]
fn the_repetition_pairs_the_runs_of_groups() {
    let scratch = Scratch::new();
    scratch.write("t", STUDY.map(|(hosts, repetition)| scalars(hosts, repetition)).concat());
    let json = scratch.json(&format!("--traces t {SENT} --baseline hosts=10 --paired"));
    assert!(estimates(&json).contains(&10.0), "{json:#}");
}

#[test]
fn vectors_are_merged_by_event_and_joined_with_the_scalars_of_their_run() {
    let scratch = Scratch::new();
    for run in 0..2 {
        scratch.write(&format!("results/{run}.sca"), scalars(10, run));
        scratch.write(&format!("results/{run}.vec"), header(10, run) + VECTORS);
        let index = format!("{}vector 0 Net x ETV\n0\t9 9 0 6 0 3 4 0 2 4 6\n", header(10, run));
        scratch.write(&format!("results/{run}.vci"), format!("file 200 1700000000\n{index}"));
    }
    scratch.write("results/0.elog", "SB ov 1536 ev 2\n").write("results/0.pcap", "\0\0\0");
    let measures = [
        "MEAN(Net.queue[0].length)",
        "SUM(Net.queue[0].length)",
        "EACH(Net.queue[0].length)",
        "EACH(Net.sink.end_to_end_wait)",
        "MIN(Net.sink.end_to_end_wait)",
        "LAST(Net.host[0].sent.count)",
    ];
    let flags = measures.map(|measure| format!("--measure 'E({measure})'")).join(" ");
    let finished = scratch.run(&format!("--traces results {flags} --json")).exits(0);
    assert!(!finished.stderr.contains(".vci") && !finished.stderr.contains(".elog"));
    let json = finished.says(&["is passed over: results/0.pcap"]).json();
    assert_eq!(estimates(&json), [1.25, 4.0, 1.0, 2.0, 0.5, 10.5]);
    assert_eq!(json["results"][0]["runs"], 2);
    scratch.run(&format!("--traces results/0.vci {SENT}")).exits(2).says(&["give the .vec"]);
}

#[test]
fn long_vectors_stay_in_step() {
    let scratch = Scratch::new();
    let block = |vector, events: std::ops::Range<u32>| -> String {
        events.map(|event| format!("{vector} {event} {} {event}\n", event / 3)).collect()
    };
    let blocks = [block(1, 0..1500), block(0, 0..4000), block(1, 1500..4000)].concat();
    let run = |run| format!("{}vector 0 N a ETV\nvector 1 N b ETV\n{blocks}", header(1, run));
    scratch.write("t", run(0) + &run(1));
    let json =
        scratch.json("--traces t --measure 'E(MAX(abs(N.a - N.b)))' --measure 'E(LAST(N.b))'");
    assert_eq!(estimates(&json), [0.0, 3999.0]);
}

#[test]
fn a_result_that_one_run_lacks_is_missing_there() {
    let scratch = Scratch::new();
    scratch.write("a", header(1, 0)).write("b", scalars(1, 1)).write("c", scalars(1, 3));
    scratch.run(&format!("--traces a b c {SENT}")).exits(2).says(&["missing", "a, line 2"]);
    assert_eq!(estimates(&scratch.json(&format!("--traces a b c {SENT} --allow-missing"))), [3.0]);
}

#[test]
fn results_that_share_a_name_are_numbered() {
    let scratch = Scratch::new();
    let run = |run| header(1, run) + "scalar N \"a b\" 1\nscalar N a-b 2\nscalar N a-b 4\n";
    scratch.write("t", run(0) + &run(1));
    let finished = scratch.run("--traces t --measure 'E(N.a_b + 10 * N.a_b_3)' --json").exits(0);
    assert_eq!(estimates(&finished.says(&["`N.a_b_2`"]).json()), [41.0]);
}

#[test]
fn errors_name_the_line_of_the_result_file() {
    let (scratch, whole) = (Scratch::new(), header(1, 0) + VECTORS);
    for (content, parts) in [
        (whole.trim_end().to_owned(), ["cut short", "t.vec, line 19"]),
        (whole.replace("7\t6\t3\t1.5", "7\t6\t3"), ["expected 3 numbers", "t.vec, line 16"]),
        (whole.replace("7\t6\t3", "7\t6\t1"), ["time goes back", "t.vec, line 16"]),
        (whole.replace("7\t9", "8\t9"), ["no vector 8", "t.vec, line 17"]),
        (whole.replace("attr title", "at"), ["damaged", "t.vec, line 11"]),
        (whole.replace("version 3", "version 4"), ["versions 2 and 3", "t.vec, line 1"]),
    ] {
        let command = "--traces t.vec --measure 'E(MEAN(Net.queue[0].length))'";
        scratch.write("t.vec", content).run(command).exits(2).says(&parts);
    }
}

#[test]
fn a_vector_holds_its_value_over_nan_with_a_warning() {
    let scratch = Scratch::new();
    scratch.write("t", header(1, 0) + &VECTORS.replace("0\t6\t3\t1\n", "0\t6\t3\t-nan\n"));
    let finished =
        scratch.run("--traces t --measure 'E(MEAN(Net.queue[0].length))' --json").exits(3);
    assert_eq!(estimates(&finished.says(&["`Net.queue[0].length`, and perhaps"]).json()), [1.5]);
}

#[test]
fn a_regular_scalar_is_not_taken_for_a_parameter() {
    let scratch = Scratch::new();
    let run = |run| format!("{}scalar Net half {}\n", scalars(1, run), 5 + run / 10);
    scratch.write("t", (0..20).map(run).collect::<String>());
    assert_eq!(scratch.run(&format!("--traces t {SENT}")).exits(0).stderr, "");
}

#[test]
fn a_simulator_may_leave_a_result_file() {
    let scratch = Scratch::new();
    (0..4).for_each(|run| _ = scratch.write(&format!("{run}.sca"), scalars(10, run)));
    let source = "--sim 'cp {run}.sca {dir}/run.sca' --trace-file {dir}/run.sca --runs 4";
    assert_eq!(estimates(&scratch.json(&format!("{source} {SENT}"))), [11.5]);
}
