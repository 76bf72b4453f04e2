//! Where in the program a lock was taken.

use std::panic::Location;

/// `None` if the call came from inside a lock library, which does not say who called it.
pub(crate) fn known(site: &'static Location<'static>) -> Option<&'static Location<'static>> {
    let is_library = |directory: &str| {
        let is_release = |version: &str| version.is_empty() || version.starts_with("-0.");
        ["lock_api", "sync-futex", "sync-rwlock", "sync-collections"]
            .iter()
            .any(|name| directory.strip_prefix(name).is_some_and(is_release))
    };
    (!site.file().split('/').any(is_library)).then_some(site)
}

pub(crate) fn describe(site: Option<&Location<'_>>) -> String {
    site.map_or_else(|| "an unknown site".to_owned(), Location::to_string)
}
