//! governor's rate limiter, which keeps each client's state in a dashmap.

use std::{num::NonZeroU32, time::Duration};

use fastrand::Rng;
use governor::{Quota, RateLimiter};

use crate::meter::{Cost, Share};

/// The same 10,000 clients come back, and none is refused.
pub fn regulars(share: Share) -> Cost {
    let limiter = RateLimiter::dashmap(Quota::per_second(NonZeroU32::new(1 << 24).expect("not 0")));
    share.on_threads(share.total(), |index| {
        let mut rng = Rng::with_seed(index);
        (0..share.each).map(|_| u64::from(limiter.check_key(&rng.u64(..10_000)).is_ok())).sum()
    })
}

/// Every client is new, so the map grows, and is refused the second time that it asks.
pub fn strangers(share: Share) -> Cost {
    let limiter = RateLimiter::dashmap(Quota::with_period(Duration::from_hours(1)).expect("not 0"));
    let admit = |client: u64| u64::from(limiter.check_key(&client).is_ok());
    share.on_threads(share.total(), |index| {
        let clients = (0..share.each).map(|number| number * share.width + index);
        clients.map(|client| admit(client) + admit(client)).sum()
    })
}
