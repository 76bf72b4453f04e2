//! Clients queue requests and wait for the replies, and workers serve them from a cache.

use std::{collections::VecDeque, hint::black_box, ops::ControlFlow};

use crossbeam_utils::CachePadded;

use crate::{
    harness::{
        runner::{self, Worker},
        sample::{Sample, Tally, Trial},
        work::Pace,
    },
    processes::child::Child,
    rwlock::data::Shared,
    waiting::region::Region,
};

const SHELVES: usize = 16;
const REQUESTS_PER_WRITE: u32 = 20;
const LOOKUP_NANOS: u32 = 100;
const REQUEST_NANOS: u32 = 2_000;

/// What else runs.
#[derive(Clone, Copy)]
pub enum Machine {
    Quiet,
    Busy,
}

pub struct Request {
    client: usize,
    shelf: usize,
    writes: bool,
}

pub struct Inbox {
    requests: VecDeque<Request>,
    clients_left: usize,
}

struct Server<Queue, Reply, Shelf> {
    inbox: CachePadded<Queue>,
    /// How many requests of each client have been served.
    replies: Vec<CachePadded<Reply>>,
    cache: [CachePadded<Shelf>; SHELVES],
}

impl<Queue: Region<Inbox>, Reply: Region<u64>, Shelf: Shared> Server<Queue, Reply, Shelf> {
    fn client(&self, worker: Worker) -> Tally {
        let (client, mut rng, mut sent) = (worker.index, worker.rng(), 0);
        let tally = worker.repeat(|lap| {
            // Each shelf is wanted half as often as the one before.
            let shelf = (rng.u32(..).trailing_zeros() as usize).min(SHELVES - 1);
            let request = Request { client, shelf, writes: rng.u32(..REQUESTS_PER_WRITE) == 0 };
            lap.begin_wait();
            self.inbox.when(|_| true, |inbox| inbox.requests.push_back(request));
            self.inbox.notify_one();
            sent += 1;
            self.replies[client].when(|&served| served == sent, |_| lap.end_wait());
        });
        self.inbox.when(|_| true, |inbox| inbox.clients_left -= 1);
        self.inbox.notify_all();
        tally
    }

    /// Only its CPU time counts, as the client has counted the request.
    fn worker(&self, worker: Worker) -> Tally {
        let pace = Pace::get();
        let work = |nanos| _ = black_box(pace.work(1, nanos));
        let has_news = |inbox: &Inbox| !inbox.requests.is_empty() || inbox.clients_left == 0;
        let tally = worker.repeat_until_break(|_| {
            let Some(request) = self.inbox.when(has_news, |inbox| inbox.requests.pop_front())
            else {
                return ControlFlow::Break(());
            };
            let shelf = &self.cache[request.shelf];
            if request.writes {
                shelf.writing(|data| data.change(|| work(LOOKUP_NANOS)));
            } else {
                shelf.reading(|data| data.inspect(|| work(LOOKUP_NANOS)));
            }
            work(REQUEST_NANOS);
            self.replies[request.client].when(|_| true, |served| *served += 1);
            self.replies[request.client].notify_one();
            ControlFlow::Continue(())
        });
        Tally { cpu: tally.cpu, ..Tally::default() }
    }
}

/// One turn of `workers` workers, and as many clients.
pub fn serve<Queue: Region<Inbox>, Reply: Region<u64>, Shelf: Shared>(
    machine: Machine,
    workers: usize,
    trial: Trial,
) -> Sample {
    let rivals = if matches!(machine, Machine::Busy) { num_cpus::get() } else { 0 };
    // SAFETY: the children do nothing at all.
    let _rivals: Vec<_> =
        (0..rivals).map(|_| unsafe { Child::repeating(|| black_box(())) }).collect();
    let server = Server::<Queue, Reply, Shelf> {
        inbox: CachePadded::new(Queue::new(Inbox {
            requests: VecDeque::new(),
            clients_left: workers,
        })),
        replies: (0..workers).map(|_| CachePadded::new(Reply::new(0))).collect(),
        cache: Default::default(),
    };
    let mut sample = runner::run(2 * workers, trial, |thread| {
        if thread.index < workers { server.client(thread) } else { server.worker(thread) }
    });
    let serving = sample.tallies.split_off(workers);
    sample.tallies.iter_mut().zip(serving).for_each(|(client, worker)| client.cpu += worker.cpu);
    let served: u64 =
        server.replies.iter().map(|replies| replies.when(|_| true, |served| *served)).sum();
    assert_eq!(served, sample.total(), "a request was lost");
    sample
}
