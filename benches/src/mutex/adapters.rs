//! Gives each library's locks the shape of [`Lock`].

use super::data::{Data, Lock};

/// For locks with `lock`. `$unwrap` gets the guard from one that poisons.
macro_rules! lock_by_guard {
    ($lock:ty $(, $parameter:ident: $bound:path)? $(; $unwrap:ident)?) => {
        impl<$($parameter: $bound)?> Lock for $lock
        where
            Self: Sync,
        {
            #[inline(always)]
            fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
                section(&mut self.lock()$(.$unwrap("a holder panicked"))?)
            }
        }
    };
}

// Ours and parking_lot's.
lock_by_guard!(lock_api::Mutex<Raw, Data>, Raw: lock_api::RawMutex);
lock_by_guard!(usync::Mutex<Data>);
lock_by_guard!(spin::mutex::SpinMutex<Data, Relax>, Relax: spin::RelaxStrategy);
lock_by_guard!(spin::mutex::TicketMutex<Data, Relax>, Relax: spin::RelaxStrategy);
lock_by_guard!(std::sync::Mutex<Data>; expect);
lock_by_guard!(sync_kit::sync::Mutex<Data>; expect);

impl<Relax: mcslock::relax::Relax> Lock for mcslock::raw::Mutex<Data, Relax> {
    #[inline(always)]
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
        self.lock_then(section)
    }
}
