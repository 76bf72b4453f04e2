//! Ways to keep numbered keys in maps. The number is also the value, so that a lookup reads that.

use super::keyed::Keyed;
use super::maps::Map;

/// One map, whose keys are the numbers.
#[derive(Default)]
pub struct Numbers<M>(pub M);

impl<M: Map<u64>> Keyed for Numbers<M> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.0.look_up(&key) == Some(key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.0.set(key, key)
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.0.unset(&key)
    }

    fn size(&self) -> usize {
        self.0.keys()
    }
}

/// One map, whose keys are strings of 20 bytes.
#[derive(Default)]
pub struct Names<M>(M);

#[inline]
fn with_name<R>(key: u64, work: impl FnOnce(&str) -> R) -> R {
    let mut name = *b"/users/name/........";
    for (place, letter) in name[12..].iter_mut().enumerate() {
        *letter = b'a' + (key >> (4 * place) & 0xf) as u8;
    }
    // SAFETY: it is all ASCII. Checking that would add the same time to every contestant.
    work(unsafe { str::from_utf8_unchecked(&name) })
}

impl<M: Map<String>> Keyed for Names<M> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        with_name(key, |name| self.0.look_up(name) == Some(key))
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        with_name(key, |name| self.0.set(name.to_owned(), key))
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        with_name(key, |name| self.0.unset(name))
    }

    fn size(&self) -> usize {
        self.0.keys()
    }
}

/// Many maps, each for a few neighbouring numbers.
pub struct Scattered<M>(Vec<Numbers<M>>);

pub const SMALL_MAPS: u64 = 10_000;
/// How many keys each has, on average. Twice as many numbers fall to it.
pub const KEYS_EACH: u64 = 4;

impl<M: Default> Default for Scattered<M> {
    fn default() -> Self {
        Self((0..SMALL_MAPS).map(|_| Numbers::default()).collect())
    }
}

impl<M> Scattered<M> {
    #[inline]
    fn home(&self, key: u64) -> &Numbers<M> {
        &self.0[(key / (2 * KEYS_EACH)) as usize]
    }
}

impl<M: Map<u64>> Keyed for Scattered<M> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.home(key).has(key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.home(key).put(key)
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.home(key).discard(key)
    }

    fn size(&self) -> usize {
        self.0.iter().map(Keyed::size).sum()
    }
}
