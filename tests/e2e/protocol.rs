//! The line protocol: turn-taking, statmc's replies, and the transports that carry them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixListener;

use crate::support::{Scratch, estimates};

/// Decided by the first arrival, which is the first event.
const FIRST_EVENT: &str = "--prop 'P=? [ F<=1 queue>0 ]' --runs 300";

#[test]
fn a_plain_program_that_waits_gets_one_answer_a_row() {
    let scratch = Scratch::new();
    let script = "echo time x; echo '# a comment'; n=0
        while echo $n $n; read answer; do echo $answer >> answers; [ $answer = stop ] && exit; n=$((n + 1)); done";
    scratch.write("sim", script).json("--sim 'sh sim' --prop 'P=? [ F x=2 ]' --runs 1");
    assert_eq!(scratch.read("answers"), "continue\ncontinue\nstop\n");
}

#[test]
fn a_plain_program_that_never_reads_is_not_blocked_by_the_answers() {
    let json = Scratch::new().json("--sim 'queue plain=1 events=100000' --measure 'E(COUNT(action=arrive) + COUNT(action=leave))' --runs 2");
    assert_eq!(estimates(&json), [100_000.0]);
}

#[test]
fn a_fault_after_the_query_is_decided_does_not_fail_the_run() {
    let scratch = Scratch::new();
    let clean = scratch.json(&format!("--sim queue {FIRST_EVENT}"));
    for fault in ["crash=2", "noise=2", "crash=3"] {
        assert_eq!(clean, scratch.json(&format!("--sim 'queue {fault}' {FIRST_EVENT}")), "{fault}");
    }
    scratch
        .run(&format!("--sim 'queue noise=1' {FIRST_EVENT}"))
        .exits(2)
        .says(&["warming the cache"]);
}

#[test]
fn a_wait_line_decides_a_run_without_events() {
    let scratch = Scratch::new();
    let script = "echo statmc 1 something-new; echo time x
        while read word rest; do case $word in run) t=0; echo 0 4; set -- $rest; [ $2 = 1 ] && continue;; stop) exit;; esac
        t=$((t + 1)); echo wait $t; done";
    let json = scratch
        .write("sim", script)
        .json("--sim 'sh sim' --measure 'E(INTEGRAL(x))' --horizon 2.5 --runs 20");
    assert_eq!(estimates(&json), [10.0]);
}

#[test]
fn observations_are_read_on_demand_where_the_query_needs_them() {
    let scratch = Scratch::new();
    let script = r#"echo statmc 1 get; echo time
        while read word a b; do case $word in
            get) [ "$a" = '"square"' ] && echo value $((t * t)) || echo error unknown; continue;;
            run) t=-1; rows=$b;; continue) rows=$a;; *) exit;; esac
        while [ $rows -gt 0 ]; do t=$((t + 1)); rows=$((rows - 1)); echo $t; done; done"#;
    let query = r#"at(n) = if s.rval("steps") == n then s.rval("square") else #at(n) fi; eval parametric(E[at(n)], n, 3, 20, 43);"#;
    scratch.write("sim", script).write("q.quatex", query);
    assert_eq!(
        estimates(&scratch.json("--sim 'sh sim' --quatex q.quatex --runs 10")),
        [9.0, 529.0, 1849.0]
    );
}

/// Acts as a persistent simulator. Each run is one row, whose value is the run's seed.
fn serve(reader: impl Read, mut writer: impl Write) {
    let _ = writer.write_all(b"statmc 1\ntime x\n");
    for command in BufReader::new(reader).lines().map_while(Result::ok) {
        let _ = match command.split(' ').collect::<Vec<_>>()[..] {
            ["run", seed, "1"] => writeln!(writer, "0 {seed}"),
            ["run", seed, _] => writer.write_all(format!("0 {seed}\nend\n").as_bytes()),
            _ => writeln!(writer, "end"),
        };
    }
}

#[test]
fn a_server_that_takes_one_connection_at_a_time_is_enough() {
    let scratch = Scratch::new();
    let command = "--measure x --runs 50 -j 3";
    let expected = scratch.json(&format!("--sim 'printf \"time x\\n0 {{seed}}\\n\"' {command}"));
    let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = tcp.local_addr().unwrap();
    let unix = UnixListener::bind(scratch.path("socket")).unwrap();
    std::thread::spawn(move || tcp.incoming().flatten().for_each(|stream| serve(&stream, &stream)));
    std::thread::spawn(move || {
        unix.incoming().flatten().for_each(|stream| serve(&stream, &stream))
    });
    assert_eq!(expected, scratch.json(&format!("--connect {address} {command}")));
    assert_eq!(expected, scratch.json(&format!("--connect unix:socket {command}")));
    scratch
        .run(&format!("--connect unix:absent {command}"))
        .exits(2)
        .says(&["cannot connect to unix:absent"]);
}

#[test]
fn a_started_simulator_may_connect_back() {
    let scratch = Scratch::new();
    scratch.write("sim", "echo a log line; exec queue <>/dev/tcp/127.0.0.1/$1 >&0");
    let expected = scratch.json(&format!("--sim queue {FIRST_EVENT}"));
    assert_eq!(expected, scratch.json(&format!("--sim 'bash sim {{port}}' {FIRST_EVENT}")));
    scratch
        .run(&format!("--sim 'false {{socket}}' {FIRST_EVENT}"))
        .exits(2)
        .says(&["before it connected"]);
}
