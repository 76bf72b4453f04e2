//! A service whose requests wait, because another thread does slow work under their lock. The profile names that work.

use std::thread;
use std::time::Duration;

use sync_kit::Mutex;
use sync_kit::profile::{self, View};

#[inline(never)]
fn serve_request(journal: &Mutex<Vec<u32>>, request: u32) {
    journal.lock().push(request);
    thread::sleep(Duration::from_micros(500));
}

#[inline(never)]
fn flush_journal(journal: &Mutex<Vec<u32>>) {
    let mut entries = journal.lock();
    // This stands for a write to a disk.
    thread::sleep(Duration::from_millis(10));
    entries.clear();
}

fn main() {
    let journal = Mutex::new(Vec::new());
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..100).for_each(|request| serve_request(&journal, request)));
        }
        for _ in 0..20 {
            flush_journal(&journal);
            thread::sleep(Duration::from_millis(2));
        }
    });
    println!("{}", profile::report());
    assert!(profile::folded(View::Holders).contains("flush_journal"));
    assert!(profile::folded(View::Waiters).contains("serve_request"));
}

#[test]
fn runs() {
    main();
}
