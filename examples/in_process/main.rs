//! Checks a simulator that lives in this program: `cargo run --release --example in_process`.

use statmc::{Check, Model, Rng, Step};

/// Each of ten machines breaks at rate 1, and is repaired at rate 3 by a crew of its own.
#[derive(Default)]
pub struct Workshop {
    time: f64,
    broken: f64,
}

impl Model for Workshop {
    fn time(&self) -> f64 {
        self.time
    }

    fn values(&self, row: &mut [f64]) {
        row[0] = self.broken;
    }

    fn step(&mut self, rng: &mut Rng) -> Step {
        let (breaking, repairing) = (10.0 - self.broken, 3.0 * self.broken);
        self.time += rng.exponential(breaking + repairing);
        if rng.chance(breaking / (breaking + repairing)) {
            self.broken += 1.0;
            Step::Action("break")
        } else {
            self.broken -= 1.0;
            Step::Action("repair")
        }
    }
}

pub fn check() -> Check {
    Check::new(["broken"], |_| Workshop::default())
        .measure("broken=E(LAST(broken))")
        .measure("calm=P(LAST(broken) <= 1)")
        .horizon(0.5)
        .prop(r#""safe": P<0.5 [ F<=0.05 broken>0 ]"#)
        .seed(1)
}

fn main() -> Result<(), statmc::Error> {
    println!("{}", check().run()?);
    Ok(())
}
