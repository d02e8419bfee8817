//! Where long calls run: outside the interpreter's lock, on threads of this very process.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// With the process that made it. A forked child has none of its parent's threads, and would wait on them for ever.
static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);

/// How often a wait looks for Ctrl-C. Chosen.
const SIGNAL_PAUSE: Duration = Duration::from_millis(100);

/// Zero threads mean one for each core.
fn new_pool(threads: usize) -> PyResult<ThreadPool> {
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| PyOSError::new_err(error.to_string()))
}

/// The interpreter's lock keeps a fork out while the mutex is held.
fn shared_pool(_: Python) -> PyResult<&'static ThreadPool> {
    let mut slot = POOL.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    match *slot {
        Some((owner, pool)) if owner == std::process::id() => Ok(pool),
        _ => Ok(slot.insert((std::process::id(), Box::leak(Box::new(new_pool(0)?)))).1),
    }
}

/// After Ctrl-C the work runs on to its end, and its result is dropped.
fn run<T: Send + 'static>(py: Python, pool: &ThreadPool, work: impl FnOnce() -> T + Send + 'static) -> PyResult<T> {
    let (sender, mut receiver) = channel();
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
    loop {
        let answer;
        (answer, receiver) = py.detach(move || (receiver.recv_timeout(SIGNAL_PAUSE), receiver));
        match answer {
            Ok(result) => return Ok(result.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(error) => return Err(PyOSError::new_err(error.to_string())),
        }
    }
}

pub fn unlocked<T: Send + 'static>(py: Python, work: impl FnOnce() -> T + Send + 'static) -> PyResult<T> {
    run(py, shared_pool(py)?, work)
}

pub fn unlocked_on<T: Send + 'static>(
    py: Python,
    threads: Option<u16>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let Some(threads) = threads else { return unlocked(py, work) };
    run(py, &new_pool(threads.into())?, work)
}
