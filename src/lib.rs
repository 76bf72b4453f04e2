//! Fast, starvation-free locks for Linux, checked by loom.
