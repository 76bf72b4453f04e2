//! The simplified semaphore. Waiters get permits in order of arrival. Unless the semaphore is fair,
//! a newly arrived thread may take free permits ahead of them.

use std::collections::VecDeque;

use super::caller::time_out;
use super::object::Object;
use crate::wait::Deadline;

pub const MAX_PERMITS: usize = ((1_u64 << 46) - 1) as usize;
const TOO_MANY: &str = "a semaphore cannot hold more than MAX_PERMITS";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Barging,
    Strict,
}

#[derive(Debug)]
pub struct RawSemaphore(Object<Permits>);

#[derive(Debug)]
struct Permits {
    order: Order,
    free: usize,
    arrivals: u64,
    queue: VecDeque<Request>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Request {
    arrival: u64,
    count: usize,
}

impl Permits {
    fn admit_newcomer(&self, count: usize) -> bool {
        count == 0 || self.free >= count && (self.order == Order::Barging || self.queue.is_empty())
    }

    fn join(&mut self, count: usize) -> Request {
        self.arrivals += 1;
        let request = Request { arrival: self.arrivals, count };
        self.queue.push_back(request);
        request
    }

    /// Whether the waiter that made `request` may stop waiting. A fair semaphore's release gives a
    /// waiter its permits and dequeues it, so a request that is no longer queued has been served.
    /// In an unfair one, the first waiter in the queue takes its permits itself.
    fn admit(&self, request: Request) -> bool {
        !self.queue.contains(&request) || self.queue[0] == request && self.free >= request.count
    }

    fn enter(&mut self, request: Request) {
        if self.queue.pop_front_if(|first| *first == request).is_some() {
            self.free -= request.count;
        }
    }

    fn serve_if_fair(&mut self) {
        while let Some(&first) =
            self.queue.front().filter(|&&first| self.order == Order::Strict && self.admit(first))
        {
            self.enter(first);
        }
    }
}

impl RawSemaphore {
    /// # Panics
    ///
    /// If `permits` is more than [`MAX_PERMITS`].
    #[track_caller]
    pub fn new(permits: usize, order: Order) -> Self {
        assert!(MAX_PERMITS.checked_sub(permits).is_some(), "{TOO_MANY}");
        Self(Object::new(Permits { order, free: permits, arrivals: 0, queue: VecDeque::new() }))
    }

    pub fn available(&self) -> usize {
        self.0.query().free
    }

    #[track_caller]
    pub fn try_acquire(&self, count: usize) -> bool {
        self.0.try_take(|permits| permits.admit_newcomer(count), |permits| permits.free -= count)
    }

    /// # Panics
    ///
    /// If `count` is more than [`MAX_PERMITS`].
    #[track_caller]
    pub fn acquire_until(&self, count: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        assert!(
            MAX_PERMITS.checked_sub(count).is_some(),
            "no semaphore can ever have more than MAX_PERMITS to give"
        );
        match deadline() {
            Deadline::NEVER => self.acquire(count),
            deadline => return self.try_acquire(count) || self.queue_until(count, deadline),
        }
        true
    }

    #[track_caller]
    fn acquire(&self, count: usize) {
        self.0.announce();
        self.0.step();
        if self.0.state().admit_newcomer(count) {
            return self.0.change(|permits| permits.free -= count);
        }
        let request = self.0.state().join(count);
        self.0.take(|permits| permits.admit(request), |permits| permits.enter(request));
    }

    #[track_caller]
    fn queue_until(&self, count: usize, deadline: Deadline) -> bool {
        let request = self.0.state().join(count);
        let holds =
            self.0.try_take(|permits| permits.admit(request), |permits| permits.enter(request));
        if !holds {
            self.0.change(|permits| {
                permits.queue.retain(|&other| other != request);
                permits.serve_if_fair();
            });
            time_out(deadline);
        }
        holds
    }

    /// # Panics
    ///
    /// If more than [`MAX_PERMITS`] would be free.
    #[track_caller]
    pub fn release(&self, count: usize) {
        // This must be a step: which thread gets the permits depends on whether a waiter queued
        // before or after this release.
        self.0.step();
        let room = MAX_PERMITS - self.0.state().free;
        assert!(count <= room, "{TOO_MANY}");
        self.0.release(|permits| {
            permits.free += count;
            permits.serve_if_fair();
        });
    }
}
