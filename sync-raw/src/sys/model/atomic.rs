//! loom's atomics, with the bookkeeping that the futex model and waiting loops need.

use std::convert::identity;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex};
use std::{mem, ptr};

use super::seq_cst::Verdict;
use super::thread::with_thread;
use super::word::{Metadata, Word};
use super::{Variant, faults, unwinding};
use crate::sys::mutation::{self, Omission, weaken, weaken_load};

pub type AtomicBool = Atomic<bool>;
pub type AtomicU32 = Atomic<u32>;
pub type AtomicU64 = Atomic<u64>;
pub type AtomicI64 = Atomic<i64>;
pub type AtomicUsize = Atomic<usize>;
pub type AtomicPtr<T> = Atomic<*mut T>;

#[track_caller]
pub fn fence(order: Ordering) {
    if !unwinding::after_deadlock() && !mutation::omits(Omission::Fence) {
        loom::sync::atomic::fence(order);
        if order == SeqCst {
            with_thread(|own| own.map(|own| own.fences.record_one()));
        }
    }
}

/// A value that fits a [`Word`]. A narrower integer is stored in the high bits, so that 64-bit
/// arithmetic wraps where its own would.
pub trait Bits: Copy {
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integer_bits {
    ($($integer:ty),*) => {$(
        impl Bits for $integer {
            fn to_bits(self) -> u64 {
                (self as u64) << (u64::BITS - Self::BITS)
            }

            fn from_bits(bits: u64) -> Self {
                (bits >> (u64::BITS - Self::BITS)) as Self
            }
        }
    )*};
}

integer_bits!(u32, u64, i64, usize);

impl Bits for bool {
    fn to_bits(self) -> u64 {
        self.into()
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn to_bits(self) -> u64 {
        self.expose_provenance().to_bits()
    }

    fn from_bits(bits: u64) -> Self {
        ptr::with_exposed_provenance_mut(usize::from_bits(bits))
    }
}

/// A value that a word almost never holds. A compare-exchange from this value to itself reads the
/// newest value and changes nothing. Since it fails, it also adds no write to loom's history of the
/// word, each of which is one more stale value for later loads to try.
const UNLIKELY: u64 = 0x5a5a_5a5a_5a5a_5a5b;

/// The ordering to pass to loom: `order`, with `SeqCst` replaced by `instead`.
/// [`seq_cst`](super::seq_cst) enforces the rest of what `SeqCst` means.
fn without_seq_cst(order: Ordering, instead: Ordering) -> Ordering {
    if order == SeqCst { instead } else { order }
}

impl Word {
    /// Reads the newest value of a futex word, in an operation that loom tries both before and
    /// after every other access to the word.
    pub(super) fn touch(self: &Arc<Self>) -> u64 {
        self.record(self.read_newest(Relaxed), None)
    }

    #[track_caller]
    fn read_newest(&self, order: Ordering) -> u64 {
        let order = without_seq_cst(order, Acquire);
        let result = self.cell.compare_exchange(UNLIKELY, UNLIKELY, order, order);
        with_thread(|own| self.metadata().history.record_last_seen_by(own));
        result.unwrap_or_else(identity)
    }

    /// A load that may be stale. Over all executions, it returns each value that the memory model
    /// allows.
    #[track_caller]
    fn read_any(&self, order: Ordering) -> u64 {
        let bits = self.cell.load(without_seq_cst(order, Acquire));
        let is_stale = bits != self.newest();
        match with_thread(|own| self.metadata().history.judge(bits, order, own)) {
            Verdict::Allowed | Verdict::Unclear if is_stale => faults::count_one(),
            Verdict::Allowed => {}
            // The value is the newest, but loom may have taken it from an older write of the same
            // value. Read again, so that an Acquire synchronizes with the newest write.
            Verdict::Unclear => return self.read_newest(order),
            Verdict::Forbidden => {
                // Return the newest value instead. This execution then duplicates the one in which
                // loom chose that value, so loom need not vary the rest of it.
                loom::skip_branch();
                return self.read_newest(order);
            }
        }
        bits
    }

    /// Updates the bookkeeping after an operation that read `old`. If the operation also wrote,
    /// `written` is the new value and the write's ordering. If the value has changed, this unparks
    /// the threads that `idle` parked on the word. Returns `old`.
    fn record(self: &Arc<Self>, old: u64, written: Option<(u64, Ordering)>) -> u64 {
        with_thread(|own| {
            let (mut metadata, mut round) =
                (self.metadata(), own.map(|own| own.round.borrow_mut()));
            metadata.last_reader = None;
            if let Some((new, order)) = written {
                metadata.history.push(new, order, own);
            }
            let Some((new, _)) = written.filter(|&(new, _)| new != old) else {
                round.iter_mut().for_each(|round| round.record_read(self, old));
                return Vec::new();
            };
            round.iter_mut().for_each(|round| round.record_change());
            metadata.newest = new;
            metadata.last_writer = Some(own.map(|own| own.id));
            mem::take(&mut metadata.spinners)
        })
        .iter()
        .for_each(|spinner| spinner.unpark());
        old
    }
}

/// Has the methods of std's atomics that the algorithms use.
pub struct Atomic<T> {
    pub(super) word: Arc<Word>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Bits + fmt::Debug> fmt::Debug for Atomic<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::from_bits(self.word.newest()).fmt(formatter)
    }
}

pub fn load_own(atomic: &AtomicU32) -> u32 {
    if unwinding::after_deadlock() { 0 } else { u32::from_bits(atomic.word.newest()) }
}

#[track_caller]
pub fn load_guarded(flag: &AtomicBool) -> bool {
    if cfg!(sync_kit_models) { flag.load(Relaxed) } else { bool::from_bits(flag.word.newest()) }
}

/// Fails the model unless every write to `atomic` happened before this call.
#[track_caller]
pub fn assert_unshared<T>(atomic: &Atomic<T>) {
    // SAFETY: loom panics instead of letting the read race.
    unsafe { atomic.word.cell.unsync_load() };
}

macro_rules! read_modify_write {
    ($($name:ident: $combine:expr;)*) => {$(
        #[track_caller]
        pub fn $name(&self, value: T, order: Ordering) -> T {
            if unwinding::after_deadlock() {
                return T::from_bits(0);
            }
            let combine: fn(u64, u64) -> u64 = $combine;
            let (bits, order) = (value.to_bits(), weaken(order));
            let old = self.word.cell.$name(bits, without_seq_cst(order, AcqRel));
            T::from_bits(self.word.record(old, Some((combine(old, bits), order))))
        }
    )*};
}

impl<T: Bits> Atomic<T> {
    #[track_caller]
    pub fn new(value: T) -> Self {
        let newest = value.to_bits();
        let mut metadata = Metadata { newest, ..Metadata::default() };
        metadata.history.push(newest, Relaxed, None);
        let metadata = Mutex::new(metadata);
        let word = Word { cell: loom::sync::atomic::AtomicU64::new(newest), metadata };
        Self { word: Arc::new(word), value: PhantomData }
    }

    /// Returns a copy of the value, because loom's atomics cannot lend a reference to theirs. That
    /// serves callers that only read: a write to the copy is lost.
    pub fn get_mut(&mut self) -> Box<T> {
        Box::new(T::from_bits(self.word.newest()))
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        if unwinding::after_deadlock() {
            return T::from_bits(0);
        }
        let (word, order) = (&self.word, weaken_load(order));
        let (thread, must_see_last) = with_thread(|own| {
            (own.map(|own| own.id), word.metadata().history.allows_only_the_last(order, own))
        });
        // Once the fault budget (see `faults`) is spent, each stale value would cost an execution
        // that loom then explores no further. So read only the newest.
        let must_be_fresh = !faults::is_one_left() && !Variant::PlainStores.is_chosen();
        let bits = if must_see_last || must_be_fresh || word.load_would_hide_a_race(thread) {
            word.read_newest(order)
        } else {
            word.read_any(order)
        };
        word.record(bits, None);
        self.word.metadata().last_reader = thread;
        T::from_bits(bits)
    }

    /// Modelled as a swap, except under [`Variant::PlainStores`]. loom leaves a plain store
    /// unordered against a concurrent swap, and then lets a later swap read either value. No real
    /// machine does that.
    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        if Variant::PlainStores.is_chosen() && !unwinding::after_deadlock() {
            let (bits, order) = (value.to_bits(), weaken(order));
            self.word.cell.store(bits, without_seq_cst(order, Release));
            self.word.record(self.word.newest(), Some((bits, order)));
        } else {
            self.swap(value, order);
        }
    }

    read_modify_write! {
        swap: |_, value| value;
        fetch_add: u64::wrapping_add;
        fetch_sub: u64::wrapping_sub;
        fetch_and: |old, value| old & value;
        fetch_max: u64::max;
    }

    /// A `fetch_or` that changes no bit and has no Release ordering, such as a failed test-and-set,
    /// is modelled as a read. So it adds no write to loom's history of the word, which would be one
    /// more stale value for later loads to try.
    #[track_caller]
    pub fn fetch_or(&self, value: T, order: Ordering) -> T {
        if unwinding::after_deadlock() {
            return T::from_bits(0);
        }
        let (bits, order, cell) = (value.to_bits(), weaken(order), &self.word.cell);
        let seems_idle = matches!(order, Relaxed | Acquire) && self.word.newest() & bits == bits;
        let old = (seems_idle.then(|| self.word.read_newest(order)))
            .filter(|old| old & bits == bits)
            .unwrap_or_else(|| cell.fetch_or(bits, without_seq_cst(order, AcqRel)));
        T::from_bits(self.word.record(old, Some((old | bits, order))))
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        if unwinding::after_deadlock() {
            return Ok(current);
        }
        let (current, new, success) = (current.to_bits(), new.to_bits(), weaken(success));
        let failure = without_seq_cst(weaken_load(failure), Acquire);
        match self.word.cell.compare_exchange(
            current,
            new,
            without_seq_cst(success, AcqRel),
            failure,
        ) {
            Ok(old) => Ok(T::from_bits(self.word.record(old, Some((new, success))))),
            Err(old) => Err(T::from_bits(self.word.record(old, None))),
        }
    }

    #[track_caller]
    pub fn try_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        mut change: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut seen = self.load(fetch);
        while let Some(new) = change(seen) {
            if seen.to_bits() != self.word.newest() && !unwinding::after_deadlock() {
                // The exchange will fail and return the newest value. This execution then
                // duplicates the one in which the load read that value, so loom need not vary the
                // rest of it.
                loom::skip_branch();
            }
            match self.compare_exchange(seen, new, set, fetch) {
                Ok(old) => return Ok(old),
                Err(newer) => seen = newer,
            }
        }
        Err(seen)
    }

    #[track_caller]
    pub fn update(&self, set: Ordering, fetch: Ordering, mut change: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(set, fetch, |seen| Some(change(seen)));
        old
    }
}
