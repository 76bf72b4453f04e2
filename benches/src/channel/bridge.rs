//! Channels whose ends serve a thread or a task.

use tokio::sync::mpsc;

use crate::queues::channels::OPEN;

/// A bounded channel. A receive gives `None` once the sender is gone.
pub trait Bridge: 'static {
    type Sender: Send + Sync;
    type Receiver: Send;

    fn bounded(capacity: usize) -> (Self::Sender, Self::Receiver);

    fn send(sender: &Self::Sender, number: u64);

    fn receive(receiver: &mut Self::Receiver) -> Option<u64>;

    fn send_async(sender: &Self::Sender, number: u64) -> impl Future<Output = ()> + Send;

    fn receive_async(receiver: &mut Self::Receiver) -> impl Future<Output = Option<u64>> + Send;
}

/// Takes a module, its constructor, its methods for threads and for tasks, and what makes an `Option` of
/// a receive's result.
macro_rules! bridge {
    (
        $name:ident: $($module:ident)::+, $bounded:ident,
        [$send:ident, $receive:ident], [$send_async:ident, $receive_async:ident], $item:path
    ) => {
        pub struct $name;

        impl Bridge for $name {
            type Sender = $($module)::+::Sender<u64>;
            type Receiver = $($module)::+::Receiver<u64>;

            fn bounded(capacity: usize) -> (Self::Sender, Self::Receiver) {
                $($module)::+::$bounded(capacity)
            }

            #[inline]
            fn send(sender: &Self::Sender, number: u64) {
                sender.$send(number).expect(OPEN);
            }

            #[inline]
            fn receive(receiver: &mut Self::Receiver) -> Option<u64> {
                $item(receiver.$receive())
            }

            #[inline]
            async fn send_async(sender: &Self::Sender, number: u64) {
                sender.$send_async(number).await.expect(OPEN);
            }

            #[inline]
            async fn receive_async(receiver: &mut Self::Receiver) -> Option<u64> {
                $item(receiver.$receive_async().await)
            }
        }
    };
}

bridge!(SyncKit: sync_kit::channel, bounded, [send, recv], [send_async, recv_async], Result::ok);
bridge!(Flume: flume, bounded, [send, recv], [send_async, recv_async], Result::ok);
bridge!(AsyncChannel: async_channel, bounded, [send_blocking, recv_blocking], [send, recv], Result::ok);
bridge!(Tokio: mpsc, channel, [blocking_send, blocking_recv], [send, recv], Option::from);
