//! Workloads in which threads wait for each other, and not just for a lock.

pub mod barrier;
pub mod fast_paths;
pub mod idle;
pub mod ping_pong;
pub mod pool;
pub mod pthread;
pub mod region;
pub mod rounds;
pub mod semaphore;
pub mod turns;
