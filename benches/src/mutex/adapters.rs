//! Gives each library's locks the shape of [`Lock`].

use super::field::{Data, Lock};

/// For locks whose `lock` returns the guard itself.
macro_rules! lock_by_guard {
    ($lock:ty $(, $parameter:ident: $bound:path)?) => {
        impl<$($parameter: $bound)?> Lock for $lock
        where
            Self: Sync,
        {
            #[inline(always)]
            fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
                section(&mut self.lock())
            }
        }
    };
}

// Ours and parking_lot's.
lock_by_guard!(lock_api::Mutex<Raw, Data>, Raw: lock_api::RawMutex);
lock_by_guard!(usync::Mutex<Data>);
lock_by_guard!(spin::mutex::SpinMutex<Data, Relax>, Relax: spin::RelaxStrategy);
lock_by_guard!(spin::mutex::TicketMutex<Data, Relax>, Relax: spin::RelaxStrategy);

impl Lock for std::sync::Mutex<Data> {
    #[inline(always)]
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
        section(&mut self.lock().expect("a holder panicked"))
    }
}

impl<Relax: mcslock::relax::Relax> Lock for mcslock::raw::Mutex<Data, Relax> {
    #[inline(always)]
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
        self.lock_then(section)
    }
}
