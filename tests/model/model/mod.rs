//! Vulkan's semaphores and fences, as seen by someone who knows what both processes have done.

mod effects;
mod rules;

use std::collections::VecDeque;

use vkshare::{HandleType, HandleTypes, Permanence, Rule};

use crate::operations::{Batch, Call, FENCES, HANDLES, SEMAPHORES, Slot};

pub(crate) struct Machine {
    pub(crate) semaphore_types: &'static [HandleType],
    pub(crate) fence_types: &'static [HandleType],
    pub(crate) queues: usize,
    /// Work runs only when told. Otherwise it can finish at any moment.
    pub(crate) is_stepped: bool,
}

/// What the model makes of a call. With nothing in it, the call is legal.
#[derive(Debug, Default)]
pub(crate) struct Verdict {
    pub(crate) broken: Vec<Rule>,
    /// Broken unless a real driver has got far enough.
    pub(crate) perhaps: Vec<Rule>,
    /// Wrong in a way that one process cannot see, or open to a race. Such a call is not made.
    pub(crate) is_on_trust: bool,
}

type BatchId = usize;
type PayloadId = usize;

#[derive(Clone, Copy, PartialEq)]
enum Signal {
    None,
    /// Submitted for this payload, through this object.
    From(BatchId, ObjectId),
    /// Copied from another payload.
    Copy(Option<BatchId>),
}

type ObjectId = usize;

struct Payload {
    signal: Signal,
    waiter: Option<(BatchId, ObjectId)>,
    types: HandleTypes,
    is_shared: bool,
}

#[derive(Clone)]
struct Object {
    id: ObjectId,
    types: HandleTypes,
    permanent: PayloadId,
    temporary: Option<PayloadId>,
    uses: Vec<BatchId>,
    /// The last wait that ended a temporary import.
    restored_by: Option<BatchId>,
}

#[derive(Clone, Copy)]
struct Handle {
    handle_type: HandleType,
    of_fence: bool,
    payload: PayloadId,
    signal: Signal,
}

struct Work {
    device: usize,
    queue: usize,
    after: Vec<BatchId>,
    wait_value: Option<u64>,
    signal_value: Option<u64>,
    is_done: bool,
}

pub(crate) struct Model<'a> {
    machine: &'a Machine,
    payloads: Vec<Payload>,
    objects: [Vec<Object>; 2],
    handles: VecDeque<Handle>,
    work: Vec<Work>,
    pub(crate) values: [u64; 2],
}

fn index_of(slot: Slot) -> usize {
    match slot {
        Slot::Semaphore(index) => index,
        Slot::Fence(index) => SEMAPHORES + index,
    }
}

impl Signal {
    fn batch(self) -> Option<BatchId> {
        match self {
            Self::From(batch, _) | Self::Copy(Some(batch)) => Some(batch),
            _ => None,
        }
    }
}

/// What the objects and the work are.
impl<'a> Model<'a> {
    pub(crate) fn new(machine: &'a Machine) -> Self {
        let mut model = Self {
            machine,
            payloads: Vec::new(),
            objects: Default::default(),
            handles: VecDeque::new(),
            work: Vec::new(),
            values: [0; 2],
        };
        for (device, index) in
            (0..2).flat_map(|device| (0..SEMAPHORES + FENCES).map(move |index| (device, index)))
        {
            let types = if index < SEMAPHORES {
                machine.semaphore_types
            } else {
                machine.fence_types
            };
            let object = model.new_object(types.iter().copied().collect());
            model.objects[device].push(object);
        }
        model
    }

    fn new_payload(&mut self, signal: Signal, types: HandleTypes) -> PayloadId {
        self.payloads.push(Payload {
            signal,
            waiter: None,
            types,
            is_shared: false,
        });
        self.payloads.len() - 1
    }

    fn new_object(&mut self, types: HandleTypes) -> Object {
        let permanent = self.new_payload(Signal::None, types);
        Object {
            id: permanent,
            types,
            permanent,
            temporary: None,
            uses: Vec::new(),
            restored_by: None,
        }
    }

    fn object(&self, device: usize, slot: Slot) -> (&Object, &Payload) {
        let object = &self.objects[device][index_of(slot)];
        (
            object,
            &self.payloads[object.temporary.unwrap_or(object.permanent)],
        )
    }

    fn object_mut(&mut self, device: usize, slot: Slot) -> (&mut Object, &mut Payload) {
        let object = &mut self.objects[device][index_of(slot)];
        let current = object.temporary.unwrap_or(object.permanent);
        (object, &mut self.payloads[current])
    }

    fn is_unfinished(&self, batch: BatchId) -> bool {
        !self.work[batch].is_done
    }

    /// The batches that would finish, and the timelines' values, if nothing more were submitted.
    fn outlook(&self) -> (Vec<bool>, [u64; 2]) {
        let (mut done, mut values): (Vec<_>, _) = (
            self.work.iter().map(|work| work.is_done).collect(),
            self.values,
        );
        loop {
            let can_run = |&(id, work): &(BatchId, &Work)| {
                !done[id]
                    && work.after.iter().all(|&other| done[other])
                    && work.wait_value <= Some(values[work.device])
            };
            let Some((id, work)) = self.work.iter().enumerate().find(can_run) else {
                return (done, values);
            };
            done[id] = true;
            values[work.device] = work.signal_value.unwrap_or(values[work.device]);
        }
    }

    fn is_blocked(&self, batch: BatchId) -> bool {
        self.is_unfinished(batch) && !self.outlook().0[batch]
    }

    fn unfinished_on(&self, device: usize) -> impl Iterator<Item = (BatchId, &Work)> {
        self.work
            .iter()
            .enumerate()
            .filter(move |(_, work)| work.device == device && !work.is_done)
    }

    pub(crate) fn is_idle(&self, device: usize) -> bool {
        self.unfinished_on(device).next().is_none()
    }

    pub(crate) fn is_done(&self, batch: BatchId) -> bool {
        self.work[batch].is_done
    }

    /// `None` while a real driver may or may not have got there.
    pub(crate) fn is_signaled(&self, device: usize, fence: usize) -> Option<bool> {
        let signal = self.object(device, Slot::Fence(fence)).1.signal;
        match signal.batch().filter(|&batch| self.is_unfinished(batch)) {
            Some(batch) => (self.machine.is_stepped || self.is_blocked(batch)).then_some(false),
            None => Some(signal != Signal::None),
        }
    }
}
