//! The start of every shared object. This is a stored format: see `docs/processes.md`.

use std::alloc::Layout;
use std::mem;

use crate::Error;

const MAGIC: [u8; 8] = *b"sync-kit";
const VERSION: u32 = 1;

/// The offset of the control block, which follows the header.
const HEADER_SPACE: usize = 128;
/// A mapping is aligned to a page, and no page is smaller.
const MOST_ALIGNMENT: usize = 4_096;

/// Identifies the layout of `pthread_mutex_t`: the C library, the pointer width, the mutex's size
/// and the architecture.
const ABI: [u8; 24] = {
    let libc: &[u8] = cfg_select! {
        target_env = "gnu" => { b"gnu" }
        target_env = "musl" => { b"musl" }
        _ => { b"other" }
    };
    let mut abi = [0; 24];
    abi.split_at_mut(libc.len()).0.copy_from_slice(libc);
    (abi[6], abi[7]) = (usize::BITS as u8, size_of::<libc::pthread_mutex_t>() as u8);
    let architecture = std::env::consts::ARCH.as_bytes();
    abi.split_at_mut(8).1.split_at_mut(architecture.len()).0.copy_from_slice(architecture);
    abi
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Kind {
    Mutex = 1,
    Condvar = 2,
    Semaphore = 3,
    Mailbox = 4,
}

/// What a handle expects of its object: a control block, and then some number of payloads.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub kind: Kind,
    pub control: Layout,
    pub payload: Layout,
}

/// The first 64 bytes of an object, in the byte order of the machine.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Header {
    magic: [u8; 8],
    version: u32,
    kind: u32,
    payload_size: u64,
    payload_align: u64,
    payload_count: u64,
    abi: [u8; 24],
}

impl Header {
    /// The header as it is stored.
    pub fn to_bytes(self) -> [u8; 64] {
        // SAFETY: the fields are integers and byte arrays whose sizes add up to 64, so there is no
        // padding, and every byte is initialized. `transmute` checks the size.
        unsafe { mem::transmute(self) }
    }

    fn from_bytes(bytes: [u8; 64]) -> Self {
        // SAFETY: the fields are integers and byte arrays, for which any bytes are valid.
        unsafe { mem::transmute(bytes) }
    }
}

/// Where the parts of an object are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub payloads_at: usize,
    pub payload_count: usize,
    pub length: usize,
}

impl Extent {
    pub const CONTROL_AT: usize = HEADER_SPACE;
}

impl Shape {
    pub fn extent(self, payload_count: usize) -> Result<Extent, Error> {
        if self.payload.align() > MOST_ALIGNMENT {
            return Err(Error::InvalidSize("the payload's alignment is above 4096"));
        }
        if payload_count == 0 {
            return Err(Error::InvalidSize("the capacity is 0"));
        }
        let payloads_at =
            (HEADER_SPACE + self.control.size()).next_multiple_of(self.payload.align());
        let length = self
            .payload
            .size()
            .checked_mul(payload_count)
            .and_then(|size| size.checked_add(payloads_at));
        let length = length.filter(|&length| isize::try_from(length).is_ok());
        Ok(Extent {
            payloads_at,
            payload_count,
            length: length.ok_or(Error::InvalidSize("the capacity is too large"))?,
        })
    }

    pub fn header(self, extent: Extent) -> Header {
        Header {
            magic: MAGIC,
            version: VERSION,
            kind: self.kind as u32,
            payload_size: self.payload.size() as u64,
            payload_align: self.payload.align() as u64,
            payload_count: extent.payload_count as u64,
            abi: ABI,
        }
    }

    /// Checks an object of `length` bytes that begins with `start`.
    pub fn check(self, start: &[u8], length: u64) -> Result<Extent, Error> {
        if start.iter().all(|&byte| byte == 0) {
            return Err(Error::HalfMade);
        }
        if !start.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) {
            return Err(Error::Foreign);
        }
        let found = Header::from_bytes(*start.first_chunk().ok_or(Error::TooShort)?);
        let (size, align) = (found.payload_size, found.payload_align);
        if found.version != VERSION {
            Err(Error::UnknownVersion(found.version))
        } else if found.kind != self.kind as u32 {
            Err(Error::WrongKind)
        } else if found.abi != ABI {
            Err(Error::WrongAbi)
        } else if (size, align) != (self.payload.size() as u64, self.payload.align() as u64) {
            Err(Error::WrongPayload { size, align })
        } else if found.payload_count == 0 || found.payload_count > 1 && self.kind != Kind::Mailbox
        {
            Err(Error::Foreign)
        } else {
            let extent =
                self.extent(usize::try_from(found.payload_count).map_err(|_| Error::TooShort)?)?;
            if extent.length as u64 <= length { Ok(extent) } else { Err(Error::TooShort) }
        }
    }
}
