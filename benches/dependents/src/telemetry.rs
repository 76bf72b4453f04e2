//! Crates that count or log what each of a server's threads does.

use std::{
    io::{self, Write},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use fastrand::Rng;
use metrics::Key;
use metrics_util::registry::Registry;
use prometheus::{IntCounterVec, Opts};
use prometheus_client::metrics::{counter::Counter, family::Family};

use crate::meter::{Cost, Share};

/// Calls `count` for a random route in each request. `read` must then account for them all.
fn count_requests<R: Sync>(
    share: Share,
    name: impl Fn(String) -> R,
    count: impl Fn(&R) + Sync,
    read: impl Fn(&R) -> u64,
) -> Cost {
    let routes: Vec<_> = (0..200).map(|number| name(format!("/items/{number}"))).collect();
    let cost = share.on_threads(0, |index| {
        let mut rng = Rng::with_seed(index);
        (0..share.each).for_each(|_| count(&routes[rng.usize(..routes.len())]));
        0
    });
    assert_eq!(routes.iter().map(read).sum::<u64>(), share.total(), "requests were lost");
    cost
}

/// Finding a counter by its labels reads one `RwLock`.
pub fn prometheus(share: Share) -> Cost {
    let requests =
        IntCounterVec::new(Opts::new("requests", "by route"), &["route"]).expect("valid");
    let find = |route: &String| requests.with_label_values(&[route]);
    count_requests(share, |route| route, |route| find(route).inc(), |route| find(route).get())
}

/// The same, with the guard held while it counts.
pub fn prometheus_client(share: Share) -> Cost {
    let requests = Family::<[(&str, String); 1], Counter>::default();
    count_requests(
        share,
        |route| [("route", route)],
        |labels| _ = requests.get_or_create(labels).inc(),
        |labels| requests.get_or_create(labels).get(),
    )
}

/// The registry behind the exporters of `metrics`, with an `RwLock` for each core.
pub fn metrics(share: Share) -> Cost {
    let registry = Registry::atomic();
    count_requests(
        share,
        |route| Key::from_parts("requests", &[("route", route)]),
        |key| _ = registry.get_or_create_counter(key, |count| count.fetch_add(1, Relaxed)),
        |key| registry.get_or_create_counter(key, |count| count.load(Relaxed)),
    )
}

/// Each request is a span with a logged event and a filtered one. The filter selects by span, so it
/// keeps its callsites and the open spans in `RwLock`s.
pub fn tracing(share: Share) -> Cost {
    static LINES: AtomicU64 = AtomicU64::new(0);
    struct LineCounter;
    impl Write for LineCounter {
        fn write(&mut self, line: &[u8]) -> io::Result<usize> {
            LINES.fetch_add(1, Relaxed);
            Ok(line.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    tracing_subscriber::fmt()
        .with_env_filter("warn,[request]=info")
        .with_writer(|| LineCounter)
        .init();
    let serve = |number: u64| {
        let _request = tracing::info_span!("request", number).entered();
        tracing::debug!("parsed");
        tracing::info!(status = 200, "answered");
    };
    // While one thread registers a callsite with the filter, other threads lose its lines.
    serve(0);
    let cost = share.on_threads(0, |_| {
        (0..share.each).for_each(serve);
        0
    });
    assert_eq!(LINES.load(Relaxed), 1 + share.total(), "lines were lost");
    cost
}
