//! The channel, used in every way at once: plain calls, batches, `select`s and futures, with timeouts and cancellations.
//!
//! Every item whose send has succeeded must arrive once, after the earlier ones of its sender on that channel.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::mem;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use fastrand::Rng;
use sync_kit::Semaphore;
use sync_kit::channel::{
    self, Receiver, RecvTimeoutError, Select, SelectedOperation, SendTimeoutError, Sender,
};
use sync_raw::internal::wait::Deadline;

use super::scenario::Scenario;
use super::wants::Wants;
use crate::search::MOST_THREADS;
use crate::search::actor::{Actor, Data, Patience};
use crate::search::conditions::pick;

struct Item {
    sender: usize,
    number: Box<Data>,
}

/// The account of one channel.
#[derive(Default)]
struct Lane {
    capacity: Option<usize>,
    /// The items that receivers can have, and the places that are filled or set aside. Either may lag behind a running thread.
    items: Cell<i64>,
    taken_places: Cell<i64>,
    /// Sends that a `select` has chosen, and not completed.
    promises: Cell<usize>,
    /// The last number that each receiver has had from each sender.
    latest: [[Cell<u64>; MOST_THREADS]; MOST_THREADS],
}

/// What a thread waits for: one channel, or either.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Want {
    Send(Option<usize>),
    Recv(Option<usize>),
}

/// What becomes of futures in a run. One that is leaked may use up another's wake, though never a thread's.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Futures {
    None,
    Awaited,
    Leaked,
}

type Handles = (Vec<Sender<Item>>, Vec<Receiver<Item>>);

/// With two channels, receivers always wait for both, so that no run can deadlock by itself.
struct Channels {
    lanes: Vec<Lane>,
    senders: usize,
    futures: Futures,
    /// Each thread takes its own, and drops them when it is done.
    handles: RefCell<Vec<Handles>>,
    senders_left: Cell<usize>,
    made: Cell<u64>,
    sent: RefCell<BTreeSet<u64>>,
    refused: RefCell<BTreeSet<u64>>,
    received: RefCell<BTreeSet<u64>>,
    wants: Wants<Want>,
}

pub fn buffered(rng: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    build(rng, threads, &[Some(1), Some(1), Some(2), Some(3), Some(64), None])
}

pub fn rendezvous(rng: &mut Rng, threads: usize) -> Rc<dyn Scenario> {
    build(rng, threads, &[Some(0), Some(0), Some(0), Some(1)])
}

fn build(rng: &mut Rng, threads: usize, capacities: &[Option<usize>]) -> Rc<dyn Scenario> {
    let lane = |rng: &mut Rng| Lane { capacity: pick(rng, capacities), ..Lane::default() };
    let lanes = Vec::from_iter((0..rng.usize(1..=2)).map(|_| lane(rng)));
    let all: Handles = lanes
        .iter()
        .map(|lane| lane.capacity.map_or_else(channel::unbounded, channel::bounded))
        .unzip();
    let senders = rng.usize(1..threads);
    let own = |index| {
        if index < senders { (all.0.clone(), Vec::new()) } else { (Vec::new(), all.1.clone()) }
    };
    Rc::new(Channels {
        lanes,
        senders,
        futures: pick(rng, &[Futures::None, Futures::Awaited, Futures::Awaited, Futures::Leaked]),
        handles: RefCell::new((0..threads).map(own).collect()),
        senders_left: Cell::new(senders),
        made: Cell::new(0),
        sent: RefCell::default(),
        refused: RefCell::default(),
        received: RefCell::default(),
        wants: Wants::new(),
    })
}

fn deadline(patience: Patience) -> Deadline {
    match patience {
        Patience::Try => Deadline::PAST,
        Patience::For(timeout) => Deadline::after(timeout),
        Patience::Unlimited => Deadline::NEVER,
    }
}

fn choose<'a>(select: &mut Select<'a>, patience: Patience) -> Option<SelectedOperation<'a>> {
    match patience {
        Patience::Try => select.try_select().ok(),
        Patience::For(timeout) => select.select_timeout(timeout).ok(),
        Patience::Unlimited => Some(select.select()),
    }
}

/// A waker that a thread can sleep on.
struct Bell(Semaphore);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.add_permits(1);
    }
}

/// Polls with a new waker each time, and drops the future at the deadline, even if it has been woken.
fn block_on<F: Future + Unpin>(mut future: F, deadline: Deadline) -> Option<F::Output> {
    loop {
        let bell = Arc::new(Bell(Semaphore::new(0)));
        let waker = Waker::from(Arc::clone(&bell));
        if let Poll::Ready(output) = Pin::new(&mut future).poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        match deadline.instant() {
            Some(end) => drop(bell.0.try_acquire_until(end)),
            None => drop(bell.0.acquire()),
        }
        if deadline.has_passed() {
            return None;
        }
    }
}

impl Channels {
    fn send_one(&self, actor: &mut Actor, senders: &[Sender<Item>]) {
        self.made.update(|count| count + 1);
        let (number, own) = (self.made.get(), actor.index);
        let item = Item { sender: own, number: Box::default() };
        item.number.set(number);
        let mut lane = actor.rng.usize(..senders.len());
        let sender = &senders[lane];
        let is_sent = match actor.rng.u8(..3) {
            0 => {
                let mut select = Select::new();
                senders.iter().for_each(|sender| _ = select.send(sender));
                let call = |patience| {
                    self.wants.during(own, Want::Send(None), || choose(&mut select, patience))
                };
                actor.attempt("select", call).is_some_and(|operation| {
                    lane = operation.index();
                    let account = &self.lanes[lane];
                    account.promises.update(|count| count + 1);
                    actor.hold();
                    let is_sent = operation.send(&senders[lane], item).is_ok();
                    account.promises.update(|count| count - 1);
                    is_sent
                })
            }
            1 if self.futures == Futures::Awaited => {
                let call = |patience| {
                    self.wants.during(own, Want::Send(Some(lane)), || {
                        block_on(sender.send_async(item), deadline(patience))
                    })
                };
                match actor.attempt("send_async", call) {
                    Some(outcome) => outcome.is_ok(),
                    // A receiver may have taken it.
                    None if self.lanes[lane].capacity == Some(0) => return,
                    None => false,
                }
            }
            _ => {
                let send = |patience| match patience {
                    Patience::Try => sender.try_send(item).is_ok(),
                    Patience::For(timeout) => !matches!(
                        sender.send_timeout(item, timeout),
                        Err(SendTimeoutError::Timeout(_))
                    ),
                    Patience::Unlimited => sender.send(item).is_ok(),
                };
                let call = |patience| {
                    self.wants.during(own, Want::Send(Some(lane)), || send(patience)).then_some(())
                };
                actor.attempt("send", call).is_some()
            }
        };
        if is_sent {
            self.lanes[lane].items.update(|count| count + 1);
            self.lanes[lane].taken_places.update(|count| count + 1);
        }
        if is_sent { &self.sent } else { &self.refused }.borrow_mut().insert(number);
    }

    /// Returns the channel that it has found disconnected, if any.
    fn receive_some(
        &self,
        actor: &mut Actor,
        receivers: &[Receiver<Item>],
        open: &[usize],
    ) -> Option<usize> {
        let (own, mut lane) = (actor.index, open[0]);
        let (want, receiver) = (Want::Recv((open.len() == 1).then_some(lane)), &receivers[lane]);
        let mut select = if actor.one_in(4) { Select::new_biased() } else { Select::new() };
        open.iter().for_each(|&lane| _ = select.recv(&receivers[lane]));
        if self.futures == Futures::Leaked && actor.one_in(4) {
            let mut future = receiver.recv_async();
            if let Poll::Ready(item) =
                Pin::new(&mut future).poll(&mut Context::from_waker(Waker::noop()))
            {
                return self.consume(actor, lane, item.into_iter().collect());
            }
            mem::forget(future);
        }
        let items = match actor.rng.u8(..if open.len() == 1 { 6 } else { 2 }) {
            0 => {
                let operation = actor.attempt("select", |patience| {
                    self.wants.during(own, want, || choose(&mut select, patience))
                })?;
                lane = open[operation.index()];
                self.lanes[lane].items.update(|count| count - 1);
                actor.hold();
                let item = operation.recv(&receivers[lane]);
                self.lanes[lane].items.update(|count| count + 1);
                item.into_iter().collect()
            }
            1 => {
                lane = open[self.wants.during(own, want, || select.ready())];
                match receivers[lane].try_recv() {
                    Err(error) if error.is_empty() => return None,
                    item => item.into_iter().collect(),
                }
            }
            2 => {
                let mut items = Vec::new();
                let count = self.wants.during(own, want, || receiver.recv_many(&mut items, 3));
                actor.check(
                    count.unwrap_or(0) == items.len() && items.len() <= 3,
                    format_args!("a batch is miscounted"),
                );
                items
            }
            3 if self.futures == Futures::Awaited => {
                let call = |patience| {
                    self.wants
                        .during(own, want, || block_on(receiver.recv_async(), deadline(patience)))
                };
                actor.attempt("recv_async", call)?.into_iter().collect()
            }
            _ => {
                let recv = |patience| match patience {
                    Patience::Try => Some(receiver.try_recv())
                        .filter(|item| !matches!(item, Err(error) if error.is_empty()))
                        .map(Result::ok),
                    Patience::For(timeout) => match receiver.recv_timeout(timeout) {
                        Err(RecvTimeoutError::Timeout) => None,
                        item => Some(item.ok()),
                    },
                    Patience::Unlimited => Some(receiver.recv().ok()),
                };
                actor
                    .attempt("recv", |patience| self.wants.during(own, want, || recv(patience)))?
                    .into_iter()
                    .collect()
            }
        };
        self.consume(actor, lane, items)
    }

    /// No items means that the channel was said to be disconnected, and is returned.
    fn consume(&self, actor: &Actor, lane: usize, items: Vec<Item>) -> Option<usize> {
        let (account, is_disconnected) = (&self.lanes[lane], items.is_empty());
        actor.check(
            !is_disconnected || self.senders_left.get() == 0,
            format_args!("a channel is said to have no sender"),
        );
        for Item { sender, number } in items {
            let number = number.replace(0);
            let before = account.latest[actor.index][sender].replace(number);
            actor.check(before < number, format_args!("item {number} has come after {before}"));
            actor.check(
                self.received.borrow_mut().insert(number),
                format_args!("item {number} has come twice"),
            );
            account.items.update(|count| count - 1);
            account.taken_places.update(|count| count - 1);
        }
        is_disconnected.then_some(lane)
    }

    fn is_wanted(&self, lane: usize, want: fn(Option<usize>) -> Want) -> bool {
        self.wants.all().any(|wanted| wanted == want(None) || wanted == want(Some(lane)))
    }
}

impl Scenario for Channels {
    fn act(&self, actor: &mut Actor) {
        let (senders, receivers) = mem::take(&mut self.handles.borrow_mut()[actor.index]);
        if actor.index < self.senders {
            actor.repeat(|actor| self.send_one(actor, &senders));
            return self.senders_left.update(|count| count - 1);
        }
        let mut open = Vec::from_iter(0..receivers.len());
        while !open.is_empty() {
            let disconnected = self.receive_some(actor, &receivers, &open);
            open.retain(|&lane| Some(lane) != disconnected);
            actor.hold();
        }
    }

    fn could_go_on(&self, thread: usize) -> bool {
        let is_ready = |(index, lane): (usize, &Lane)| match (self.wants.of(thread), lane.capacity)
        {
            (Some(Want::Send(Some(own)) | Want::Recv(Some(own))), _) if own != index => false,
            // A receiver that has been promised an item waits for that alone.
            (Some(_), _)
                if self
                    .lanes
                    .iter()
                    .any(|lane| lane.capacity == Some(0) && lane.promises.get() > 0) =>
            {
                false
            }
            (Some(Want::Send(_)), Some(0)) => self.is_wanted(index, Want::Recv),
            (Some(Want::Send(_)), capacity) => capacity.is_none_or(|capacity| {
                lane.taken_places.get() + (lane.promises.get() as i64) < capacity as i64
            }),
            (Some(Want::Recv(_)), _) => lane.items.get() > 0 || self.senders_left.get() == 0,
            (None, _) => true,
        };
        self.lanes.iter().enumerate().any(is_ready)
    }

    fn fault_at_the_end(&self) -> Option<String> {
        let (sent, refused, received) =
            (self.sent.borrow(), self.refused.borrow(), self.received.borrow());
        let lost = sent.difference(&received).next().map(|number| format!("item {number} is lost"));
        lost.or_else(|| {
            refused
                .intersection(&received)
                .next()
                .map(|number| format!("item {number} was refused, but has arrived"))
        })
    }
}
