//! Two paths take a connection's locks in opposite orders, though never those of the same connection. `lock_classes` reports it.

use sync_kit::Mutex;

#[derive(Default)]
struct Inbox;

#[derive(Default)]
struct Outbox;

#[derive(Default)]
struct Connection {
    inbox: Mutex<Inbox>,
    outbox: Mutex<Outbox>,
}

fn reply(connection: &Connection) {
    let _inbox = connection.inbox.lock();
    let _outbox = connection.outbox.lock();
}

fn close(connection: &Connection) {
    let _outbox = connection.outbox.lock();
    let _inbox = connection.inbox.lock();
}

fn main() {
    reply(&Connection::default());
    close(&Connection::default());
}

#[test]
#[should_panic = "form a cycle"]
fn is_reported() {
    main();
}
