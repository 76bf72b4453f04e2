//! Any bytes as the start of a shared object: the check must not panic, and must accept only what
//! this build would have written, in an object that is long enough.

#![no_main]

use std::alloc::Layout;

use sync_kit::shared::internal::{Extent, Kind, Shape};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[kind, size, align], rest)) = bytes.split_first_chunk() else { return };
    let Some((&length, start)) = rest.split_first_chunk() else { return };
    let length = u64::from_le_bytes(length);
    let align = 1 << (align % 14);
    let shape = Shape {
        kind: [Kind::Mutex, Kind::Condvar, Kind::Semaphore, Kind::Mailbox][usize::from(kind % 4)],
        control: Layout::array::<u64>(usize::from(kind / 4)).unwrap(),
        payload: Layout::from_size_align(usize::from(size) * align, align).unwrap(),
    };
    check(shape, start, length);

    // As differences from a valid header, the same bytes reach the last checks on any platform.
    if let Ok(extent) = shape.extent(1) {
        let mut header = shape.header(extent).to_bytes().to_vec();
        assert_eq!(shape.check(&header, extent.length as u64).ok(), Some(extent));
        header.iter_mut().zip(start).for_each(|(byte, change)| *byte ^= change);
        check(shape, &header, length);
    }
});

fn check(shape: Shape, start: &[u8], length: u64) {
    let Ok(extent) = shape.check(start, length) else { return };
    assert!(start.starts_with(&shape.header(extent).to_bytes()));
    assert!(extent.payload_count == 1 || extent.payload_count > 1 && shape.kind == Kind::Mailbox);
    assert!(extent.payloads_at >= Extent::CONTROL_AT + shape.control.size());
    assert!(extent.payloads_at.is_multiple_of(shape.payload.align()));
    let payloads = shape.payload.size() as u128 * extent.payload_count as u128;
    assert!(extent.payloads_at as u128 + payloads <= extent.length as u128);
    assert!(extent.length as u64 <= length && isize::try_from(extent.length).is_ok());
}
