//! Taking several mutexes in one global order: that of their addresses.

use std::sync::Arc;
use std::{array, ptr};

use lock_api::{MutexGuard, RawMutex};
use sync_raw::internal::hooks::{Classifiable, Together};
use sync_raw::internal::sys::Mutex;

/// Locks several mutexes, and returns their guards in the order that they were named in.
///
/// All calls take them in one global order, so no two can deadlock each other, however they name
/// them. A thread that already holds one of the mutexes, or takes them one by one, still can.
///
/// ```
/// # use sync_futex as sync_kit;
/// use sync_kit::{Mutex, lock_all};
///
/// let (from, to) = (Mutex::new(10), Mutex::new(0));
/// let (mut from, mut to) = lock_all((&from, &to));
/// *from -= 3;
/// *to += 3;
///
/// let accounts = [1, 2, 3].map(Mutex::new);
/// assert_eq!(lock_all(&accounts[1..]).iter().map(|account| **account).sum::<i32>(), 5);
/// ```
///
/// # Panics
///
/// If a mutex is named twice. Nothing has been locked at that point.
#[track_caller]
#[must_use = "the mutexes are unlocked as soon as this is dropped"]
pub fn lock_all<S: LockSet>(mutexes: S) -> S::Guards {
    // Tell the diagnostics not to record an order among these mutexes: they can move between calls,
    // which changes their order by address.
    let _together = Together::begin();
    S::lock_all(mutexes, sealed::Key)
}

/// What [`lock_all`] takes. Each mutex can be any `lock_api::Mutex`. The trait is sealed.
///
/// | Argument | Result |
/// | --- | --- |
/// | a tuple of up to 8 references to mutexes, of any types | a tuple of guards |
/// | an array of references | an array of guards |
/// | a borrowed slice, array or `Vec` | a `Vec` of guards; only this form allocates |
///
/// The elements of the last form may be mutexes, references to them, or `Arc`s of them.
pub trait LockSet {
    /// One guard for each mutex.
    type Guards;

    #[doc(hidden)]
    fn lock_all(set: Self, _: sealed::Key) -> Self::Guards;
}

mod sealed {
    /// Nobody outside can name this, so nobody can implement or call the methods that take it.
    #[derive(Debug)]
    pub struct Key;

    /// A reference that leads to a mutex.
    pub trait Member: Copy {
        type Guard;

        fn address(self) -> usize;
        fn acquire(self) -> Self::Guard;
    }
}

use sealed::Member;

macro_rules! member {
    ($($reference:ty),*) => {$(
        impl<'a, R: RawMutex + Classifiable, T: ?Sized> Member for $reference {
            type Guard = MutexGuard<'a, R, T>;

            fn address(self) -> usize {
                // SAFETY: the raw lock is not unlocked. Its address, unlike the mutex's, differs
                // from that of a mutex nested in the data.
                ptr::from_ref(unsafe { self.raw() }).addr()
            }

            #[track_caller]
            fn acquire(self) -> Self::Guard {
                self.lock()
            }
        }
    )*};
}

member!(&'a Mutex<R, T>, &&'a Mutex<R, T>, &'a Arc<Mutex<R, T>>);

/// A mutex's address, and its position among the arguments.
type Step = (usize, usize);

#[track_caller]
fn put_in_order(steps: &mut [Step]) {
    steps.sort_unstable();
    assert!(steps.is_sorted_by(|a, b| a.0 < b.0), "lock_all was given the same mutex twice");
}

#[track_caller]
fn lock_each<M: Member>(
    steps: &mut [Step],
    member: impl Fn(usize) -> M,
    guards: &mut [Option<M::Guard>],
) {
    put_in_order(steps);
    for &(_, index) in &*steps {
        guards[index] = Some(member(index).acquire());
    }
}

fn taken<G>(guard: Option<G>) -> G {
    guard.expect("every position is a step")
}

macro_rules! tuple {
    ($($index:tt $member:ident),*) => {
        impl<$($member: Member),*> LockSet for ($($member,)*) {
            type Guards = ($($member::Guard,)*);

            #[track_caller]
            fn lock_all(set: Self, _: sealed::Key) -> Self::Guards {
                let mut steps = [$((set.$index.address(), $index)),*];
                put_in_order(&mut steps);
                let mut guards = ($(None::<$member::Guard>,)*);
                for (_, index) in steps {
                    $(if index == $index {
                        guards.$index = Some(set.$index.acquire());
                    })*
                }
                ($(taken(guards.$index),)*)
            }
        }
    };
}

tuple!(0 A);
tuple!(0 A, 1 B);
tuple!(0 A, 1 B, 2 C);
tuple!(0 A, 1 B, 2 C, 3 D);
tuple!(0 A, 1 B, 2 C, 3 D, 4 E);
tuple!(0 A, 1 B, 2 C, 3 D, 4 E, 5 F);
tuple!(0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G);
tuple!(0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G, 7 H);

impl<M: Member, const N: usize> LockSet for [M; N] {
    type Guards = [M::Guard; N];

    #[track_caller]
    fn lock_all(set: Self, _: sealed::Key) -> Self::Guards {
        let mut steps: [Step; N] = array::from_fn(|index| (set[index].address(), index));
        let mut guards = [const { None }; N];
        lock_each(&mut steps, |index| set[index], &mut guards);
        guards.map(taken)
    }
}

macro_rules! borrowed {
    ($($list:ty $(where const $length:ident)?),*) => {$(
        impl<'s, E $(, const $length: usize)?> LockSet for &'s $list
        where
            &'s E: Member,
        {
            type Guards = Vec<<&'s E as Member>::Guard>;

            #[track_caller]
            fn lock_all(set: Self, _: sealed::Key) -> Self::Guards {
                let mut steps: Vec<Step> = set.iter().map(Member::address).zip(0..).collect();
                let mut guards: Vec<_> = set.iter().map(|_| None).collect();
                lock_each(&mut steps, |index| &set[index], &mut guards);
                guards.into_iter().map(taken).collect()
            }
        }
    )*};
}

borrowed!([E], Vec<E>, [E; N] where const N);
