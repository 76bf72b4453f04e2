//! r2d2, with four connections.

use std::{
    io::{self, Read, Write},
    os::unix::net::UnixStream,
    thread,
    time::Duration,
};

use crate::meter::{Cost, Share};

const CONNECTIONS: u32 = 4;

/// A connection is both ends of a socket, so that a query makes real system calls.
struct Sockets;

impl r2d2::ManageConnection for Sockets {
    type Connection = (UnixStream, UnixStream);
    type Error = io::Error;

    fn connect(&self) -> io::Result<Self::Connection> {
        UnixStream::pair()
    }

    fn is_valid(&self, _: &mut Self::Connection) -> io::Result<()> {
        Ok(())
    }

    fn has_broken(&self, _: &mut Self::Connection) -> bool {
        false
    }
}

/// The answer is there at once.
pub fn quick_queries(share: Share) -> Cost {
    query(share, Duration::ZERO)
}

/// A thread sleeps with its connection, as for a server's answer.
pub fn slow_queries(share: Share) -> Cost {
    query(share, Duration::from_micros(20))
}

fn query(share: Share, delay: Duration) -> Cost {
    let pool = r2d2::Pool::builder().max_size(CONNECTIONS).build(Sockets).expect("no pool");
    let ask = |number: u64| {
        let (near, far) = &mut *pool.get().expect("no connection came");
        near.write_all(&number.to_ne_bytes()).expect("cannot send");
        thread::sleep(delay);
        let mut answer = [0; _];
        far.read_exact(&mut answer).expect("cannot receive");
        u64::from_ne_bytes(answer)
    };
    share.on_threads(share.checksum(), |_| (0..share.each).map(ask).sum())
}
