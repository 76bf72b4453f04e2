//! The reference-counted pointer inside a `Sender` or a `Receiver`.
//!
//! It is like an `Arc`, but counts senders and receivers separately. The last handle of either role
//! disconnects the channel, and the channel is freed when both roles are gone.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use sync_raw::internal::sys::atomic::{AtomicBool, AtomicUsize};

use crate::Role;
use crate::queue::Queue;
use crate::rendezvous::Rendezvous;

/// A [`Role`] as a type.
pub(crate) trait Side {
    const ROLE: Role;
}

pub(crate) enum Sending {}
pub(crate) enum Receiving {}

impl Side for Sending {
    const ROLE: Role = Role::Sender;
}

impl Side for Receiving {
    const ROLE: Role = Role::Receiver;
}

pub(crate) trait Channel {
    /// # Safety
    ///
    /// The last handle of `role` is being dropped.
    unsafe fn disconnect(&self, role: Role);
}

impl<T> Channel for Queue<T> {
    #[inline]
    unsafe fn disconnect(&self, role: Role) {
        if !self.is_closed() {
            self.close();
        }
        if role == Role::Receiver {
            // SAFETY: a reservation borrows a receiver, and none is left.
            unsafe { self.discard() };
        }
    }
}

impl<T> Channel for Rendezvous<T> {
    unsafe fn disconnect(&self, role: Role) {
        self.close(role);
    }
}

// The counts come first, so that the padding at the start of a `Queue` lies between them and the
// queue's locks.
#[repr(C)]
struct Counted<C> {
    handles: [AtomicUsize; 2],
    /// Set by the last handle of each role, after it has disconnected the channel. The handle that
    /// finds it already set frees the channel.
    is_one_side_gone: AtomicBool,
    channel: C,
}

pub(crate) struct Handle<C: Channel, S: Side>(NonNull<Counted<C>>, PhantomData<S>);

// SAFETY: as for an `Arc`.
unsafe impl<C: Channel + Send + Sync, S: Side> Send for Handle<C, S> {}
// SAFETY: as for an `Arc`.
unsafe impl<C: Channel + Send + Sync, S: Side> Sync for Handle<C, S> {}

/// The first handle of each role.
#[inline]
pub(crate) fn pair<C: Channel>(channel: C) -> (Handle<C, Sending>, Handle<C, Receiving>) {
    let handles = [AtomicUsize::new(1), AtomicUsize::new(1)];
    let counted = NonNull::from(Box::leak(Box::new(Counted {
        handles,
        is_one_side_gone: AtomicBool::new(false),
        channel,
    })));
    (Handle(counted, PhantomData), Handle(counted, PhantomData))
}

impl<C: Channel, S: Side> Handle<C, S> {
    #[inline]
    fn counted(&self) -> &Counted<C> {
        // SAFETY: the allocation is freed only after every handle of both roles is dropped.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    fn count(&self) -> &AtomicUsize {
        &self.counted().handles[S::ROLE as usize]
    }
}

impl<C: Channel, S: Side> Deref for Handle<C, S> {
    type Target = C;

    #[inline]
    fn deref(&self) -> &C {
        &self.counted().channel
    }
}

impl<C: Channel, S: Side> PartialEq for Handle<C, S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<C: Channel, S: Side> Clone for Handle<C, S> {
    #[inline]
    fn clone(&self) -> Self {
        if self.count().fetch_add(1, Relaxed) > isize::MAX.unsigned_abs() {
            self.count().fetch_sub(1, Relaxed);
            panic!("too many handles to one channel have been leaked");
        }
        Self(self.0, PhantomData)
    }
}

impl<C: Channel, S: Side> Drop for Handle<C, S> {
    #[inline]
    fn drop(&mut self) {
        /// Marks this role as gone, and frees the channel if the other is gone too. It is a guard
        /// so that it runs even if an unread item's destructor panics.
        struct Release<C>(NonNull<Counted<C>>);

        impl<C> Drop for Release<C> {
            fn drop(&mut self) {
                // SAFETY: the other role can free the channel only after this swap. If the other
                // role swapped first, no handle is left, and AcqRel orders its accesses before the
                // free.
                unsafe {
                    if self.0.as_ref().is_one_side_gone.swap(true, AcqRel) {
                        drop(Box::from_raw(self.0.as_ptr()));
                    }
                }
            }
        }

        // AcqRel, as in `Arc`: every use of this role's other handles happens before the
        // disconnection.
        if self.count().fetch_sub(1, AcqRel) == 1 {
            let _release = Release(self.0);
            // SAFETY: this was the last handle of its role.
            unsafe { self.disconnect(S::ROLE) };
        }
    }
}
