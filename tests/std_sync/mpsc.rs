//! `.ci/upstream` runs the standard library's own tests as well.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::thread;

use static_assertions::{assert_impl_all, assert_not_impl_any};

use super::sync::mpsc::{IntoIter, Iter, Receiver, Sender, SyncSender, channel, sync_channel};
use crate::support::{SHORT, watched};

type Awkward = (Cell<&'static mut u8>, PhantomPinned);

assert_impl_all!(Sender<Awkward>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(SyncSender<Awkward>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Receiver<Awkward>: Send, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(IntoIter<Awkward>: Send, Unpin, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(Receiver<u8>: Sync, Clone);
assert_not_impl_any!(Iter<'static, u8>: Send, Sync);
assert_not_impl_any!(Sender<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Receiver<Rc<u8>>: Send);

#[test]
fn each_failure_has_stds_error() {
    let (sender, receiver) = sync_channel(1);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    assert_eq!(receiver.recv_timeout(SHORT), Err(RecvTimeoutError::Timeout));
    assert_eq!([1, 2].map(|item| sender.try_send(item)), [Ok(()), Err(TrySendError::Full(2))]);
    drop(receiver);
    assert_eq!((sender.send(3), sender.try_send(4)), (Err(SendError(3)), Err(TrySendError::Disconnected(4))));

    let (sender, receiver) = channel();
    sender.send(5).unwrap();
    drop(sender);
    assert_eq!([receiver.recv(), receiver.recv()], [Ok(5), Err(RecvError)]);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(receiver.recv_timeout(SHORT), Err(RecvTimeoutError::Disconnected));
}

#[test]
fn an_iterator_ends_with_the_last_sender() {
    watched(|| {
        let (sender, receiver) = sync_channel(0);
        assert_eq!(receiver.try_iter().count(), 0);
        for sender in [sender.clone(), sender] {
            thread::spawn(move || (1..=10).try_for_each(|item| sender.send(item)));
        }
        assert_eq!(receiver.iter().take(5).sum::<u32>() + receiver.into_iter().sum::<u32>(), 110);
    });
}

#[test]
fn debug_output_is_stds() {
    let ((sender, receiver), (sync_sender, _)) = (channel::<u8>(), sync_channel::<u8>(1));
    let text = format!("{sender:?} {sync_sender:?} {:?}", receiver.iter());
    assert_eq!(text, "Sender { .. } SyncSender { .. } Iter { rx: Receiver { .. } }");
}
