//! A profile as other tools read it: pprof's protocol buffer, and folded stacks.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use prost::Message;
use rustc_hash::FxHashMap;

use super::samples::{Estimate, Key};
use super::stack::Symbols;

pub(super) fn folded(samples: &[(Key, Estimate)]) -> String {
    let (mut symbols, mut lines) = (Symbols::default(), BTreeMap::<String, u64>::new());
    for ((stack, awaited), estimate) in samples {
        // Semicolons separate the frames, but the name of an array type also has one.
        let frames =
            symbols.frames(stack).into_iter().rev().map(|frame| frame.function.replace(';', ","));
        let names: Vec<_> =
            frames.chain(awaited.map(|awaited| format!("[{}]", awaited.name()))).collect();
        let sum = lines.entry(names.join(";")).or_default();
        *sum = sum.saturating_add(estimate.nanos);
    }
    lines.iter().map(|(stack, nanos)| format!("{stack} {nanos}\n")).collect()
}

pub(super) fn pprof(samples: &[(Key, Estimate)]) -> Vec<u8> {
    let (mut symbols, mut strings) = (Symbols::default(), Numbering::default());
    let (mut functions, mut locations) = (Numbering::default(), Numbering::default());
    // Strings count from 0, which must be the empty one. Everything else counts from 1.
    let mut text = |text: &str| strings.number(text.to_owned()) - 1;
    text("");
    let contentions = ValueType { kind: text("contentions"), unit: text("count") };
    let sample_types =
        vec![contentions, ValueType { kind: text("delay"), unit: text("nanoseconds") }];
    let program = text(&std::env::current_exe().unwrap_or_default().to_string_lossy());
    let sample = |((stack, awaited), estimate): &(Key, Estimate)| {
        let frames = symbols.frames(stack).into_iter();
        let lines = frames.map(|frame| {
            (functions.number((text(&frame.function), text(&frame.file))), frame.line)
        });
        Sample {
            locations: lines.map(|line| locations.number(line)).collect(),
            values: vec![
                estimate.waits.round() as i64,
                estimate.nanos.try_into().unwrap_or(i64::MAX),
            ],
            labels: awaited
                .iter()
                .map(|awaited| Label { key: text("waits_for"), text: text(awaited.name()) })
                .collect(),
        }
    };
    let samples = samples.iter().map(sample).collect();
    let function = |((name, file), id)| Function { id, name, file };
    let location =
        |((function, line), id)| Location { id, mapping: 1, lines: vec![Line { function, line }] };
    let profile = Profile {
        sample_types,
        samples,
        mappings: vec![Mapping { id: 1, file: program, has_functions: true }],
        locations: locations.into_sorted().map(location).collect(),
        functions: functions.into_sorted().map(function).collect(),
        strings: strings.into_sorted().map(|(text, _)| text).collect(),
        period_type: Some(contentions),
        period: 1,
    };
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    packed
        .write_all(&profile.encode_to_vec())
        .and_then(|()| packed.finish())
        .expect("a Vec takes any bytes")
}

/// Gives each distinct value a number, from 1.
#[derive(Default)]
struct Numbering<T>(FxHashMap<T, u64>);

impl<T: Eq + Hash> Numbering<T> {
    fn number(&mut self, value: T) -> u64 {
        let next = self.0.len() as u64 + 1;
        *self.0.entry(value).or_insert(next)
    }

    fn into_sorted(self) -> impl Iterator<Item = (T, u64)> {
        let mut all = Vec::from_iter(self.0);
        all.sort_unstable_by_key(|&(_, number)| number);
        all.into_iter()
    }
}

// The fields of pprof's `profile.proto` that are used here, with its tags. Each name, unit and file
// is an index into `strings`.

#[derive(Message)]
struct Profile {
    #[prost(message, repeated, tag = 1)]
    sample_types: Vec<ValueType>,
    #[prost(message, repeated, tag = 2)]
    samples: Vec<Sample>,
    #[prost(message, repeated, tag = 3)]
    mappings: Vec<Mapping>,
    #[prost(message, repeated, tag = 4)]
    locations: Vec<Location>,
    #[prost(message, repeated, tag = 5)]
    functions: Vec<Function>,
    #[prost(string, repeated, tag = 6)]
    strings: Vec<String>,
    #[prost(message, optional, tag = 11)]
    period_type: Option<ValueType>,
    #[prost(int64, tag = 12)]
    period: i64,
}

#[derive(Clone, Copy, Message)]
struct ValueType {
    #[prost(uint64, tag = 1)]
    kind: u64,
    #[prost(uint64, tag = 2)]
    unit: u64,
}

#[derive(Message)]
struct Sample {
    #[prost(uint64, repeated, tag = 1)]
    locations: Vec<u64>,
    #[prost(int64, repeated, tag = 2)]
    values: Vec<i64>,
    #[prost(message, repeated, tag = 3)]
    labels: Vec<Label>,
}

#[derive(Message)]
struct Label {
    #[prost(uint64, tag = 1)]
    key: u64,
    #[prost(uint64, tag = 2)]
    text: u64,
}

#[derive(Message)]
struct Mapping {
    #[prost(uint64, tag = 1)]
    id: u64,
    #[prost(uint64, tag = 5)]
    file: u64,
    /// Tells pprof that the names are included, so that it does not look for the executable.
    #[prost(bool, tag = 7)]
    has_functions: bool,
}

#[derive(Message)]
struct Location {
    #[prost(uint64, tag = 1)]
    id: u64,
    #[prost(uint64, tag = 2)]
    mapping: u64,
    #[prost(message, repeated, tag = 4)]
    lines: Vec<Line>,
}

#[derive(Message)]
struct Line {
    #[prost(uint64, tag = 1)]
    function: u64,
    #[prost(uint32, tag = 2)]
    line: u32,
}

#[derive(Message)]
struct Function {
    #[prost(uint64, tag = 1)]
    id: u64,
    #[prost(uint64, tag = 2)]
    name: u64,
    #[prost(uint64, tag = 4)]
    file: u64,
}
