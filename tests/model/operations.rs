//! The calls that a sequence is made of.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::{collection, option};
use vkshare::{HandleType, HandleTypes, Permanence};

use crate::model::Machine;

pub(crate) const SEMAPHORES: usize = 3;
pub(crate) const FENCES: usize = 2;
/// Exported handles that wait for an import. A new one pushes the oldest out.
pub(crate) const HANDLES: usize = 3;

/// A place for an object on a device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Slot {
    Semaphore(usize),
    Fence(usize),
}

/// Each device also has one timeline, whose values here count from its current one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Batch {
    pub(crate) queue: usize,
    pub(crate) wait: Option<usize>,
    pub(crate) signal: Option<usize>,
    pub(crate) fence: Option<usize>,
    pub(crate) wait_value: Option<u64>,
    pub(crate) signal_value: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Call {
    /// Drops what was in the slot.
    Create(Slot, HandleTypes),
    Submit(Batch),
    Export(Slot, HandleType),
    /// A duplicate of the handle that is this many exports old.
    Import(Slot, usize, Permanence),
    Reset(usize),
    PollFence(usize),
    SignalValue(u64),
    /// Lets all work finish that can, and waits for it.
    Finish,
}

/// A device, and a call on it.
pub(crate) type Operation = (usize, Call);

fn slot(machine: &Machine) -> BoxedStrategy<(Slot, &'static [HandleType])> {
    let semaphores = (0..SEMAPHORES).map(|index| (Slot::Semaphore(index), machine.semaphore_types));
    let fences = (0..FENCES).map(|index| (Slot::Fence(index), machine.fence_types));
    select(Vec::from_iter(
        semaphores
            .chain(fences)
            .filter(|(_, types)| !types.is_empty()),
    ))
    .boxed()
}

fn batch(queues: usize) -> impl Strategy<Value = Batch> {
    let objects = (
        option::weighted(0.35, 0..SEMAPHORES),
        option::weighted(0.5, 0..SEMAPHORES),
        option::weighted(0.25, 0..FENCES),
    );
    let values = (
        option::weighted(0.1, 0..3u64),
        option::weighted(0.2, 0..5u64),
    );
    (0..queues, objects, values).prop_map(
        |(queue, (wait, signal, fence), (wait_value, signal_value))| Batch {
            queue,
            wait,
            signal,
            fence,
            wait_value,
            // One queue alone signals the timeline, so that the order of its values is certain.
            signal_value: signal_value.filter(|_| queue == 0),
        },
    )
}

pub(crate) fn sequence(
    machine: &Machine,
    length: usize,
) -> impl Strategy<Value = Vec<Operation>> + use<> {
    let create = slot(machine).prop_flat_map(|(slot, types)| {
        subsequence(types, 0..=types.len())
            .prop_map(move |types| Call::Create(slot, types.into_iter().collect()))
    });
    let export = slot(machine)
        .prop_flat_map(|(slot, types)| select(types).prop_map(move |it| Call::Export(slot, it)));
    let permanence = select(
        &[
            Permanence::Temporary,
            Permanence::Temporary,
            Permanence::Permanent,
        ][..],
    );
    let import = (slot(machine), 0..HANDLES, permanence)
        .prop_map(|((slot, _), age, how)| Call::Import(slot, age, how));
    let call = prop_oneof![
        3 => create,
        12 => batch(machine.queues).prop_map(Call::Submit),
        5 => export,
        4 => import,
        2 => (0..FENCES).prop_map(Call::Reset),
        1 => (0..FENCES).prop_map(Call::PollFence),
        3 => (0..3u64).prop_map(Call::SignalValue),
        3 => Just(Call::Finish),
    ];
    collection::vec((0..2usize, call), 0..length)
}
