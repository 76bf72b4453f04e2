//! A watchdog thread finds two threads that took two mutexes in opposite orders.

use std::thread;
use std::time::Duration;

use sync_kit::{Barrier, Mutex, deadlock};

static LOCKS: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];
static BOTH_HOLD: Barrier = Barrier::new(2);

fn main() {
    #[cfg(feature = "lock_order")]
    sync_kit::lock_order::set_handler(|violation| println!("{violation}"));
    for (own, name) in ["left", "right"].into_iter().enumerate() {
        let cross = move || {
            let _own = LOCKS[own].lock();
            BOTH_HOLD.wait();
            let _other = LOCKS[1 - own].lock();
        };
        thread::Builder::new().name(name.to_owned()).spawn(cross).expect("no thread");
    }
    let watchdog = thread::spawn(|| {
        loop {
            thread::sleep(Duration::from_millis(50));
            if let Some(threads) = deadlock::check_deadlock().pop() {
                return threads;
            }
        }
    });
    let threads = watchdog.join().expect("the watchdog panicked");
    for thread in &threads {
        println!(
            "{:?} {:?} waits at\n{:?}",
            thread.thread_id(),
            thread.thread_name(),
            thread.backtrace()
        );
    }
    assert_eq!(threads.len(), 2);
}

#[test]
fn runs() {
    main();
}
