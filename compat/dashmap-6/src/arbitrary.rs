//! `Arbitrary` for the map, so that fuzzers can generate one.

use std::hash::{BuildHasher, Hash};

use arbitrary::{Arbitrary, Result, Unstructured};

use crate::DashMap;

impl<'a, K, V, S> Arbitrary<'a> for DashMap<K, V, S>
where
    K: Arbitrary<'a> + Eq + Hash,
    V: Arbitrary<'a>,
    S: BuildHasher + Default,
{
    fn arbitrary(bytes: &mut Unstructured<'a>) -> Result<Self> {
        Vec::<(K, V)>::arbitrary(bytes).map(Self::from_iter)
    }
}
