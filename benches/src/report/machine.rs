//! The facts about this machine without which its figures mean little.

use std::fs;

use libc::{c_int, c_ulong};

const PR_FUTEX_HASH: c_int = 78;
const PR_FUTEX_HASH_GET_SLOTS: c_ulong = 2;

/// One line. Ask after a run: the kernel sizes the futex hash as threads appear.
pub fn describe() -> String {
    format!(
        "{}, {} cores, Linux {}, futex hash: {}{}",
        cpu_model().as_deref().unwrap_or("unknown CPU"),
        num_cpus::get(),
        rustix::system::uname().release().to_string_lossy(),
        futex_hash(),
        if cfg!(sync_kit_portable) { ", portable back end" } else { "" },
    )
}

fn cpu_model() -> Option<String> {
    let info = fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().into())
}

fn futex_hash() -> String {
    const UNUSED: c_ulong = 0;
    // SAFETY: this request takes no pointer and changes nothing.
    match unsafe { libc::prctl(PR_FUTEX_HASH, PR_FUTEX_HASH_GET_SLOTS, UNUSED, UNUSED, UNUSED) } {
        // A kernel that refuses the request has no private hashes.
        ..=0 => "global".into(),
        slots => format!("{slots} slots"),
    }
}
