//! tokio, with a worker for each core.

use std::{env, process, sync::Arc};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    runtime::Runtime,
    sync,
    task::{self, JoinHandle},
};

use crate::meter::{Cost, Pace, Share, measure};

const CAPACITY: usize = 64;

fn runtime() -> Runtime {
    Runtime::new().expect("no runtime")
}

async fn sum(tasks: Vec<JoinHandle<u64>>) -> u64 {
    let mut sum = 0;
    for task in tasks {
        sum += task.await.expect("a task failed");
    }
    sum
}

/// Runs a task from `start` for each of the share's width. Their results make up the checksum.
fn on_tasks<F>(runtime: &Runtime, share: Share, mut start: impl FnMut() -> F) -> Cost
where
    F: Future<Output = u64> + Send + 'static,
{
    measure(share.checksum(), || {
        runtime
            .block_on(async { sum((0..share.width).map(|_| task::spawn(start())).collect()).await })
    })
}

/// Each task spawns batches of empty ones, and awaits them.
pub fn spawn(share: Share) -> Cost {
    on_tasks(&runtime(), share, || async move {
        let mut total = 0;
        for first in (0..share.each).step_by(CAPACITY) {
            let batch = (first..share.each).take(CAPACITY);
            total += sum(batch.map(|number| task::spawn(async move { number })).collect()).await;
        }
        total
    })
}

/// Producers fill one bounded channel.
pub fn mpsc(share: Share) -> Cost {
    let runtime = runtime();
    let (sender, mut receiver) = sync::mpsc::channel(CAPACITY);
    measure(share.checksum(), || {
        for sender in vec![sender; share.width as usize] {
            runtime.spawn(async move {
                for number in 0..share.each {
                    sender.send(number).await.expect("the consumer left");
                }
            });
        }
        let consumer = runtime.spawn(async move {
            let mut total = 0;
            while let Some(number) = receiver.recv().await {
                total += number;
            }
            total
        });
        runtime.block_on(sum(vec![consumer]))
    })
}

/// Every task receives every number. The sender waits for the slowest, so that none lags.
pub fn broadcast(share: Share) -> Cost {
    let runtime = runtime();
    let (sender, _) = sync::broadcast::channel(CAPACITY);
    let mut receivers: Vec<_> = (0..share.width).map(|_| sender.subscribe()).collect();
    let mut feed = Some(async move {
        for number in 0..share.each {
            while sender.len() == CAPACITY {
                task::yield_now().await;
            }
            sender.send(number).expect("the receivers left");
        }
    });
    on_tasks(&runtime, share, || {
        feed.take().map(task::spawn);
        let mut receiver = receivers.pop().expect("there is one for each task");
        async move {
            let mut total = 0;
            while let Ok(number) = receiver.recv().await {
                total += number;
            }
            total
        }
    })
}

/// The tasks count in turn, and all watch the count.
pub fn watch(share: Share) -> Cost {
    let count = Arc::new(sync::watch::Sender::new(0));
    let mut seats = 0..;
    on_tasks(&runtime(), share, || {
        let (count, seat) = (Arc::clone(&count), seats.next().expect("they never end"));
        async move {
            let (mut watcher, mut total) = (count.subscribe(), 0);
            for _ in 0..share.each {
                let is_due = |count: &u64| count % share.width == seat;
                total += *watcher.wait_for(is_due).await.expect("it is alive") / share.width;
                count.send_modify(|count| *count += 1);
            }
            total
        }
    })
}

/// Tasks borrow one of four connections through futures-intrusive's fair semaphore, as in sqlx's pool.
pub fn intrusive_semaphore(share: Share) -> Cost {
    let connections = Arc::new(futures_intrusive::sync::Semaphore::new(true, 4));
    on_tasks(&runtime(), share, || {
        let connections = Arc::clone(&connections);
        async move {
            let mut total = 0;
            for number in 0..share.each {
                let _borrowed = connections.acquire(1).await;
                task::yield_now().await;
                total += number;
            }
            total
        }
    })
}

/// Round trips through the blocking pool.
pub fn spawn_blocking(share: Share) -> Cost {
    on_tasks(&runtime(), share, || async move {
        let mut total = 0;
        for number in 0..share.each {
            total += task::spawn_blocking(move || number).await.expect("a task failed");
        }
        total
    })
}

/// Reads of a small file that is in the page cache.
pub fn fs(share: Share) -> Cost {
    const CONTENTS: [u8; 4096] = [7; _];
    let path = env::temp_dir().join(format!("sync-kit-dependents-{}", process::id()));
    std::fs::write(&path, CONTENTS).expect("cannot write a temporary file");
    let cost = on_tasks(&runtime(), share, || {
        let path = path.clone();
        async move {
            let mut total = 0;
            for number in 0..share.each {
                let contents = tokio::fs::read(&path).await.expect("cannot read the file");
                total += number * u64::from(contents == CONTENTS);
            }
            total
        }
    });
    std::fs::remove_file(path).expect("cannot remove the file");
    cost
}

/// Each task has a connection to a server in the same runtime, over loopback.
pub fn echo(share: Share) -> Cost {
    let runtime = runtime();
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).expect("cannot listen");
    let address = listener.local_addr().expect("it is bound");
    runtime.spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            task::spawn(async move {
                let (mut from, mut to) = stream.split();
                tokio::io::copy(&mut from, &mut to).await
            });
        }
    });
    on_tasks(&runtime, share, || async move {
        let mut stream = TcpStream::connect(address).await.expect("cannot connect");
        let mut total = 0;
        for number in 0..share.each {
            stream.write_u64(number).await.expect("the server left");
            total += stream.read_u64().await.expect("the server left");
        }
        total
    })
}

/// Threads outside the runtime make a request now and then, which takes a task and a blocking call.
pub fn paced(share: Share) -> Cost {
    let runtime = runtime();
    share.on_threads(share.checksum(), |_| {
        let request = |number| {
            Pace::Trickle.wait();
            runtime.spawn(async move { sum(vec![task::spawn_blocking(move || number)]).await })
        };
        runtime.block_on(sum((0..share.each).map(request).collect()))
    })
}
