//! Models of the parts of `PiMutex` and of the shared mailbox that this workspace implements. The
//! kernel's and libc's parts are tested on the real system.

use std::rc::Rc;

use sync_kit::shared::internal::End;
use sync_raw::internal::wait::Deadline;

use super::harness::{TWO_THREADS, Tally, check, spawn};

mod pi_mutex {
    crate::models::exclusion::lock_models!(sync_kit::RawPiMutex);
}

/// Sends or receives one message at the end `own`, as a mailbox with one ring cell does.
fn pass<R>(own: &End, other: &End, lead: u64, copy: impl Fn() -> R) -> R {
    let mut result = None;
    other.advanced.wait_until(Deadline::NEVER, || {
        result = own.advance(other, lead, |_| copy());
        result.is_some()
    });
    own.advanced.notify();
    result.unwrap()
}

#[test]
fn a_ring_of_one_slot_passes_two_messages_whole() {
    check(TWO_THREADS, || {
        let ring = Rc::new((End::new(), End::new(), Tally::default()));
        let sender = spawn(&ring, |(sent, received, slot)| {
            (0..2).for_each(|_| pass(sent, received, 1, || slot.add()));
        });
        let (sent, received, slot) = &*ring;
        assert_eq!([(); 2].map(|()| pass(received, sent, 0, || slot.get())), [1, 2]);
        sender.join();
    });
}
