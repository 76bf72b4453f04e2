//! Runs tokio, r2d2, governor and slog-async on whatever `parking_lot`, `dashmap` and `crossbeam-channel` are, and
//! checks what the profile says about them.

use std::convert::Infallible;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use slog::Drain;

const TASKS: usize = 8;
const HOLD: Duration = Duration::from_millis(100);

/// Its connections count their uses.
struct Numbers;

impl r2d2::ManageConnection for Numbers {
    type Connection = usize;
    type Error = Infallible;

    fn connect(&self) -> Result<usize, Infallible> {
        Ok(0)
    }

    fn is_valid(&self, _: &mut usize) -> Result<(), Infallible> {
        Ok(())
    }

    fn has_broken(&self, _: &mut usize) -> bool {
        false
    }
}

fn share_a_pool() {
    const USES: usize = 20_000;
    let runtime = tokio::runtime::Builder::new_multi_thread().build().expect("no runtime");
    let pool = r2d2::Pool::builder().max_size(1).build(Numbers).expect("no pool");
    let tasks = [(); TASKS].map(|()| {
        let pool = pool.clone();
        runtime.spawn_blocking(move || (0..USES).for_each(|_| *pool.get().expect("timed out") += 1))
    });
    for task in tasks {
        runtime.block_on(task).expect("a task failed");
    }
    assert_eq!(*pool.get().expect("timed out"), TASKS * USES);
}

/// governor keeps its keys in a `DashMap`.
fn limit_rates() {
    let quota = governor::Quota::per_hour(NonZero::new(3).expect("it is not zero"));
    // The clock stands still. governor reads it before it locks a key, and refuses the key's third
    // call if that reading is older than the first call's.
    let clock = governor::clock::FakeRelativeClock::default();
    let limiter = governor::RateLimiter::dashmap_with_clock(quota, clock);
    let admitted = || (0..1_000).filter(|user| limiter.check_key(user).is_ok()).count();
    let total: usize = thread::scope(|scope| {
        let threads = [(); TASKS].map(|()| scope.spawn(admitted));
        threads.map(|thread| thread.join().expect("a thread failed")).iter().sum()
    });
    assert_eq!((total, limiter.len()), (3_000, 1_000));
}

/// Returns once the main thread is in a system call whose first argument points into `lock`, as
/// sync-kit's futex wait does. Where Linux's `/proc` cannot tell, it returns at once.
///
/// Panics if that does not happen. The real parking_lot sleeps on a word of the thread's own.
#[cfg(feature = "report")]
fn wait_until_main_sleeps_on<L>(lock: &L) {
    let began = std::time::Instant::now();
    let start = std::ptr::from_ref(lock).addr();
    let is_inside = |argument: &str| {
        usize::from_str_radix(argument.trim_start_matches("0x"), 16)
            .is_ok_and(|address| (start..start + size_of::<L>()).contains(&address))
    };
    while std::fs::read_to_string("/proc/self/syscall")
        .is_ok_and(|call| !call.split(' ').nth(1).is_some_and(is_inside))
    {
        assert!(began.elapsed().as_secs() < 60, "no sleep on the mutex: is parking_lot patched?");
        thread::sleep(HOLD / 100);
    }
}

/// Times out of a wait while another thread has the mutex. Evaluates to the line of the call.
macro_rules! relock_late {
    ($library:ident) => {{
        let (mutex, condvar) = ($library::Mutex::new(false), $library::Condvar::new());
        let mut guard = mutex.lock();
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut has_come = mutex.lock();
                *has_come = true;
                // The profile has the relock only if the main thread finds the mutex held.
                #[cfg(feature = "report")]
                wait_until_main_sleeps_on(&mutex);
                thread::sleep(HOLD);
            });
            while !*guard {
                condvar.wait_for(&mut guard, HOLD / 10);
            }
        });
        line!()
    }};
}

/// Every record must reach the logger's thread, through a queue that is often full.
fn log_through_a_thread() {
    static RECORDS: AtomicUsize = AtomicUsize::new(0);

    let counter = slog::Discard.filter(|_| RECORDS.fetch_add(1, Relaxed) == 0).ignore_res();
    let builder = slog_async::Async::new(counter)
        .chan_size(2)
        .overflow_strategy(slog_async::OverflowStrategy::Block);
    let logger = slog::Logger::root(builder.build().fuse(), slog::o!());
    (0..1_000).for_each(|number| slog::info!(logger, "{number}"));
    drop(logger);
    assert_eq!(RECORDS.load(Relaxed), 1_000);
}

fn main() {
    log_through_a_thread();
    share_a_pool();
    limit_rates();
    let old_wait = relock_late!(parking_lot);
    let new_wait = relock_late!(parking_lot_0_13);
    println!("waited at lines {old_wait} and {new_wait}");
    #[cfg(feature = "report")]
    check_the_profile([old_wait, new_wait]);
}

#[cfg(feature = "report")]
fn check_the_profile(waits: [u32; 2]) {
    let report = sync_kit::profile::report();
    println!("{report}");
    let sites: Vec<_> = (report.sites.iter())
        .map(|site| (site.location.expect("a site is unknown"), site.total))
        .collect();
    assert!(sites.iter().any(|(at, _)| at.file().contains("r2d2-")), "r2d2 is missing");
    for line in waits {
        let is_it = |at: &std::panic::Location| (at.file(), at.line()) == (file!(), line);
        assert!(sites.iter().any(|(at, total)| is_it(at) && *total > HOLD / 4), "no line {line}");
    }
}
