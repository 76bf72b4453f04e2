//! The contention profile picks one hot lock out of many.

use std::thread;
use std::time::Duration;

use sync_kit::{Mutex, profile};

fn main() {
    let (sessions, journal) = ([const { Mutex::new(0) }; 64], Mutex::new(()));
    let work = |worker: usize| {
        for request in 0..50 {
            *sessions[(worker + request) % sessions.len()].lock() += 1;
            let _writing = journal.lock();
            thread::sleep(Duration::from_micros(200));
        }
    };
    let journal_line = line!() - 4;
    thread::scope(|scope| (0..4).for_each(|worker| drop(scope.spawn(move || work(worker)))));
    let report = profile::report();
    println!("{report}");
    assert_eq!(report.sites[0].location.map(|site| site.line()), Some(journal_line));
}

#[test]
fn runs() {
    main();
}
