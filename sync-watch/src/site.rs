//! Where in the program a lock was taken.

use std::cell::Cell;
use std::panic::Location;

thread_local! {
    static ON_BEHALF_OF: Cell<Option<&'static Location<'static>>> = const { Cell::new(None) };
}

/// While this lives, an acquisition whose own site is not [`known`] is attributed to the line that
/// called `begin`.
#[derive(Debug)]
pub(crate) struct Fallback(Option<&'static Location<'static>>);

impl Fallback {
    #[track_caller]
    pub(crate) fn begin() -> Self {
        Self(ON_BEHALF_OF.replace(Some(caller())))
    }
}

impl Drop for Fallback {
    fn drop(&mut self) {
        ON_BEHALF_OF.set(self.0);
    }
}

/// The source line to which an acquisition is attributed.
#[inline]
#[track_caller]
pub(crate) fn caller() -> &'static Location<'static> {
    let own = Location::caller();
    ON_BEHALF_OF.get().map_or(own, |fallback| known(own).unwrap_or(fallback))
}

/// Returns `site`, or `None` if it is inside one of the lock libraries. That happens where a
/// function in between lacks `#[track_caller]`, so the user's line is not known.
pub(crate) fn known(site: &'static Location<'static>) -> Option<&'static Location<'static>> {
    let is_library = |directory: &str| {
        let is_release = |version: &str| version.is_empty() || version.starts_with("-0.");
        ["lock_api", "sync-futex", "sync-rwlock", "sync-collections"]
            .iter()
            .any(|name| directory.strip_prefix(name).is_some_and(is_release))
    };
    (!site.file().split(['/', '\\']).any(is_library)).then_some(site)
}

pub(crate) fn describe(site: Option<&Location<'_>>) -> String {
    site.map_or_else(|| "an unknown site".to_owned(), Location::to_string)
}
