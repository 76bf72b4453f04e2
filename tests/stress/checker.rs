//! Searches for an order of overlapping calls in which a sequential model gives the same answers.

use std::collections::HashSet;
use std::hash::Hash;

#[derive(Debug)]
pub struct Call<Op, Answer> {
    pub began: u64,
    pub ended: u64,
    pub operation: Op,
    pub answer: Answer,
}

/// The model starts at its default. There must be fewer than 64 calls.
pub fn is_linearizable<Model: Clone + Default + Eq + Hash, Op: Copy, Answer: PartialEq>(
    calls: &[Call<Op, Answer>],
    apply: impl Fn(&mut Model, Op) -> Answer,
) -> bool {
    let mut seen = HashSet::new();
    let mut open = vec![((1_u64 << calls.len()) - 1, Model::default())];
    while let Some((left, model)) = open.pop() {
        let pending = || calls.iter().enumerate().filter(|(index, _)| left >> index & 1 == 1);
        let Some(first_end) = pending().map(|(_, call)| call.ended).min() else { return true };
        for (index, call) in pending().filter(|(_, call)| call.began < first_end) {
            let mut next = (left & !(1 << index), model.clone());
            if apply(&mut next.1, call.operation) == call.answer && seen.insert(next.clone()) {
                open.push(next);
            }
        }
    }
    false
}

#[test]
fn only_calls_that_overlap_may_be_reordered() {
    let accepts = |swaps: [(u64, u64, u8, u8); 2]| {
        let calls =
            swaps.map(|(began, ended, operation, answer)| Call { began, ended, operation, answer });
        is_linearizable(&calls, std::mem::replace::<u8>)
    };
    assert!(accepts([(0, 1, 7, 0), (2, 3, 8, 7)]));
    assert!(accepts([(0, 2, 7, 8), (1, 3, 8, 0)]));
    assert!(!accepts([(0, 1, 7, 8), (2, 3, 8, 0)]), "an answer from the future");
    assert!(!accepts([(0, 2, 7, 0), (1, 3, 8, 0)]), "a lost update");
}
