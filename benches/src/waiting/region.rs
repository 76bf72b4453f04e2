//! Gives monitors, and mutexes with a condvar, one shape.

/// A `T` that threads can wait on.
pub trait Region<T>: Sync {
    fn new(value: T) -> Self;
    /// Waits until `ready`, and runs `section` before anyone can change that.
    fn when<R>(&self, ready: impl Fn(&T) -> bool + Send, section: impl FnOnce(&mut T) -> R) -> R;
    fn notify_one(&self);
    fn notify_all(&self);
}

/// Declares a library's mutex and condvar as a [`Region`], given how it locks and waits.
macro_rules! pair {
    ($name:ident, $($library:ident)::+) => {
        pair!($name, $($library)::+, |mutex, condvar, ready| {
            let mut guard = mutex.lock();
            while !ready(&guard) {
                condvar.wait(&mut guard);
            }
            guard
        });
    };
    ($name:ident, $($library:ident)::+, |$mutex:ident, $condvar:ident, $ready:ident| $enter:expr) => {
        pub struct $name<T>($($library)::+::Mutex<T>, $($library)::+::Condvar);

        impl<T: Send> Region<T> for $name<T> {
            fn new(value: T) -> Self {
                Self(value.into(), Default::default())
            }

            #[inline]
            fn when<R>(
                &self,
                $ready: impl Fn(&T) -> bool + Send,
                section: impl FnOnce(&mut T) -> R,
            ) -> R {
                let Self($mutex, $condvar) = self;
                let mut guard = $enter;
                section(&mut guard)
            }

            #[inline]
            fn notify_one(&self) {
                self.1.notify_one();
            }

            #[inline]
            fn notify_all(&self) {
                self.1.notify_all();
            }
        }
    };
}

pair!(SyncKit, sync_kit);
pair!(ParkingLot, parking_lot);
pair!(Usync, usync);
pair!(Std, std::sync, |mutex, condvar, ready| {
    let guard = mutex.lock().and_then(|guard| condvar.wait_while(guard, |value| !ready(value)));
    guard.expect("a holder panicked")
});

/// Leaving a monitor wakes whoever can go on, so there is nothing to notify.
impl<T: Send> Region<T> for sync_kit::Monitor<T> {
    fn new(value: T) -> Self {
        Self::new(value)
    }

    #[inline]
    fn when<R>(&self, ready: impl Fn(&T) -> bool + Send, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut self.enter_when(ready))
    }

    fn notify_one(&self) {}

    fn notify_all(&self) {}
}
