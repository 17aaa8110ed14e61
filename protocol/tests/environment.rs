//! Checks that `serve` changes the environment only in a process with one thread, and that a second
//! call never talks to the observer. The test starts its own executable as the simulator.

use std::io::Write;
use std::process::{Command, Stdio};

use statmc_protocol::{End, Simulator};

/// Set in the simulator's process, to the number of threads that it starts before it serves.
const EXTRA_THREADS: &str = "STATMC_TEST_EXTRA_THREADS";

/// Serves twice. Each run reports whether a child process inherits `STATMC_PROTOCOL`.
fn simulate(extra_threads: usize) {
    for _ in 0..extra_threads {
        std::thread::spawn(|| {
            loop {
                std::thread::park();
            }
        });
    }
    for _ in 0..2 {
        Simulator::new(["inherited"]).serve(|run| {
            let child = Command::new("sh").args(["-c", "test -n \"$STATMC_PROTOCOL\""]).status()?;
            run.row(0.0, &[child.success().into()])?;
            Ok(End::Closed)
        });
    }
}

fn main() {
    if let Ok(extra_threads) = std::env::var(EXTRA_THREADS) {
        return simulate(extra_threads.parse().unwrap());
    }
    for (extra_threads, inherited) in [("0", 0), ("1", 1)] {
        let mut simulator = Command::new(std::env::current_exe().unwrap())
            .envs([(EXTRA_THREADS, extra_threads), ("STATMC_PROTOCOL", "1")])
            .env_remove("STATMC_CONNECT")
            .env_remove("STATMC_LISTEN")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        simulator.stdin.take().unwrap().write_all(b"run 1 5\nstop\n").unwrap();
        let output = simulator.wait_with_output().unwrap();
        let trace = format!("time inherited\n0 {inherited}\nend\n");
        assert_eq!(
            String::from_utf8_lossy(&output.stdout),
            format!("statmc 1 binary batch\n{trace}")
        );
        // The second call prints a plain trace, and the first has sent prints to standard error.
        assert_eq!(String::from_utf8_lossy(&output.stderr), trace);
    }
}
