//! Where long calls run: outside the interpreter's lock, on threads of this very process.

use std::sync::Mutex;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// With the process that made it. A forked child has none of its parent's threads, and would wait on them for ever.
static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);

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

pub fn unlocked<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let pool = shared_pool(py)?;
    Ok(py.detach(|| pool.install(work)))
}

pub fn unlocked_on<T: Send>(py: Python, threads: Option<u16>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let Some(threads) = threads else { return unlocked(py, work) };
    let pool = new_pool(threads.into())?;
    Ok(py.detach(|| pool.install(work)))
}
