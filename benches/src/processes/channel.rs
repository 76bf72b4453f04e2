//! One-way channels that work across `fork`.

use std::io::{self, PipeReader, PipeWriter, Read, Write};

use sync_kit::shared::Mailbox;

/// Carries numbers between processes. Neither `send` nor `recv` may allocate.
pub trait Channel: Sync {
    fn new() -> Self;
    fn send(&self, message: u64);
    fn recv(&self) -> u64;
}

impl Channel for Mailbox<u64> {
    fn new() -> Self {
        Self::anonymous(16).expect("no shared memory")
    }

    fn send(&self, message: u64) {
        Mailbox::send(self, message);
    }

    fn recv(&self) -> u64 {
        Mailbox::recv(self)
    }
}

/// Both ends of a pipe.
#[derive(Debug)]
pub struct Pipe {
    reader: PipeReader,
    writer: PipeWriter,
}

impl Channel for Pipe {
    fn new() -> Self {
        let (reader, writer) = io::pipe().expect("pipe");
        Self { reader, writer }
    }

    fn send(&self, message: u64) {
        (&self.writer).write_all(&message.to_ne_bytes()).expect("write");
    }

    fn recv(&self) -> u64 {
        let mut bytes = [0; size_of::<u64>()];
        (&self.reader).read_exact(&mut bytes).expect("read");
        u64::from_ne_bytes(bytes)
    }
}
