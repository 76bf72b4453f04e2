//! The name and colour of each contestant, which are the same on every plot.

use plotters::style::RGBColor;

/// How a contestant appears in tables and plots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Brand {
    /// Its name in tables and legends.
    pub name: &'static str,
    /// The colour of its lines.
    pub colour: RGBColor,
}

const fn brand(name: &'static str, rgb: u32) -> Brand {
    let [_, red, green, blue] = rgb.to_be_bytes();
    Brand { name, colour: RGBColor(red, green, blue) }
}

/// Ours. No peer gets a red.
pub const SYNC_KIT: Brand = brand("sync-kit", 0xd7191c);
/// Our own type, where another face of it is under test.
pub const OWN_TYPE: Brand = brand("own type", 0xee8833);
/// The standard library.
pub const STD: Brand = brand("std", 0x4477aa);
/// The parking_lot crate.
pub const PARKING_LOT: Brand = brand("parking_lot", 0x44aa99);
/// The usync crate.
pub const USYNC: Brand = brand("usync", 0xccaa44);
/// The crossbeam crates.
pub const CROSSBEAM: Brand = brand("crossbeam", 0x7755aa);
/// The arc-swap crate.
pub const ARC_SWAP: Brand = brand("arc-swap", 0x3399bb);
/// The C library.
pub const PTHREAD: Brand = brand("pthread", 0x888888);
/// The kernel's pipes.
pub const PIPE: Brand = brand("pipe", 0x4477aa);
/// The std-semaphore crate, which is std's mutex and condvar.
pub const STD_SEMAPHORE: Brand = brand("std-semaphore", 0x225588);
/// The spin crate, spinning.
pub const SPIN: Brand = brand("spin", 0x66bbdd);
/// The spin crate, yielding.
pub const SPIN_YIELD: Brand = brand("spin yield", 0x554499);
/// The mcslock crate, spinning.
pub const MCS: Brand = brand("mcslock", 0x99aa55);
/// The mcslock crate, spinning with back-off.
pub const MCS_BACKOFF: Brand = brand("mcslock back-off", 0xaa88cc);
/// The mcslock crate, yielding.
pub const MCS_YIELD: Brand = brand("mcslock yield", 0x336699);
/// The mcslock crate, yielding with back-off.
pub const MCS_YIELD_BACKOFF: Brand = brand("mcslock yield back-off", 0x444444);
/// One atomic integer on a cache line of its own.
pub const ATOMIC: Brand = brand("AtomicU64", 0x4477aa);
/// The plain structure under one parking_lot mutex.
pub const ONE_LOCK: Brand = brand("one lock", 0x44aa99);
/// The crossfire crate.
pub const CROSSFIRE: Brand = brand("crossfire", 0xccaa44);
/// The flume crate.
pub const FLUME: Brand = brand("flume", 0x66bbdd);
/// The kanal crate.
pub const KANAL: Brand = brand("kanal", 0x99aa55);
/// The async-channel crate.
pub const ASYNC_CHANNEL: Brand = brand("async-channel", 0xaa88cc);
/// The tokio crate.
pub const TOKIO: Brand = brand("tokio", 0x444444);
/// The dashmap crate.
pub const DASHMAP: Brand = brand("dashmap", 0x225588);
/// The scc crate.
pub const SCC: Brand = brand("scc", 0xaa88cc);
/// The papaya crate.
pub const PAPAYA: Brand = brand("papaya", 0xccaa44);
