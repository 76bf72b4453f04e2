//! A mapped object: a header, a control block `C`, and payloads `T`.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::os::fd::OwnedFd;

use rustix::fs::{self, FileType};
use rustix::process::geteuid;
use sync_raw::internal::wait::SharedEventCount;

use crate::Error;
use crate::header::{Extent, Header, Kind, Shape};
use crate::mapping::Mapping;
use crate::name::{self, Name};

/// The part of an object that its handle's methods work on.
///
/// # Safety
///
/// The type is `repr(C)`, aligned to at most 128, and valid whatever its bytes. Other processes may
/// change any of them through a shared reference.
pub(crate) unsafe trait Control: Sync {
    const KIND: Kind;
}

pub(crate) struct Object<C, T> {
    pub(crate) mapping: Mapping,
    extent: Extent,
    /// Like a mutex: invariant, and shareable if `T` can be sent.
    marker: PhantomData<(C, std::sync::Mutex<T>)>,
}

/// How to fill a new object, which starts as zeroes and which nobody else can see yet.
pub(crate) struct Recipe<F> {
    pub(crate) payload_count: usize,
    pub(crate) fill: F,
}

pub(crate) type MaybeRecipe<F> = Result<Recipe<F>, Error>;

impl<C: Control, T> Object<C, T> {
    const SHAPE: Shape =
        Shape { kind: C::KIND, control: Layout::new::<C>(), payload: Layout::new::<T>() };

    pub(crate) fn anonymous(recipe: &Recipe<impl Fn(&Self)>) -> Result<Self, Error> {
        Self::make(None, Self::SHAPE.extent(recipe.payload_count)?, &recipe.fill)
    }

    pub(crate) fn create(
        name: &str,
        mode: u32,
        recipe: &Recipe<impl Fn(&Self)>,
    ) -> Result<Self, Error> {
        let name = Name::new(name)?;
        let extent = Self::SHAPE.extent(recipe.payload_count)?;
        let file = name::nameless_file(extent.length, mode)?;
        let object = Self::make(Some(&file), extent, &recipe.fill)?;
        name.give_to(&file)?;
        Ok(object)
    }

    pub(crate) fn open(name: &str) -> Result<Self, Error> {
        Self::open_if(name, |_| true)
    }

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
        Self::map(Some(&file), extent)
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
                // The winner of a race may have taken the last of the memory.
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
        Ok(Self { mapping: Mapping::new(file, extent.length)?, extent, marker: PhantomData })
    }

    fn make(file: Option<&OwnedFd>, extent: Extent, fill: impl Fn(&Self)) -> Result<Self, Error> {
        let object = Self::map(file, extent)?;
        // SAFETY: the mapping has room for a header, and nobody else has it yet.
        unsafe { object.mapping.at::<Header>(0).write(Self::SHAPE.header(extent)) };
        fill(&object);
        Ok(object)
    }

    #[inline]
    pub(crate) fn control(&self) -> &C {
        // SAFETY: the extent has room for a `C` there, and `Control` promises the rest.
        unsafe { &*self.mapping.at(Extent::CONTROL_AT) }
    }

    /// At least 1.
    #[inline]
    pub(crate) fn payload_count(&self) -> usize {
        self.extent.payload_count
    }

    /// Aligned, and the first of `payload_count`.
    #[inline]
    pub(crate) fn payloads(&self) -> *mut T {
        self.mapping.at(self.extent.payloads_at)
    }
}

/// The ways to get a handle, for a type that wraps an `Object` and has a function `recipe`.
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

        /// Opens the object that is under `name`, as it is, or else [creates](Self::create) it.
        /// It refuses another user's object.
        pub fn open_or_create(name: &str $(, $argument: $type)?) -> Result<Self, Error> {
            Object::open_or_create(name, 0o600, &Self::recipe($($argument)?)?).map(Self)
        }

        /// Makes an object without a name, to be shared across `fork`.
        pub fn anonymous($($argument: $type)?) -> Result<Self, Error> {
            Object::anonymous(&Self::recipe($($argument)?)?).map(Self)
        }

        /// Removes `name`, whatever is under it. Handles that are open go on working.
        pub fn unlink(name: &str) -> Result<(), Error> {
            $crate::name::Name::new(name)?.unlink()
        }
    };
}

pub(crate) use constructors;
