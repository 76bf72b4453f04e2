//! Cache lines. Each is owned by one core or shared by several, and serves its misses in turn. Caches
//! never fill.

use crate::machine::Machine;
use crate::time::Picos;

/// What a core needs a line for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Read,
    Write,
}

#[derive(Default)]
pub struct Line {
    /// In order of first use.
    pub number: usize,
    /// A bit for each core that has it.
    holders: u128,
    is_owned: bool,
    /// A bit for each socket that has it, once all misses so far have been served.
    sockets: u8,
    /// When that is.
    pub idle_at: Picos,
    /// A core that has prefetched it, and when it arrives there.
    pub arrival: (usize, Picos),
}

impl Line {
    pub fn new(number: usize) -> Self {
        Self { number, ..Self::default() }
    }

    pub fn serves(&self, core: usize, need: Need) -> bool {
        self.holders & 1 << core != 0 && (self.is_owned || need == Need::Read)
    }

    /// Books a miss, and returns the nanoseconds that it takes once its turn has come.
    pub fn route(&mut self, machine: &Machine, core: usize, need: Need) -> f64 {
        let (own, others) = (1 << (core / machine.cores_per_socket), self.sockets);
        self.sockets = if need == Need::Read { others | own } else { own };
        match need {
            _ if others == 0 => machine.costs.memory,
            Need::Read if others & own != 0 => machine.near,
            Need::Write if others == own => machine.near,
            Need::Read | Need::Write => machine.far,
        }
    }

    /// A miss has reached the holders.
    pub fn give_up(&mut self, need: Need) {
        self.is_owned = false;
        if need == Need::Write {
            self.holders = 0;
        }
    }

    /// Their answer has come back.
    pub fn grant(&mut self, core: usize) {
        self.is_owned = self.holders == 0;
        self.holders |= 1 << core;
    }
}
