//! References that outlive the thread that locked.

use std::cell::RefCell;
use std::ops::DerefMut;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::{fs, hint, mem, thread};

use sync_kit::shared::{LockError, Mutex, MutexGuard};

use crate::process::Scratch;
use crate::support::{kernel, watched};

/// Several pages.
type Data = [u64; 2_000];

fn leak<T>(guard: MutexGuard<'_, T>) -> &mut T {
    let leaked = Box::leak(Box::new(guard));
    leaked.deref_mut()
}

fn recover<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    let Err(LockError::OwnerDied(damaged)) = mutex.lock() else { panic!("nobody died") };
    damaged.repaired()
}

fn leak_again_and_again(mutex: &Mutex<Data>, next: &Mutex<Data>) {
    let leaked = [1, 2, 3].map(|round| {
        let fill = || {
            let data = leak(mutex.lock().unwrap());
            data.fill(round);
            data
        };
        let data = thread::scope(|scope| scope.spawn(fill).join().unwrap());
        let mut guard = recover(next);
        assert_eq!(*guard, [round; _]);
        guard.fill(0);
        assert_eq!(*hint::black_box(&mut *data), [round; _]);
        data.fill(10 * round);
        assert_eq!(*hint::black_box(&mut *guard), [0; _]);
        data
    });
    assert_eq!(leaked.map(|data| data[1_999]), [10, 20, 30]);
}

#[test]
fn a_leaked_reference_keeps_its_value_and_aliases_no_later_guard() {
    watched(|| {
        let name = Scratch::new("alias");
        let (named, anonymous) =
            (Mutex::create(&name.0, [0; _]).unwrap(), Mutex::anonymous([0; _]).unwrap());
        leak_again_and_again(&anonymous, &anonymous);
        leak_again_and_again(&named, &named);
        leak_again_and_again(&named, &Mutex::open(&name.0).unwrap());
    });
}

#[test]
fn so_it_does_on_an_old_kernel() {
    watched(|| {
        [libc::SYS_memfd_create, libc::SYS_madvise].into_iter().for_each(kernel::refuse);
        let mutex = Mutex::anonymous([0; _]).unwrap();
        leak_again_and_again(&mutex, &mutex);
    });
}

#[test]
fn a_reference_that_is_in_use_as_its_thread_ends_loses_no_write() {
    watched(|| {
        let mutex = Mutex::anonymous([0_u64; 2_000]).unwrap();
        for _ in 0..200 {
            let ((sender, receiver), is_recovered) = (mpsc::channel(), AtomicBool::new(false));
            thread::scope(|scope| {
                scope.spawn(|| {
                    sender.send(leak(mutex.lock().unwrap())).unwrap();
                    thread::yield_now();
                });
                let data = receiver.recv().unwrap();
                scope.spawn(|| {
                    recover(&mutex).fill(0);
                    is_recovered.store(true, Relaxed);
                });
                let rounds = (1..).take_while(|_| !is_recovered.load(Relaxed));
                rounds.for_each(|round| {
                    data[0] += 1;
                    assert_eq!(hint::black_box(&mut *data)[0], round);
                });
            });
        }
    });
}

#[test]
fn guards_that_end_out_of_order_leave_the_leaked_one_on_record() {
    let mutexes = [0_u8; 3].map(|value| Mutex::anonymous(value).unwrap());
    let keep_the_middle = || {
        let [first, middle, last] = mutexes.each_ref().map(|mutex| mutex.lock().unwrap());
        drop((first, last));
        leak(middle)
    };
    let leaked = thread::scope(|scope| scope.spawn(keep_the_middle).join().unwrap());
    *recover(&mutexes[1]) = 1;
    assert!(
        *hint::black_box(leaked) == 0 && mutexes[0].lock().is_ok() && mutexes[2].lock().is_ok()
    );
}

#[test]
fn a_guard_in_a_thread_local_writes_to_the_shared_data_until_it_is_dropped() {
    struct LastWords(MutexGuard<'static, u8>);

    impl Drop for LastWords {
        fn drop(&mut self) {
            *self.0 = 7;
        }
    }

    thread_local!(static KEPT: RefCell<Option<LastWords>> = const { RefCell::new(None) });
    let mutex: &_ = Box::leak(Box::new(Mutex::anonymous(0).unwrap()));
    // The thread-local is older than the thread's first lock, and so is destroyed later than its records.
    let keep = || KEPT.with_borrow_mut(|kept| *kept = Some(LastWords(mutex.lock().unwrap())));
    thread::spawn(keep).join().unwrap();
    assert_eq!(*mutex.lock().unwrap(), 7);
}

#[test]
fn a_handle_keeps_no_descriptor_and_gives_back_all_its_mappings() {
    watched(|| {
        let name = Scratch::new("mappings");
        drop(Mutex::create(&name.0, 0_u8).unwrap());
        let mutex = Mutex::<u8>::open(&name.0).unwrap();
        thread::scope(|scope| scope.spawn(|| mem::forget(mutex.lock())).join().unwrap());
        drop(recover(&mutex));
        let mut descriptors = fs::read_dir("/proc/self/fd").unwrap().flatten();
        assert!(
            !descriptors.any(|entry| fs::read_link(entry.path()).is_ok_and(|to| to == name.path()))
        );
        let is_mapped = || fs::read_to_string("/proc/self/maps").unwrap().contains(&name.0);
        assert!(is_mapped());
        drop(mutex);
        assert!(!is_mapped());
    });
}
