//! A hang that is no cycle of locks: a thread joins a worker that needs its lock. Run it with `SYNC_KIT_STALL=1`.

use std::thread;
use std::time::Duration;

use sync_kit::Mutex;

fn load_settings(settings: &Mutex<u32>) -> Option<u32> {
    // A real program would wait for ever here.
    settings.try_lock_for(Duration::from_millis(1_500)).map(|value| *value)
}

fn main() {
    let settings = Mutex::new(0);
    let _reloading = settings.lock();
    thread::scope(|scope| {
        let worker = thread::Builder::new().name("worker".to_owned());
        let worker = worker
            .spawn_scoped(scope, || load_settings(&settings))
            .expect("a thread can be started");
        assert_eq!(worker.join().ok(), Some(None));
    });
}

#[test]
fn runs() {
    main();
}
