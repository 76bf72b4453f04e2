//! dashmap's operators on `&DashMap`. The documentation of [`DashMap`] lists them.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::ops::{BitAnd, BitOr, Shl, Shr, Sub};

use crate::DashMap;
use crate::mapref::one::{Ref, RefMut};

impl<K: Eq + Hash, V, S: BuildHasher> Shl<(K, V)> for &DashMap<K, V, S> {
    type Output = Option<V>;

    fn shl(self, (key, value): (K, V)) -> Option<V> {
        self.insert(key, value)
    }
}

macro_rules! keyed_operators {
    ($lifetime:lifetime; $($trait:ident::$name:ident -> $output:ty = |$map:ident, $key:ident| $call:expr;)*) => {$(
        impl<$lifetime, K, V, S, Q> $trait<&Q> for &$lifetime DashMap<K, V, S>
        where
            K: Borrow<Q> + Eq + Hash,
            S: BuildHasher,
            Q: Eq + Hash + ?Sized,
        {
            type Output = $output;

            #[track_caller]
            fn $name(self, $key: &Q) -> $output {
                let $map = self;
                $call
            }
        }
    )*};
}

keyed_operators! {
    'a;
    Shr::shr -> Ref<'a, K, V> = |map, key| map.get(key).expect("the key is absent");
    BitOr::bitor -> RefMut<'a, K, V> = |map, key| map.get_mut(key).expect("the key is absent");
    Sub::sub -> Option<(K, V)> = |map, key| map.remove(key);
    BitAnd::bitand -> bool = |map, key| map.contains_key(key);
}
