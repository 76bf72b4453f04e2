//! What waiting costs a program that has almost nothing to do.

use std::{any::type_name, thread, time::Duration};

use super::region::Region;
use crate::{
    args::Mode,
    brand::Brand,
    harness::{plan::Study, progress, runner::thread_cpu_time, stats::median},
    table::{Table, Unit, Value},
};

const WORKERS: usize = 4;
const INTERVAL: Duration = Duration::from_millis(5);

/// Hands out this many jobs, and says what each cost the workers.
pub type Measure = fn(u32) -> Duration;

/// The jobs that no worker has taken yet.
#[derive(Default)]
pub struct Inbox {
    jobs: u32,
    is_closed: bool,
}

/// A table of the median cost of a job to each of `entries`, which take turns.
pub fn study(mode: Mode, entries: Vec<(Brand, Measure)>) -> Study {
    let run = move || {
        progress::show("idle");
        let round = |_| entries.iter().map(|(_, measure)| measure(mode.pick(60, 200))).collect();
        let rounds: Vec<Vec<Duration>> = (0..mode.pick(3, 7)).map(round).collect();
        let mut table = Table::new(
            format!("Idle: {WORKERS} workers on a condvar, and one empty job every {INTERVAL:?}"),
            [("contestant", Unit::Plain), ("workers' CPU per job", Unit::Nanos)],
        );
        for (who, (brand, _)) in entries.iter().enumerate() {
            let nanos = median(rounds.iter().map(|round| round[who].as_nanos() as f64));
            table.push([Value::text(brand.name), nanos.into()]);
        }
        table
    };
    Study { name: "idle", run: Box::new(run) }
}

/// The [`Measure`] of `R`.
pub fn cpu_per_job<R: Region<Inbox>>(jobs: u32) -> Duration {
    let inbox = R::new(Inbox::default());
    let reports = thread::scope(|scope| {
        let workers = [(); WORKERS].map(|()| scope.spawn(|| serve(&inbox)));
        for _ in 0..jobs {
            thread::sleep(INTERVAL);
            inbox.when(|_| true, |inbox| inbox.jobs += 1);
            inbox.notify_one();
        }
        inbox.when(|_| true, |inbox| inbox.is_closed = true);
        inbox.notify_all();
        workers.map(|worker| worker.join().expect("a worker failed"))
    });
    let done: u32 = reports.iter().map(|report| report.done).sum();
    assert_eq!(done, jobs, "{} lost or repeated jobs", type_name::<R>());
    reports.iter().map(|report| report.cpu).sum::<Duration>() / jobs
}

struct Report {
    done: u32,
    cpu: Duration,
}

fn serve(inbox: &impl Region<Inbox>) -> Report {
    let take_job = |inbox: &mut Inbox| {
        let found = inbox.jobs > 0;
        inbox.jobs -= u32::from(found);
        found
    };
    let before = thread_cpu_time();
    let mut done = 0;
    while inbox.when(|inbox| inbox.jobs > 0 || inbox.is_closed, take_job) {
        done += 1;
    }
    Report { done, cpu: thread_cpu_time() - before }
}
