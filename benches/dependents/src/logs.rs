//! Loggers that hand each line to a thread of their own. The clock stops when it has seen them all.

use std::{
    io::{self, Write},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use slog::{Drain, Logger, Never, OwnedKVList, Record};
use slog_async::{Async, OverflowStrategy};
use tracing_appender::non_blocking::NonBlockingBuilder;

use crate::meter::{Cost, Pace, Share, measure};

static LINES: AtomicU64 = AtomicU64::new(0);

/// Counts the lines that arrive whole.
struct Sink;

impl Write for Sink {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        LINES.fetch_add(u64::from(line.ends_with(b" answered\n")), Relaxed);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drain for Sink {
    type Ok = ();
    type Err = Never;

    fn log(&self, record: &Record, _: &OwnedKVList) -> Result<(), Never> {
        LINES.fetch_add(u64::from(record.msg().to_string().ends_with(" answered")), Relaxed);
        Ok(())
    }
}

/// Dropping `guard` waits for the logger's thread.
fn write_lines<G>(share: Share, pace: Pace, guard: G, log: impl Fn(u64) + Sync) -> Cost {
    measure(share.total(), || {
        share.sum_of_threads(|_| {
            for number in 0..share.each {
                pace.wait();
                log(number);
            }
            0
        });
        drop(guard);
        LINES.load(Relaxed)
    })
}

pub fn appender(share: Share) -> Cost {
    through_appender(share, Pace::FlatOut)
}

pub fn paced_appender(share: Share) -> Cost {
    through_appender(share, Pace::Trickle)
}

/// The caller formats the line. The channel has room for 128,000.
fn through_appender(share: Share, pace: Pace) -> Cost {
    let (writer, guard) = NonBlockingBuilder::default().lossy(false).finish(Sink);
    tracing_subscriber::fmt().with_writer(writer).init();
    write_lines(share, pace, guard, |number| tracing::info!("request {number} answered"))
}

pub fn slog(share: Share) -> Cost {
    through_slog(share, Pace::FlatOut)
}

pub fn paced_slog(share: Share) -> Cost {
    through_slog(share, Pace::Trickle)
}

/// The caller copies the record. The channel has room for 128.
fn through_slog(share: Share, pace: Pace) -> Cost {
    let (drain, guard) =
        Async::new(Sink).overflow_strategy(OverflowStrategy::Block).build_with_guard();
    let logger = Logger::root(drain.fuse(), slog::o!());
    write_lines(share, pace, guard, |number| slog::info!(logger, "request {number} answered"))
}
