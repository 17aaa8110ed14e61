//! Simulators specialised to one model each, whose speed is an upper bound for a general engine.
//!
//! A step is one transition of the model. The constants are hidden from the optimiser, as they
//! would be in a model that is read at run time.

use rand::RngCore;
use rand_distr::{Distribution, Exp1};
use rand_xoshiro::{Xoshiro256PlusPlus as Rng, rand_core::SeedableRng};
use rustix::time::{ClockId, clock_gettime};
use std::hint::black_box;

#[inline(always)]
fn uniform(r: &mut Rng) -> f64 {
    (r.next_u64() >> 11) as f64 * (1.0 / (1u64 << 53) as f64)
}

fn cpu_seconds() -> f64 {
    let t = clock_gettime(ClockId::ProcessCPUTime);
    t.tv_sec as f64 + t.tv_nsec as f64 * 1e-9
}

/// One run of the model tandem for its property "network", P=? [ F<=T sc=c & sm=c & ph=2 ]. Returns
/// the verdict and the number of steps.
fn tandem(r: &mut Rng, c: i32, bound: f64) -> (bool, u64) {
    let lambda = 4.0 * c as f64;
    let (mut sc, mut ph2, mut sm, mut t, mut n) = (0, false, 0, 0.0, 0);
    loop {
        if sc == c && sm == c && ph2 {
            return (true, n);
        }
        let a = if sc < c { lambda } else { 0.0 };
        let b = a + if sc > 0 && sm < c { if ph2 { 2.0 } else { 1.8 } } else { 0.0 };
        let d = b + if sc > 0 && !ph2 { 0.2 } else { 0.0 };
        let total = d + if sm > 0 { 4.0 } else { 0.0 };
        let e: f64 = Exp1.sample(r);
        t += e / total;
        n += 1;
        if t > bound {
            return (false, n);
        }
        let u = uniform(r) * total;
        if u < a {
            sc += 1
        } else if u < b {
            sc -= 1;
            sm += 1;
            ph2 = false
        } else if u < d {
            ph2 = true
        } else {
            sm -= 1
        }
    }
}

/// One run of the model nand for its property "reliable", P=? [ F s=4 & z/N<0.1 ]. Returns the
/// verdict and the number of steps. The location `s` goes through `black_box`, so that the compiler
/// cannot fuse several steps into one.
fn nand(r: &mut Rng, big_n: i32, k: i32) -> (bool, u64) {
    let m = 2 * k + 1;
    let (mut u, mut c, mut s, mut z, mut zx, mut zy, mut x, mut y, mut n) =
        (1, 0, 0u8, 0, 0, 0, 0, 0, 0);
    loop {
        s = black_box(s);
        match s {
            0 if c < big_n => s = 1,
            0 if u < m => {
                s = 1;
                zx = z;
                zy = z;
                z = 0;
                u += 1;
                c = 0
            }
            0 => s = 4,
            1 => {
                x = if u == 1 {
                    (uniform(r) < 0.9) as i32
                } else {
                    let b = (zx > 0) as i32;
                    zx -= b;
                    b
                };
                s = 2
            }
            2 => {
                y = if u == 1 {
                    (uniform(r) < 0.9) as i32
                } else {
                    let b = (uniform(r) * ((big_n - c) as f64) < zy as f64) as i32;
                    zy -= b;
                    b
                };
                s = 3
            }
            3 => {
                z += if uniform(r) < 0.98 { 1 - x * y } else { x * y };
                s = 0;
                c += 1;
                x = 0;
                y = 0
            }
            _ => return ((z as f64 / big_n as f64) < 0.1, n),
        }
        n += 1;
    }
}

/// Prints the steps per CPU second.
fn main() {
    let run = match std::env::args().nth(1).as_deref() {
        Some("tandem") => |r: &mut Rng| tandem(r, black_box(5), black_box(20.0)),
        Some("nand") => |r: &mut Rng| nand(r, black_box(20), black_box(2)),
        _ => panic!("usage: baseline tandem|nand"),
    };
    let (mut r, began) = (Rng::seed_from_u64(1), cpu_seconds());
    let steps: u64 = (0..300_000).map(|_| black_box(run(&mut r)).1).sum();
    println!("{}", steps as f64 / (cpu_seconds() - began));
}
