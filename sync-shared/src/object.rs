//! What the four handle types have in common: creating, opening and mapping a shared object.
//!
//! An object's memory holds a [`Header`], then a control block `C` with the locks and counters,
//! then one or more payloads `T` with the user's data.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem;
use std::os::fd::OwnedFd;
use std::sync::Arc;

use rustix::fs::{self, FileType};
use rustix::process::geteuid;
use sync_raw::internal::wait::SharedEventCount;

use crate::header::{Extent, Header, Kind, Shape};
use crate::lender::Lender;
use crate::mapping::Mapping;
use crate::name::{self, Name};
use crate::{Error, namespace};

/// An object's control block: the locks and counters that its handle's methods operate on.
///
/// # Safety
///
/// The type must be `repr(C)`, aligned to at most 128, and valid for any bit pattern. It must allow
/// other processes to change any of its bytes while this one has a shared reference to it.
pub(crate) unsafe trait Control: Sync {
    const KIND: Kind;
}

/// This process's mapping of one shared object.
pub(crate) struct Object<C, T> {
    mapping: Mapping,
    /// `Some` only for a mutex. The thread that holds the mutex keeps a pointer to the lender,
    /// which must stay valid if the handle is moved. Moving a `Box` would assert unique access, so
    /// this is an `Arc`.
    lender: Option<Arc<Lender>>,
    extent: Extent,
    /// As for `std::sync::Mutex<T>`: invariant in `T`, and `Sync` if `T` is `Send`.
    marker: PhantomData<(C, std::sync::Mutex<T>)>,
}

/// How to initialize a new object. When `fill` runs, everything but the header is zero, and no
/// other thread or process can see the object yet.
pub(crate) struct Recipe<F> {
    pub(crate) payload_count: usize,
    pub(crate) fill: F,
}

pub(crate) type MaybeRecipe<F> = Result<Recipe<F>, Error>;

impl<C: Control, T> Object<C, T> {
    const SHAPE: Shape =
        Shape { kind: C::KIND, control: Layout::new::<C>(), payload: Layout::new::<T>() };
    /// Whether guards give out references to the payload, which takes a [`Lender`].
    const LENDS: bool = matches!(C::KIND, Kind::Mutex);
    /// Whether the control block has a robust mutex, which takes a [`namespace`] claim.
    const HAS_OWNERS: bool = matches!(C::KIND, Kind::Mutex | Kind::Mailbox);

    pub(crate) fn anonymous(recipe: &Recipe<impl Fn(&Self)>) -> Result<Self, Error> {
        let extent = Self::SHAPE.extent(recipe.payload_count)?;
        // A lender needs a file to make a copy-on-write mapping. Without one it copies the bytes.
        let file = Self::LENDS.then(|| name::memory_file(extent.length)).flatten();
        Self::make(file.as_ref(), extent, &recipe.fill)
    }

    pub(crate) fn create(
        name: &str,
        mode: u32,
        recipe: &Recipe<impl Fn(&Self)>,
    ) -> Result<Self, Error> {
        let name = Name::new(name)?;
        let extent = Self::SHAPE.extent(recipe.payload_count)?;
        let file = name::nameless_file(extent.length, mode)?;
        Self::claim(&file)?;
        let object = Self::make(Some(&file), extent, &recipe.fill)?;
        name.give_to(&file)?;
        Ok(object)
    }

    pub(crate) fn open(name: &str) -> Result<Self, Error> {
        Self::open_if(name, |_| true)
    }

    /// Opens the object, provided that `trusts` accepts the user id of the file's owner.
    fn open_if(name: &str, trusts: impl Fn(u32) -> bool) -> Result<Self, Error> {
        let file = Name::new(name)?.open()?;
        let status = fs::fstat(&file).map_err(Error::of)?;
        if FileType::from_raw_mode(status.st_mode) != FileType::RegularFile {
            return Err(Error::Foreign);
        }
        if !trusts(status.st_uid) {
            return Err(Error::OtherUser);
        }
        let mut start = [0; size_of::<Header>()];
        let read = rustix::io::pread(&file, &mut start, 0).map_err(Error::of)?;
        let extent = Self::SHAPE.check(&start[..read], status.st_size.unsigned_abs())?;
        Self::claim(&file)?;
        Self::map(Some(&file), extent)
    }

    fn claim(file: &OwnedFd) -> Result<(), Error> {
        if Self::HAS_OWNERS { namespace::claim(file) } else { Ok(()) }
    }

    pub(crate) fn open_or_create(
        name: &str,
        mode: u32,
        recipe: &Recipe<impl Fn(&Self)>,
    ) -> Result<Self, Error> {
        let open = || Self::open_if(name, |owner| owner == geteuid().as_raw());
        loop {
            match open() {
                Err(Error::NotFound) => {}
                opened => return opened,
            }
            match Self::create(name, mode, recipe) {
                Err(Error::AlreadyExists) => {}
                // Another process may have created the object meanwhile, and used up the memory
                // that this attempt needed. Then opening it succeeds.
                Err(error @ Error::Io(_)) => return open().or(Err(error)),
                created => return created,
            }
        }
    }

    fn map(file: Option<&OwnedFd>, extent: Extent) -> Result<Self, Error> {
        assert!(
            size_of::<SharedEventCount>() == size_of::<u32>(),
            "loom cannot model shared memory"
        );
        let mapping = Mapping::shared(file, extent.length)?;
        let lender = Self::LENDS.then(|| Lender::new(file, &mapping, extent).map(Arc::new));
        Ok(Self { lender: lender.transpose()?, mapping, extent, marker: PhantomData })
    }

    fn make(file: Option<&OwnedFd>, extent: Extent, fill: impl Fn(&Self)) -> Result<Self, Error> {
        let object = Self::map(file, extent)?;
        // SAFETY: the mapping has room for a header, and no other thread or process can reach it
        // yet.
        unsafe { object.mapping.at::<Header>(0).write(Self::SHAPE.header(extent)) };
        fill(&object);
        Ok(object)
    }

    #[inline]
    pub(crate) fn control(&self) -> &C {
        // SAFETY: the extent has room for a `C` at that offset. `Control` guarantees that the
        // offset is aligned for `C`, and that any bytes are a valid `C`.
        unsafe { &*self.mapping.at(Extent::CONTROL_AT) }
    }

    /// Panics unless the object is a mutex.
    #[inline]
    pub(crate) fn lender(&self) -> &Lender {
        self.lender.as_deref().expect("only a mutex asks")
    }

    /// Leaves the memory mapped, and the lender alive, for the rest of the process's life.
    pub(crate) fn leak(&mut self) {
        self.mapping.leak();
        mem::forget(self.lender.take());
    }

    /// The number of payloads, which is at least 1.
    #[inline]
    pub(crate) fn payload_count(&self) -> usize {
        self.extent.payload_count
    }

    /// An aligned pointer to the first of the `payload_count` payloads.
    #[inline]
    pub(crate) fn payloads(&self) -> *mut T {
        self.mapping.at(self.extent.payloads_at)
    }
}

/// Defines the public constructors, and `unlink`, for a handle type. The type must wrap an `Object`
/// and have a function `recipe` that takes the same argument.
macro_rules! constructors {
    ($($argument:ident: $type:ty)?) => {
        /// Makes a new object under `name`, which only this user can open.
        pub fn create(name: &str $(, $argument: $type)?) -> Result<Self, Error> {
            Self::create_with_mode(name, $($argument,)? 0o600)
        }

        /// [`create`](Self::create), with the permission bits `mode`. The umask does not apply.
        pub fn create_with_mode(name: &str, $($argument: $type,)? mode: u32) -> Result<Self, Error> {
            Object::create(name, mode, &Self::recipe($($argument)?)?).map(Self)
        }

        /// Opens the object that is under `name`.
        pub fn open(name: &str) -> Result<Self, Error> {
            Object::open(name).map(Self)
        }

        /// Opens the object that is under `name`, leaving its contents as they are, or
        /// [creates](Self::create) it if there is none. Fails with [`Error::OtherUser`] if the
        /// existing object belongs to another user.
        pub fn open_or_create(name: &str $(, $argument: $type)?) -> Result<Self, Error> {
            Object::open_or_create(name, 0o600, &Self::recipe($($argument)?)?).map(Self)
        }

        /// Makes an object without a name, to be shared across `fork`.
        pub fn anonymous($($argument: $type)?) -> Result<Self, Error> {
            Object::anonymous(&Self::recipe($($argument)?)?).map(Self)
        }

        /// Removes `name`, whatever kind of object it refers to. Handles that are already open keep
        /// working.
        pub fn unlink(name: &str) -> Result<(), Error> {
            $crate::name::Name::new(name)?.unlink()
        }
    };
}

pub(crate) use constructors;
