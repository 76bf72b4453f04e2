//! Each spin lock against others of its kind, in every way that they can wait.

use std::time::Duration;

use mcslock::relax;
use spin::{
    mutex::{SpinMutex, TicketMutex},
    relax::{Spin, Yield},
};
use sync_kit::spin as ours;

use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Group, Plan},
    mutex::{
        data::Data,
        field::{self, Entry, Field},
    },
};

pub const GROUP: Group = Group { name: "spin", title: "Spin and queue locks", plan };

type Mcs<Relax> = mcslock::raw::Mutex<Data, Relax>;

fn plan(settings: &Settings) -> Plan {
    let test_and_set = [
        Entry::of::<SpinMutex<Data, Spin>>(brand::SPIN),
        Entry::of::<SpinMutex<Data, Yield>>(brand::SPIN_YIELD),
    ];
    let ticket = [
        Entry::of::<TicketMutex<Data, Spin>>(brand::SPIN),
        Entry::of::<TicketMutex<Data, Yield>>(brand::SPIN_YIELD),
    ];
    let mcs = [
        Entry::of::<Mcs<relax::Spin>>(brand::MCS),
        Entry::of::<Mcs<relax::SpinBackoff>>(brand::MCS_BACKOFF),
        Entry::of::<Mcs<relax::Yield>>(brand::MCS_YIELD),
        Entry::of::<Mcs<relax::YieldBackoff>>(brand::MCS_YIELD_BACKOFF),
    ];
    let fields = [
        Field::new::<ours::TasMutex<Data>>("TasMutex", &test_and_set),
        Field::new::<ours::TtasMutex<Data>>("TtasMutex", &test_and_set),
        Field::new::<ours::TicketMutex<Data>>("TicketMutex", &ticket),
        Field::new::<ours::McsMutex<Data>>("McsMutex", &mcs),
    ];
    let threads = Axis::threads(settings, &[1, 2, 8]);
    let window = Duration::from_millis(settings.mode.pick(5, 60));
    Plan {
        comparisons: fields.iter().map(|field| field.comparison(&threads, window)).collect(),
        studies: vec![field::latency(&fields, settings.mode)],
    }
}
