//! Priority inversion on one CPU. An urgent thread wants a lock that a lowly thread holds, and a
//! middling thread that needs no lock keeps the holder off the CPU. `PiMutex` lends the holder the
//! waiter's priority, so the wait is one critical section, however long the middling thread runs.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{hint, io, thread};

use lock_api::RawMutex;
use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
use sync_kit::{Mutex, PiMutex};

const SECTION: Duration = Duration::from_millis(10);
const DISTRACTION: Duration = Duration::from_millis(150);

#[derive(Clone, Copy)]
enum Priority {
    Lowly = 1,
    Middling,
    Urgent,
    /// Above the three, so that none runs on until all are in place.
    Director,
}

struct Outcome {
    wait: Duration,
    /// The middling thread finished before the urgent one got the lock.
    is_inverted: bool,
}

fn run_at(priority: Priority) -> io::Result<()> {
    // SAFETY: the structure is only integers. Its fields differ between C libraries.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = priority as libc::c_int;
    // SAFETY: the calling thread is alive, and the parameters outlast the call.
    match unsafe {
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

fn step_down_to(priority: Priority) {
    run_at(priority).expect("a thread may always lower its priority");
}

fn spin_for(length: Duration) {
    let start = Instant::now();
    while start.elapsed() < length {
        hint::spin_loop();
    }
}

/// The three threads inherit the caller's one CPU and its priority.
fn stage(lock: &lock_api::Mutex<impl RawMutex + Sync, ()>) -> Outcome {
    let held = Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| {
            step_down_to(Priority::Lowly);
            let _guard = lock.lock();
            held.wait();
            spin_for(SECTION);
        });
        held.wait();
        let urgent = scope.spawn(|| {
            step_down_to(Priority::Urgent);
            let asked = Instant::now();
            let _guard = lock.lock();
            (asked, Instant::now())
        });
        let middling = scope.spawn(|| {
            step_down_to(Priority::Middling);
            spin_for(DISTRACTION);
            Instant::now()
        });
        let (asked, served) = urgent.join().expect("the urgent thread failed");
        let finished = middling.join().expect("the middling thread failed");
        Outcome { wait: served - asked, is_inverted: finished < served }
    })
}

pub fn main() -> io::Result<()> {
    let mut cpu = CpuSet::new();
    cpu.set(sched_getcpu());
    sched_setaffinity(None, &cpu)?;
    if let Err(error) = run_at(Priority::Director) {
        println!(
            "Real-time scheduling was refused: {error}. It takes CAP_SYS_NICE or `ulimit -r 4`."
        );
        return Ok(());
    }
    let (plain, inheriting) = (stage(&Mutex::new(())), stage(&PiMutex::new(())));
    println!("The lock is held for {SECTION:?}, and the middling thread runs for {DISTRACTION:?}.");
    println!("With Mutex the urgent thread waited {:.1?}", plain.wait);
    println!("With PiMutex the urgent thread waited {:.1?}", inheriting.wait);
    assert!(plain.is_inverted, "with Mutex, the middling thread goes first");
    assert!(!inheriting.is_inverted, "with PiMutex, the urgent thread goes first");
    Ok(())
}

#[test]
fn only_inheritance_serves_the_urgent_thread_first() -> io::Result<()> {
    main()
}
