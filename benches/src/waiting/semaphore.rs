//! Gives each library's semaphore one shape.

use super::region::Region;

/// A counting semaphore, whose permits any thread may release.
pub trait Semaphore: Sync {
    fn new(permits: u16) -> Self;
    fn acquire(&self);
    fn release(&self);
}

impl Semaphore for sync_kit::Semaphore {
    fn new(permits: u16) -> Self {
        Self::new(permits.into())
    }

    #[inline]
    fn acquire(&self) {
        self.acquire().forget();
    }

    #[inline]
    fn release(&self) {
        self.add_permits(1);
    }
}

impl Semaphore for std_semaphore::Semaphore {
    fn new(permits: u16) -> Self {
        Self::new(permits.try_into().expect("too many permits"))
    }

    #[inline]
    fn acquire(&self) {
        self.acquire();
    }

    #[inline]
    fn release(&self) {
        self.release();
    }
}

/// The semaphore that people write when their library has only a mutex and a condvar.
pub struct Counter<R>(R);

impl<R: Region<u16>> Semaphore for Counter<R> {
    fn new(permits: u16) -> Self {
        Self(R::new(permits))
    }

    #[inline]
    fn acquire(&self) {
        self.0.when(|&permits| permits > 0, |permits| *permits -= 1);
    }

    #[inline]
    fn release(&self) {
        self.0.when(|_| true, |permits| *permits += 1);
        self.0.notify_one();
    }
}
