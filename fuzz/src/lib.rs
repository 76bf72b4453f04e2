//! How the targets read their input. Any bytes are valid, so no mutation is wasted.

/// A size from 1 to 8 from the first byte, then an operation and its argument from each pair.
pub fn script(bytes: &[u8]) -> (usize, impl Iterator<Item = (u8, u8)>) {
    let (first, rest) = bytes.split_first().unwrap_or((&0, &[]));
    (1 + usize::from(first % 8), rest.chunks_exact(2).map(|pair| (pair[0], pair[1])))
}

/// Removes the guard that `argument` picks, if any is held.
pub fn pick<T>(held: &mut Vec<T>, argument: u8) -> Option<T> {
    usize::from(argument).checked_rem(held.len()).map(|index| held.swap_remove(index))
}
