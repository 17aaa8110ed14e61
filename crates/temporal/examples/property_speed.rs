//! Prints the time that a monitor takes per row and per fork, for formulas that stay undecided.

use std::hint::black_box;
use std::time::Instant;

use statmc_expr::{Constants, Diagnostic, Logic, SourceText};
use statmc_temporal::Properties;
use statmc_trace::{Binder, Event, NoProbe, Recorder, Schema};

const BATCH: u32 = 10_000;

/// Nanoseconds per call, in the fastest of many short batches, which other load disturbs least.
fn time(mut work: impl FnMut()) -> f64 {
    let batches = (0..100).map(|_| {
        let began = Instant::now();
        (0..BATCH).for_each(|_| work());
        began.elapsed().as_secs_f64() * 1e9 / f64::from(BATCH)
    });
    batches.fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Diagnostic> {
    for path in ["x<9 U[1,1e9] x>9", "G (x=1 => F x=0)", "G<=1e9 (x=1 => F<=5 x=0)"] {
        let flag = SourceText::new("--prop", &format!("P=? [ {path} ]"));
        let properties = Properties::parse(&[flag], None, &[], &Constants::default())?;
        let mut monitor = properties.monitor(&mut Binder::new(Schema::of_columns(["x"])))?;
        let (mut recorder, mut row) = (Recorder::default(), 0_u32);
        recorder.begin_run(&[true]);
        monitor.start(&Event::new(0.0, &[0.0]), &mut NoProbe, &mut recorder);
        let step = time(|| {
            row += 1;
            let values = [f64::from(row % 4)];
            monitor.step(&Event::new(f64::from(row), &values), &mut NoProbe, &mut recorder);
        });
        assert!(recorder.is_open(0), "a decided formula costs nothing");
        let fork = time(|| drop(black_box(monitor.clone())));
        println!("{path}: {step:.0} ns a row, {fork:.0} ns a fork");
    }
    Ok(())
}
