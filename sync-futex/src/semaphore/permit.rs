//! Permits that go back when they are dropped.

use std::mem;
use std::sync::Arc;

use super::Semaphore;

/// Permits taken from a [`Semaphore`]. Any thread may drop them, which gives them back.
#[derive(Debug)]
#[must_use = "the permits go back as soon as this is dropped"]
pub struct SemaphorePermit<'a> {
    semaphore: &'a Semaphore,
    count: usize,
}

impl<'a> SemaphorePermit<'a> {
    #[inline]
    pub(super) fn new(semaphore: &'a Semaphore, count: usize) -> Self {
        Self { semaphore, count }
    }

    /// How many permits this is.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Uses the permits up: they never go back.
    #[inline]
    pub fn forget(self) {
        mem::forget(self);
    }

    /// `owner` is the semaphore that the permits came from.
    pub(super) fn attach(self, owner: &Arc<Semaphore>) -> ArcSemaphorePermit {
        let permit = ArcSemaphorePermit { semaphore: Arc::clone(owner), count: self.count };
        self.forget();
        permit
    }
}

impl Drop for SemaphorePermit<'_> {
    #[inline]
    fn drop(&mut self) {
        self.semaphore.add_permits(self.count);
    }
}

/// A [`SemaphorePermit`] that owns an `Arc` of its semaphore.
#[derive(Debug)]
#[must_use = "the permits go back as soon as this is dropped"]
pub struct ArcSemaphorePermit {
    semaphore: Arc<Semaphore>,
    count: usize,
}

impl ArcSemaphorePermit {
    /// How many permits this is.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Uses the permits up: they never go back.
    pub fn forget(mut self) {
        self.count = 0;
    }
}

impl Drop for ArcSemaphorePermit {
    fn drop(&mut self) {
        self.semaphore.add_permits(self.count);
    }
}
