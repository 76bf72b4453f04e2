//! Data that shows a torn read or a lost write, and the ways to reach it.

use std::any::type_name;

/// Two counts of the writes, which differ only in the middle of one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Data {
    begun: u64,
    ended: u64,
}

impl Data {
    /// Runs `work` and returns the number of writes. Panics if one was under way meanwhile.
    #[inline(always)]
    pub fn inspect(&self, work: impl FnOnce()) -> u64 {
        // A plain read could be moved past `work`, and so miss a writer that came in during it.
        // SAFETY: the pointer comes from a reference.
        let ended = unsafe { (&raw const self.ended).read_volatile() };
        work();
        // SAFETY: as above.
        let begun = unsafe { (&raw const self.begun).read_volatile() };
        assert!(begun == ended, "a read was torn");
        ended
    }

    /// Counts one write, with `work` in the middle of it.
    #[inline(always)]
    pub fn change(&mut self, work: impl FnOnce()) {
        let next = self.ended + 1;
        // Volatile, so that the two stores are not merged into one that cannot tear.
        // SAFETY: the pointer comes from a mutable reference.
        unsafe { (&raw mut self.begun).write_volatile(next) };
        work();
        // SAFETY: as above.
        unsafe { (&raw mut self.ended).write_volatile(next) };
    }
}

/// A lock or cell around [`Data`].
pub trait Shared: Default + Sync {
    /// Runs `section` beside any other readers.
    fn reading<R>(&self, section: impl FnOnce(&Data) -> R) -> R;

    /// Makes one run of `section` take effect. A cell may discard other runs.
    fn writing(&self, section: impl FnMut(&mut Data));

    /// Panics unless the data shows `writes` writes.
    fn check(&self, writes: u64) {
        let seen = self.reading(|data| data.inspect(|| ()));
        assert_eq!(seen, writes, "{} lost writes", type_name::<Self>());
    }
}
