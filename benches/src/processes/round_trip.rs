//! A question to another process, and its answer.

use std::any::type_name;

use super::{channel::Channel, child::Child};
use crate::harness::{
    runner,
    sample::{Sample, Trial},
};

/// Each of `pairs` threads questions a process of its own, whose CPU time is not counted.
pub fn ask<C: Channel>(pairs: usize, trial: Trial) -> Sample {
    let links: Vec<_> = (0..pairs).map(|_| (C::new(), C::new())).collect();
    let _servers: Vec<_> = links
        .iter()
        // SAFETY: channels neither allocate nor share a lock with the rest of the process.
        .map(|(questions, answers)| unsafe { Child::repeating(|| answers.send(!questions.recv())) })
        .collect();
    runner::run(pairs, trial, |worker| {
        let (questions, answers) = &links[worker.index];
        let mut question = 0;
        worker.repeat(|lap| {
            question += 1;
            lap.begin_wait();
            questions.send(question);
            let answer = answers.recv();
            lap.end_wait();
            assert_eq!(answer, !question, "{} gave a wrong answer", type_name::<C>());
        })
    })
}
