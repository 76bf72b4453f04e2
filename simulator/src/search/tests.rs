//! That the search allows what the language allows, finds what it should, and repeats itself.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use fastrand::Rng;
use sync_raw::internal::sys::atomic::{AtomicU32, fence};
use sync_raw::internal::sys::simulated;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::futex::Futex;

use super::MILLISECOND;
use super::actor::Data;
use super::conditions::{Climate, Conditions, Percent};
use super::scenarios::ALL;
use super::scheduler::Scheduler;

/// What two threads return in each of many runs, or the first words of the complaint.
fn outcomes<S: Default + 'static>(
    work: impl Fn(&Scheduler, &S, usize) -> u32 + Copy + 'static,
    could_go_on: impl Fn(&S) -> bool,
) -> BTreeSet<Result<[u32; 2], String>> {
    let run = |seed| {
        let mut rng = Rng::with_seed(seed);
        let drawn = Conditions::draw(&mut rng, Climate::Rough);
        let conditions = Conditions { threads: 2, horizon: 8, disturbances: Percent(0), ..drawn };
        let (scheduler, state) =
            (Scheduler::new(conditions, rng, 0), Rc::<(S, RefCell<[u32; 2]>)>::default());
        let (own, shared) = (Rc::clone(&scheduler), Rc::clone(&state));
        let work = move |index| {
            let result = work(&own, &shared.0, index);
            shared.1.borrow_mut()[index] = result;
        };
        let outcome =
            simulated::run_on(&*scheduler, || scheduler.run(work, |_| could_go_on(&state.0)));
        outcome
            .map(|()| state.1.take())
            .map_err(|complaint| complaint.split([':', ',']).next().unwrap().into())
    };
    (0..400).map(run).collect()
}

#[test]
fn a_store_waits_past_a_later_load_unless_both_threads_prevent_that() {
    let both_miss = |sides: [(Ordering, bool); 2]| {
        let work = move |_: &Scheduler, words: &[AtomicU32; 2], index: usize| {
            let (order, has_fence) = sides[index];
            words[index].swap(1, if order == Acquire { Release } else { order });
            has_fence.then(|| fence(SeqCst));
            words[1 - index].load(order)
        };
        let outcomes = outcomes(work, |_| false);
        assert!([[0, 1], [1, 0], [1, 1]].iter().all(|&outcome| outcomes.contains(&Ok(outcome))));
        outcomes.contains(&Ok([0, 0]))
    };
    let (plain, seq_cst, fenced) = ((Acquire, false), (SeqCst, false), (Relaxed, true));
    assert!([[plain, plain], [plain, seq_cst], [plain, fenced]].map(both_miss) == [true; 3]);
    assert!([[seq_cst, seq_cst], [seq_cst, fenced], [fenced, fenced]].map(both_miss) == [false; 3]);
}

#[test]
fn only_a_release_and_an_acquire_pass_data_on() {
    let races = |store: Ordering, load: Ordering| {
        let work = move |_: &Scheduler, (data, flag): &(Data, AtomicU32), index| {
            if index == 0 {
                data.set(7);
                fence(SeqCst);
                flag.store(1, store);
            }
            let is_set = index == 1 && flag.load(load) == 1;
            fence(SeqCst);
            if is_set { data.get() as u32 } else { 0 }
        };
        outcomes(work, |_| false).contains(&Err("data race".into()))
    };
    assert_eq!(
        [races(Release, Acquire), races(Relaxed, Acquire), races(Release, Relaxed)],
        [false, true, true]
    );
}

struct Flag(Futex, std::cell::Cell<bool>);

impl Default for Flag {
    fn default() -> Self {
        Self(Futex::new(0), false.into())
    }
}

#[test]
fn a_lost_wake_up_is_found_although_a_later_wake_would_hide_it() {
    let work = |scheduler: &Scheduler, Flag(word, is_set): &Flag, index| {
        if index == 0 {
            word.wait(0, Deadline::NEVER);
        } else {
            word.wake_all();
            word.store(1, SeqCst);
            is_set.set(true);
            scheduler.idle(10 * MILLISECOND);
            word.wake_all();
        }
        0
    };
    let lost = Err("thread 0 could go on".into());
    assert_eq!(outcomes(work, |flag| flag.1.get()), BTreeSet::from([Ok([0, 0]), lost]));
}

#[test]
fn a_wait_that_nothing_ends_is_a_deadlock() {
    let work = |_: &Scheduler, flag: &Flag, _| flag.0.wait(0, Deadline::NEVER) as u32;
    assert_eq!(outcomes(work, |_| false), BTreeSet::from([Err("deadlock".into())]));
}

#[test]
fn a_seed_gives_the_same_run_whatever_ran_before_it() {
    for entry in ALL {
        let run = |seed| {
            let (scheduler, rng) = entry.prepare(seed, 0);
            assert_eq!(entry.run(&scheduler, rng), Ok(()), "{} with seed {seed}", entry.name);
            (scheduler.steps(), scheduler.now())
        };
        let forwards: Vec<_> = (0..20).map(run).collect();
        assert!((0..20).rev().map(run).eq(forwards.into_iter().rev()), "{}", entry.name);
    }
}
