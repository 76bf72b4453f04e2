//! Crates that keep a table behind locks, used from plain threads.

use fastrand::Rng;
use string_cache::DefaultAtom;
use typedmap::{TypedDashMap, TypedMapKey};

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

/// Every key is there, so the threads only read: a shard's `RwLock`, and a mutex to note the hit.
pub fn stretto(share: Share) -> Cost {
    let cache = stretto::Cache::builder(10 * KEYS as usize, KEYS as i64)
        .set_ignore_internal_cost(true)
        .finalize()
        .expect("valid");
    for key in 0..KEYS {
        // An insert is dropped if the queue to the cache's thread is full.
        while !cache.insert(key, key * key, 1) {
            cache.wait().expect("the cache is open");
        }
    }
    cache.wait().expect("the cache is open");
    look_up(share, |key| *cache.get(&key).expect("it has room for all").value())
}

/// Interning a string locks one of 4,096 buckets, and so does dropping its last atom.
pub fn string_cache(share: Share) -> Cost {
    let names: Vec<_> = (0..KEYS).map(|key| format!("data-attribute-{key}")).collect();
    let _kept: Vec<_> = names[..ROOM].iter().map(|name| DefaultAtom::from(&**name)).collect();
    look_up(share, |key| {
        let name = &*names[key as usize];
        key * key * u64::from(&*DefaultAtom::from(name) == name)
    })
}

/// A dashmap of boxed keys and values. One lookup in sixteen also evicts its key.
pub fn typedmap(share: Share) -> Cost {
    #[derive(PartialEq, Eq, Hash)]
    struct SquareOf(u64);
    impl TypedMapKey for SquareOf {
        type Value = u64;
    }
    let map: TypedDashMap = TypedDashMap::new();
    look_up(share, |key| {
        let found = map.get(&SquareOf(key)).map(|square| *square);
        if found.is_none() {
            map.insert(SquareOf(key), key * key);
        } else if fastrand::u8(..16) == 0 {
            map.remove(&SquareOf(key));
        }
        found.unwrap_or(key * key)
    })
}
