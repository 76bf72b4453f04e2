//! pariter, which joins the stages of an iterator by small bounded channels.

use pariter::IteratorExt;

use crate::{
    meter::{Cost, Pace, Share, measure},
    workers::job,
};

/// Maps `numbers` on the workers, and counts those that come back in their place.
fn in_order(share: Share, numbers: impl Iterator<Item = u64> + 'static) -> u64 {
    let results = numbers.parallel_map_custom(|map| map.threads(share.width as usize), job);
    results.zip(0..).map(|(result, place)| u64::from(result == place)).sum()
}

/// One thread feeds the workers and collects from them.
pub fn map(share: Share) -> Cost {
    measure(share.total(), || in_order(share, 0..share.total()))
}

pub fn stages(share: Share) -> Cost {
    read_ahead(share, Pace::FlatOut)
}

pub fn paced_stages(share: Share) -> Cost {
    read_ahead(share, Pace::Trickle)
}

/// Another thread makes the items, and hands each one over at a rendezvous.
fn read_ahead(share: Share, pace: Pace) -> Cost {
    let source = (0..share.total()).inspect(move |_| pace.wait()).map(job);
    measure(share.total(), || in_order(share, source.readahead()))
}
