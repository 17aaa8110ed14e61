//! Decides when and where a plan is compiled, so that no run waits long for the compiler.
//!
//! A large plan is compiled on a thread of its own, while the interpreter makes the same runs. The
//! thread is never joined, so neither dropping a model nor ending the process waits for it. There
//! is no queue: a plan asks for a thread each time that it is interpreted, so a plan that is no
//! longer used is never compiled.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock};
use std::thread;

use super::{Native, size};
use crate::ir::network::Network;
use crate::ir::random::Generator;
use crate::sim::plan::Plan;

/// A plan of up to this many terms is compiled at once, which takes some tens of milliseconds.
const MAX_IMMEDIATE_TERMS: usize = 5_000;
/// A larger plan would take longer to compile than most analyses take to interpret.
const MAX_TERMS: usize = 500_000;
/// The cost of register allocation for a move grows with the square of [`Plan::width`].
const MAX_WIDTH: usize = 512;
/// The emitter recurses as deep as an expression nests.
const STACK_BYTES: usize = 64 << 20;

/// The number of compiler threads that may still be started. Half of the cores are left to the runs.
static FREE_THREADS: LazyLock<AtomicUsize> = LazyLock::new(|| {
    AtomicUsize::new(thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2)))
});

/// The right to run one compiler thread.
struct Permit;

impl Permit {
    fn take() -> Option<Self> {
        let taken = FREE_THREADS.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(1));
        taken.ok().map(|_| Self)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        FREE_THREADS.fetch_add(1, Relaxed);
    }
}

/// The native code of a plan, which may not be ready yet.
pub struct Compilation {
    network: Arc<Network>,
    plan: Arc<Plan>,
    generator: Generator,
    has_thread: AtomicBool,
    /// Holds `None` if this machine cannot run generated code.
    code: OnceLock<Option<Native>>,
}

impl Compilation {
    /// Gives `None` if the plan is too large to compile.
    pub fn new(
        network: &Arc<Network>,
        plan: &Arc<Plan>,
        generator: Generator,
    ) -> Option<Arc<Self>> {
        let terms = size(plan, network);
        if terms > MAX_TERMS || plan.width() > MAX_WIDTH {
            return None;
        }
        let (network, plan) = (Arc::clone(network), Arc::clone(plan));
        let (has_thread, code) = Default::default();
        let compilation = Self { network, plan, generator, has_thread, code };
        if terms <= MAX_IMMEDIATE_TERMS {
            compilation.wait();
        }
        Some(Arc::new(compilation))
    }

    /// The code, if it is ready. Otherwise starts to compile it, if a thread is free.
    #[inline]
    pub fn poll(self: &Arc<Self>) -> Option<&Native> {
        let Some(code) = self.code.get() else {
            self.start();
            return None;
        };
        code.as_ref()
    }

    #[inline]
    pub fn is_pending(&self) -> bool {
        self.code.get().is_none()
    }

    /// The code, compiled on this thread unless another has begun.
    pub fn wait(&self) -> Option<&Native> {
        self.code
            .get_or_init(|| Native::compile(&self.plan, &self.network, self.generator))
            .as_ref()
    }

    #[cold]
    fn start(self: &Arc<Self>) {
        if !self.has_thread.load(Relaxed)
            && let Some(permit) = Permit::take()
            && !self.has_thread.swap(true, Relaxed)
        {
            let compilation = Arc::clone(self);
            let compile = move || {
                compilation.wait();
                drop(permit);
            };
            let builder = thread::Builder::new().name("compiler".into()).stack_size(STACK_BYTES);
            if builder.spawn(compile).is_err() {
                self.wait();
            }
        }
    }
}
