use super::sync::{Mutex, RwLock};
use crate::panic_holding;

#[test]
fn a_lock_is_serialized_as_its_data_unless_it_is_poisoned() {
    let bytes = postcard::to_allocvec(&(Mutex::new(1_u8), RwLock::new(2_u8))).unwrap();
    assert_eq!(bytes, [1, 2]);
    let (mutex, lock): (Mutex<u8>, RwLock<u8>) = postcard::from_bytes(&bytes).unwrap();
    assert_eq!((*mutex.lock().unwrap(), *lock.read().unwrap()), (1, 2));
    panic_holding(|| (mutex.lock(), lock.write()));
    assert!(postcard::to_allocvec(&mutex).is_err() && postcard::to_allocvec(&lock).is_err());
}
