mod exclusion;
mod futex;
mod harness;
mod mutex;
mod spin;
