//! Names, headers and the stored layout.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use sync_kit::shared::{Condvar, Error, Mailbox, Mutex, Semaphore};

use crate::process::Scratch;
use crate::support::{kernel, on_threads, watched};

#[test]
fn racing_creators_get_one_object() {
    watched(|| {
        for _ in 0..20 {
            let name = Scratch::new("race");
            on_threads(6, |_| *Mutex::open_or_create(&name.0, 0_u32).unwrap().lock().unwrap() += 1);
            assert_eq!(*Mutex::<u32>::open(&format!("/{}", name.0)).unwrap().lock().unwrap(), 6);
            assert!(matches!(Mutex::create(&name.0, 0_u32), Err(Error::AlreadyExists)));
        }
    });
}

#[test]
fn bad_names_and_sizes_are_errors() {
    for name in ["", "/", ".", "..", "a/b", "//a", "../a", "a\0b", &"a".repeat(256)] {
        assert!(matches!(Condvar::create(name), Err(Error::InvalidName)), "{name:?}");
    }
    assert!(matches!(Condvar::unlink(&Scratch::new("missing").0), Err(Error::NotFound)));
    assert!(
        [0, usize::MAX]
            .iter()
            .all(|&size| matches!(Mailbox::<u64>::anonymous(size), Err(Error::InvalidSize(_))))
    );
    // On a 32-bit machine every count is allowed.
    if let Some(too_many) = Semaphore::MAX_PERMITS.checked_add(1) {
        assert!(matches!(Semaphore::anonymous(too_many), Err(Error::InvalidSize(_))));
    }
}

#[test]
fn an_object_is_private_unless_asked_otherwise() {
    let (private, open) = (Scratch::new("private"), Scratch::new("open"));
    Condvar::create(&private.0).unwrap();
    Condvar::create_with_mode(&open.0, 0o666).unwrap();
    let mode = |name: Scratch| fs::metadata(name.path()).unwrap().permissions().mode() & 0o777;
    assert_eq!([private, open].map(mode), [0o600, 0o666]);
}

#[test]
fn memory_that_cannot_be_reserved_is_an_error_and_leaves_no_name() {
    watched(|| {
        let name = Scratch::new("full");
        kernel::refuse(libc::SYS_fallocate);
        assert!(matches!(Mailbox::<u64>::create(&name.0, 10), Err(Error::Io(_))));
        assert!(!fs::exists(name.path()).unwrap());
    });
}

#[test]
fn open_names_what_is_wrong_and_changes_nothing() {
    let name = Scratch::new("wrong");
    Mutex::create(&name.0, 0_u64).unwrap();
    let whole = fs::read(name.path()).unwrap();
    let with = |at: usize, byte| [&whole[..at], &[byte], &whole[at + 1..]].concat();
    let cases = [
        (vec![], "half-made"),
        (vec![0; 4_096], "half-made"),
        (b"hello".to_vec(), "foreign"),
        (whole[..20].to_vec(), "too short"),
        (whole[..whole.len() - 1].to_vec(), "too short"),
        (with(8, 2), "version 2"),
        (with(12, 4), "another kind"),
        (with(16, 4), "size 4"),
        (with(24, 2), "alignment 2"),
        (with(32, 2), "foreign"),
        (with(40, b'x'), "libc"),
    ];
    for (bytes, cause) in cases {
        fs::write(name.path(), &bytes).unwrap();
        let message = Mutex::open_or_create(&name.0, 0_u64).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert_eq!(fs::read(name.path()).unwrap(), bytes);
    }
}

/// These bytes are what users have stored. Never change them.
#[cfg(all(target_arch = "x86_64", target_env = "gnu"))]
#[test]
fn images_of_version_1_open() {
    let name = Scratch::new("image");
    let store = |kind: u8, [size, align, count]: [u8; 3], length, body: &[(usize, u8)]| {
        let mut image = vec![0; length];
        image[..8].copy_from_slice(b"sync-kit");
        image[40..54].copy_from_slice(b"gnu\0\0\0\x40\x28x86_64");
        let header = [(8, 1), (12, kind), (16, size), (24, align), (32, count)];
        header.iter().chain(body).for_each(|&(at, byte)| image[at] = byte);
        fs::write(name.path(), image).unwrap();
    };
    store(1, [8, 8, 1], 192, &[(144, 0x92), (184, 42)]);
    assert_eq!(*Mutex::<u64>::open(&name.0).unwrap().lock().unwrap(), 42);
    store(1, [8, 8, 1], 192, &[(144, 0x92), (168, 2)]);
    assert_eq!(format!("{:?}", Mutex::<u64>::open(&name.0).unwrap().lock()), "Err(Unrecoverable)");
    store(2, [0, 1, 1], 132, &[]);
    Condvar::open(&name.0).unwrap().notify_all();
    store(3, [0, 1, 1], 136, &[(128, 5)]);
    assert_eq!(Semaphore::open(&name.0).unwrap().available_permits(), 5);
    store(4, [2, 2, 3], 390, &[(144, 0x92), (192, 4), (272, 0x92), (320, 2), (388, 7), (384, 8)]);
    let mailbox = Mailbox::<u16>::open(&name.0).unwrap();
    assert_eq!([(); 3].map(|()| mailbox.try_recv()), [Some(7), Some(8), None]);
}

#[test]
fn a_large_object_is_made_although_signals_interrupt_every_long_call() {
    watched(|| {
        let name = Scratch::new("interrupted");
        kernel::interrupt_fallocate_above(100_000);
        Mailbox::<u8>::create(&name.0, 3_000_001).unwrap();
        let file = fs::metadata(name.path()).unwrap();
        assert!(file.len() == 3_000_001 + 384 && file.blocks() * 512 >= file.len());
    });
}
