//! That the simulator shows what is known, and that the locks scale in it. Its time is virtual, so these
//! give the same figures on any machine.

mod delays;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use sync_kit_benches::brand::{Brand, SYNC_KIT};
use sync_raw::internal::sys::atomic::AtomicU64;
use sync_raw::internal::sys::{Waited, simulated};
use sync_raw::internal::wait::{Deadline, futex::Futex};

use crate::calibration::Calibration;
use crate::costs::Costs;
use crate::engine::Engine;
use crate::machine::Machine;
use crate::studies::{self, COUNTED, FUTEX_MUTEX, MCS, TICKET};
use crate::turn::Turn;

/// Fixed, so that a new calibration changes no test.
const COSTS: Costs = Costs {
    plain: 0.1,
    atomic: 5.0,
    misprediction: 8.0,
    pause: 25.0,
    clock: 25.0,
    memory: 150.0,
    system_call: 500.0,
    sleep: 8_000.0,
    wake: 6_000.0,
    wake_delay: 25_000.0,
};

fn machine() -> Machine {
    Machine { cores: 64, cores_per_socket: 64, ..Machine::calibrated(COSTS, 50.0) }
}

fn seeded(seed: u64, [word, load]: [&str; 2], who: Brand, threads: usize) -> f64 {
    let study =
        studies::all().into_iter().find(|study| [study.word, study.load] == [word, load]).unwrap();
    let (_, run) = study.contestants.iter().find(|(brand, _)| *brand == who).unwrap();
    run(Turn { machine: machine(), threads, seed, window: study.window }).throughput()
}

fn throughput(study: [&str; 2], who: Brand, threads: usize) -> f64 {
    seeded(0, study, who, threads)
}

/// The throughput on 64 cores over that on a `few`.
fn growth(study: [&str; 2], who: Brand, few: usize) -> f64 {
    throughput(study, who, 64) / throughput(study, who, few)
}

/// Each thread's result, and the nanoseconds at which it ended.
fn run<R: 'static>(
    machine: Machine,
    threads: usize,
    work: impl Fn(usize) -> R + 'static,
) -> Vec<(R, f64)> {
    let engine = Engine::new(machine, threads, 0);
    let timed = move |index| (work(index), sync_raw::internal::sys::nanos() as f64 - COSTS.clock);
    simulated::run_on(&*engine, || engine.run(timed))
}

#[test]
fn misses_on_one_line_are_served_in_turn_and_take_longer_between_sockets() {
    let end = |cores_per_socket| {
        let word = AtomicU64::new(0);
        let ends = run(Machine { cores_per_socket, far: 200.0, ..machine() }, 4, move |_| {
            word.fetch_add(1, Relaxed)
        });
        ends.into_iter().map(|(_, end)| end).fold(0.0, f64::max)
    };
    assert!((end(4) / (150.0 + 3.0 * 50.0) - 1.0).abs() < 0.12, "{}", end(4));
    assert!(end(2) > end(4) + 100.0);
}

#[test]
fn a_sleeper_is_woken_or_times_out_and_one_that_comes_late_is_turned_back() {
    let futex = Futex::new(0);
    let ends = run(machine(), 4, move |index| {
        let sleep = |micros| futex.wait(0, Deadline::after(Duration::from_micros(micros)));
        match index {
            0 => [sleep(10_000)].to_vec(),
            1 => [sleep(10)].to_vec(),
            2 => [Futex::new(0).wait(0, Deadline::after(Duration::from_millis(2))), sleep(10)]
                .to_vec(),
            _ => {
                Futex::new(0).wait(0, Deadline::after(Duration::from_millis(1)));
                futex.store(1, Relaxed);
                assert_eq!(futex.wake_all(), 1);
                Vec::new()
            }
        }
    });
    let results: Vec<_> = ends.iter().flat_map(|(results, _)| results.clone()).collect();
    assert_eq!(results, [Waited::Woken, Waited::TimedOut, Waited::TimedOut, Waited::Interrupted]);
    assert!((1.07e6..1.13e6).contains(&ends[0].1), "{ends:?}");
}

#[test]
#[should_panic(expected = "sleeps for ever")]
fn a_lost_wake_up_is_reported() {
    run(machine(), 1, |_| Futex::new(0).wait(0, Deadline::NEVER));
}

#[test]
fn a_run_depends_on_its_seed_and_on_nothing_else() {
    for study in [["Mutex", "30ns/150ns"], ["BucketMap", "1k/2%"], ["notify_all", "1us"]] {
        let run = move |seed| seeded(seed, study, SYNC_KIT, 16);
        let first = run(1);
        assert_ne!(run(2), first);
        assert_eq!(std::thread::spawn(move || run(1)).join().unwrap(), first);
        assert_eq!(run(1), first);
    }
}

/// Boyd-Wickizer and others, "Non-scalable locks are dangerous" (2012).
#[test]
fn a_textbook_ticket_lock_collapses_while_mcs_stays_flat() {
    let study = ["McsMutex", "30ns/150ns"];
    assert!(growth(study, TICKET, 4) < 0.15);
    assert!(growth(study, MCS, 4) > 0.85);
}

#[test]
fn an_rwlock_with_one_count_does_not_scale() {
    assert!(growth(["RwLock", "no-writes"], COUNTED, 1) < 1.0);
}

#[test]
fn the_recorded_calibration_has_every_lock() {
    let table = crate::validation::table(&Calibration::recorded()).to_csv();
    for lock in ["TasMutex", "TtasMutex", "TicketMutex", "McsMutex", "Mutex", "RwLock"] {
        assert!(table.contains(&format!("\n{lock},")), "{table}");
    }
}

#[test]
fn contended_locks_do_not_collapse() {
    for word in ["Mutex", "FairMutex", "McsMutex", "TasMutex", "TtasMutex", "Semaphore"] {
        for load in ["30ns/150ns", "30ns/2us"] {
            let growth = growth([word, load], SYNC_KIT, 8);
            assert!(growth > 0.7, "{word} {load}: {growth}");
        }
    }
}

#[test]
fn a_long_queue_for_a_semaphore_is_no_convoy_of_hand_offs() {
    assert!(growth(["Semaphore", "3us/3us"], SYNC_KIT, 8) > 0.7);
}

#[test]
fn the_mutex_stays_ahead_of_the_textbook() {
    for (load, threads) in [("0/0", 16), ("0/0", 64), ("30ns/150ns", 16), ("30ns/150ns", 64)] {
        let [ours, theirs] =
            [SYNC_KIT, FUTEX_MUTEX].map(|who| throughput(["Mutex", load], who, threads));
        assert!(ours > theirs, "{load} on {threads}");
    }
}

#[test]
fn the_mutex_keeps_up_with_the_textbook_under_other_loads() {
    for load in ["30ns/2us", "3us/3us", "mixed"] {
        let [ours, theirs] =
            [SYNC_KIT, FUTEX_MUTEX].map(|who| throughput(["Mutex", load], who, 64));
        assert!(ours > 0.9 * theirs, "{load}: {}", ours / theirs);
    }
}

#[test]
fn reads_and_adds_scale() {
    for (study, least) in [
        (["RwLock", "no-writes-working"], 48.0),
        (["SloppyCounter", "10ns"], 48.0),
        (["BucketMap", "1M/2%"], 32.0),
    ] {
        let growth = growth(study, SYNC_KIT, 1);
        assert!(growth > least, "{study:?}: {growth}");
    }
}

#[test]
fn rare_writes_do_not_jam_an_rwlock() {
    let [ours, theirs] =
        [SYNC_KIT, COUNTED].map(|who| throughput(["RwLock", "1-in-1000-working"], who, 64));
    assert!(ours > 5.0 * theirs);
}
