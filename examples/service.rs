//! A small service: tokio tasks in front, and a pool of threads behind them for the work that would stall the runtime.
//!
//! - **Back-pressure.** The queue of jobs is bounded. While it is full a client's task waits, and its thread serves other tasks.
//! - **Replies.** Each job carries a channel of its own. A client that stops waiting drops it, which harms nobody.
//! - **Shutdown.** Nothing signals it. When the last client has gone, the workers finish what is queued, and their loops end.

use std::thread;

use sync_kit::channel::{self, Receiver, Sender};

const WORKERS: usize = 2;
const BACKLOG: usize = 8;
const CLIENTS: u64 = 50;
const REQUESTS: u64 = 20;

struct Job {
    number: u64,
    reply: Sender<bool>,
}

fn is_prime(number: u64) -> bool {
    number > 1 && (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}

/// Returns how many jobs this worker has done.
fn work(jobs: Receiver<Job>) -> usize {
    let answer = |job: Job| {
        // This fails only if the client has stopped waiting.
        let _ = job.reply.send(is_prime(job.number));
    };
    jobs.into_iter().map(answer).count()
}

/// Returns `None` if the workers have gone.
async fn ask(jobs: &Sender<Job>, number: u64) -> Option<bool> {
    let (reply, answer) = channel::bounded(1);
    jobs.send_async(Job { number, reply }).await.ok()?;
    answer.recv_async().await.ok()
}

/// Counts the primes among this client's numbers.
async fn client(jobs: Sender<Job>, index: u64) -> u64 {
    let mut primes = 0;
    for number in index * REQUESTS..(index + 1) * REQUESTS {
        primes += u64::from(ask(&jobs, number).await.expect("the pool outlives its clients"));
    }
    primes
}

async fn front(jobs: Sender<Job>) -> u64 {
    let clients =
        tokio::task::JoinSet::from_iter((0..CLIENTS).map(|index| client(jobs.clone(), index)));
    clients.join_all().await.into_iter().sum()
}

fn main() {
    let (jobs, queue) = channel::bounded(BACKLOG);
    let pool =
        Vec::from_iter(vec![queue; WORKERS].into_iter().map(|queue| thread::spawn(|| work(queue))));

    let runtime = tokio::runtime::Builder::new_current_thread().build().expect("no runtime");
    let primes = runtime.block_on(front(jobs));

    let done: usize =
        pool.into_iter().map(|worker| worker.join().expect("a worker panicked")).sum();
    assert_eq!((done, primes), (1_000, 168));
    println!(
        "{WORKERS} workers answered {done} requests from {CLIENTS} clients, and found {primes} primes"
    );
}

#[test]
fn every_request_is_answered_and_the_pool_ends() {
    main();
}
