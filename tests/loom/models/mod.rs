mod absent;
mod barrier;
mod collections;
mod condvar;
mod examples;
mod exclusion;
mod fair_mutex;
mod futex;
mod hand_off;
mod harness;
mod lock_all;
mod map;
mod monitor;
mod mutex;
mod once;
#[cfg(target_os = "linux")]
mod processes;
mod rcu;
mod reentrant;
mod rwlock;
mod rwlock_bias;
mod rwlock_operations;
mod semaphore;
mod spin;
#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
mod stacks;
mod std_sync;
mod wait_table;
