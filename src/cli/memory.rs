//! The process's memory: `--max-memory`, its reuse, and a clean end where it runs out all the same.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::values::BadValue;
use super::{Fault, Status};
use crate::format::memory::set_limit;

#[derive(clap::Args)]
pub(super) struct Memory {
    /// Refuse an input that would need more memory, such as 500M or 4G [default: the limit of ulimit -v]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, display_order = 901)]
    max_memory: Option<u64>,
}

fn size(text: &str) -> Result<u64, BadValue> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match &*unit.to_uppercase() {
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let bytes =
        number.trim().parse::<f64>().ok().zip(shift).map(|(number, shift)| (number * f64::from(1 << shift)) as u64);
    bytes.filter(|&bytes| bytes >= 1 << 20).ok_or(BadValue::NotOfForm("a size such as 500M or 4G is needed"))
}

/// Where the system tells it, as Linux does.
fn address_space_bytes() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits.lines().find_map(|line| line.strip_prefix("Max address space"))?.split_whitespace().next()?.parse().ok()
}

/// glibc hands a freed block back to the system unless a larger one has been freed before, and each stage then faults
/// its pages in anew. That took up to a third of a hard pass's time. The block is never touched, so it costs nothing.
fn keep_freed_blocks() {
    const LARGEST_KEPT_BYTES: usize = 16 << 20;
    let mut block = Vec::<u8>::new();
    if block.try_reserve_exact(LARGEST_KEPT_BYTES).is_ok() {
        std::hint::black_box(&block);
    }
}

impl Memory {
    pub fn start(&self) -> Result<(), Fault> {
        keep_freed_blocks();
        set_limit(self.max_memory.or_else(address_space_bytes).unwrap_or(u64::MAX));
        // Rust says that an allocation failed, and aborts. Nothing but a handler of that signal can set the status.
        let always = Arc::new(AtomicBool::new(true));
        signal_hook::flag::register_conditional_shutdown(
            signal_hook::consts::SIGABRT,
            Status::Unusable as i32,
            always,
        )?;
        Ok(())
    }
}
