//! Crates that keep a table behind locks, used from plain threads.

use fastrand::Rng;
use prometheus::{IntCounterVec, Opts};

use crate::meter::{Cost, Share};

const KEYS: u64 = 20_000;
const ROOM: usize = 5_000;

/// Small keys are far more likely, so about four lookups in five hit.
fn draw_key(rng: &mut Rng) -> u64 {
    (KEYS as f64).powf(rng.f64()) as u64
}

/// `lookup` must give the square of its key.
fn look_up(share: Share, lookup: impl Fn(u64) -> u64 + Sync) -> Cost {
    share.on_threads(share.total(), |index| {
        let mut rng = Rng::with_seed(index);
        let keys = (0..share.each).map(|_| draw_key(&mut rng));
        keys.map(|key| u64::from(lookup(key) == key * key)).sum()
    })
}

/// A miss computes the value under the key's own lock, and upkeep takes mutexes.
pub fn moka(share: Share) -> Cost {
    let cache = moka::sync::Cache::new(ROOM as u64);
    look_up(share, |key| cache.get_with(key, || key * key))
}

/// A hit reads its shard's `RwLock`, and a miss writes it.
pub fn quick_cache(share: Share) -> Cost {
    let cache = quick_cache::sync::Cache::new(ROOM);
    look_up(share, |key| {
        cache.get(&key).unwrap_or_else(|| {
            cache.insert(key, key * key);
            key * key
        })
    })
}

/// Finding a counter by its labels reads one `RwLock`.
pub fn prometheus(share: Share) -> Cost {
    let requests =
        IntCounterVec::new(Opts::new("requests", "by route"), &["route"]).expect("valid");
    let routes: Vec<_> = (0..200).map(|number| format!("/items/{number}")).collect();
    let cost = share.on_threads(0, |index| {
        let mut rng = Rng::with_seed(index);
        for _ in 0..share.each {
            requests.with_label_values(&[&routes[rng.usize(..routes.len())]]).inc();
        }
        0
    });
    let counted: u64 = routes.iter().map(|route| requests.with_label_values(&[route]).get()).sum();
    assert_eq!(counted, share.total(), "requests were lost");
    cost
}
