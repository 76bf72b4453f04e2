//! The textbook sorted list, to put under one lock.

use std::iter;

type Link = Option<Box<Node>>;

struct Node {
    key: u64,
    next: Link,
}

/// A set with one node for each key, in rising order.
#[derive(Default)]
pub struct SortedList {
    head: Link,
}

impl SortedList {
    pub fn contains(&self, key: &u64) -> bool {
        self.keys().find(|found| found >= key) == Some(*key)
    }

    pub fn insert(&mut self, key: u64) -> bool {
        let link = self.seek(key);
        let is_new = link.as_ref().is_none_or(|node| node.key != key);
        if is_new {
            *link = Some(Box::new(Node { key, next: link.take() }));
        }
        is_new
    }

    pub fn remove(&mut self, key: &u64) -> bool {
        let link = self.seek(*key);
        let Some(node) = link.take_if(|node| node.key == *key) else { return false };
        *link = node.next;
        true
    }

    pub fn len(&self) -> usize {
        self.keys().count()
    }

    fn keys(&self) -> impl Iterator<Item = u64> {
        iter::successors(self.head.as_deref(), |node| node.next.as_deref()).map(|node| node.key)
    }

    /// The link to the first node that is not below `key`.
    fn seek(&mut self, key: u64) -> &mut Link {
        let mut link = &mut self.head;
        while link.as_ref().is_some_and(|node| node.key < key) {
            link = &mut link.as_mut().expect("the loop's condition saw a node").next;
        }
        link
    }
}

/// The default drop would recurse once for each node.
impl Drop for SortedList {
    fn drop(&mut self) {
        while let Some(node) = self.head.take() {
            self.head = node.next;
        }
    }
}
