//! Vulkan's semaphores and fences, as seen by someone who knows what both processes have done.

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

/// The rules.
impl Model<'_> {
    pub(crate) fn judge(&self, device: usize, call: Call) -> Verdict {
        let mut verdict = Verdict::default();
        match call {
            Call::Create(..) | Call::PollFence(_) | Call::Finish => {}
            Call::Submit(batch) => self.judge_submit(&mut verdict, device, batch),
            Call::Export(slot, handle_type) => {
                self.judge_export(&mut verdict, device, slot, handle_type)
            }
            Call::Import(slot, age, permanence) => match self.handles.get(age) {
                Some(&handle) => self.judge_import(&mut verdict, device, slot, handle, permanence),
                None => verdict.is_on_trust = true,
            },
            Call::Reset(fence) => {
                self.judge_fence_idle(&mut verdict, device, Slot::Fence(fence), Rule::FenceInUse)
            }
            Call::SignalValue(step) => {
                let pending = self
                    .unfinished_on(device)
                    .filter_map(|(id, work)| Some((id, work.signal_value?)))
                    .next();
                match pending {
                    Some((id, _)) if !self.machine.is_stepped && !self.is_blocked(id) => {
                        verdict.is_on_trust = true
                    }
                    _ if step == 0 => verdict.broken.push(Rule::TimelineNotIncreasing),
                    Some((_, value)) if value <= self.values[device] + step => {
                        verdict.broken.push(Rule::TimelineOvertakes)
                    }
                    _ => {}
                }
            }
        }
        verdict
    }

    fn while_unfinished(&self, verdict: &mut Verdict, batch: BatchId, rule: Rule) {
        match self.is_unfinished(batch) {
            true if self.machine.is_stepped || self.is_blocked(batch) => verdict.broken.push(rule),
            true => verdict.perhaps.push(rule),
            false => {}
        }
    }

    /// A process cannot know the state of a payload that it shares.
    fn of_state(verdict: &mut Verdict, payload: &Payload, rule: Rule) {
        if payload.is_shared {
            verdict.is_on_trust = true;
        } else {
            verdict.broken.push(rule);
        }
    }

    fn judge_signal_exists(&self, verdict: &mut Verdict, payload: &Payload, missing: Rule) {
        match payload.signal.batch() {
            _ if payload.signal == Signal::None => Self::of_state(verdict, payload, missing),
            Some(batch) if self.is_blocked(batch) => {
                Self::of_state(verdict, payload, Rule::SignalNotSubmitted)
            }
            _ => {}
        }
    }

    fn judge_fence_idle(&self, verdict: &mut Verdict, device: usize, slot: Slot, rule: Rule) {
        let (object, current) = self.object(device, slot);
        let own = &self.payloads[object.permanent];
        for (payload, is_hidden) in [(current, false), (own, object.temporary.is_some())] {
            match payload.signal {
                Signal::From(batch, by) if by == object.id && !is_hidden => {
                    self.while_unfinished(verdict, batch, rule)
                }
                Signal::From(batch, _) => verdict.is_on_trust |= self.is_unfinished(batch),
                Signal::Copy(Some(batch)) if payload.is_shared => {
                    verdict.is_on_trust |= self.is_unfinished(batch)
                }
                _ => {}
            }
        }
    }

    fn judge_submit(&self, verdict: &mut Verdict, device: usize, batch: Batch) {
        let semaphore = |index| self.object(device, Slot::Semaphore(index));
        for (_, payload) in batch.wait.into_iter().chain(batch.signal).map(semaphore) {
            // Nothing orders this batch after a wait on another queue.
            let waiter = payload.waiter.map(|(waiter, _)| &self.work[waiter]);
            verdict.is_on_trust |= waiter
                .is_some_and(|it| !it.is_done && (it.device, it.queue) != (device, batch.queue));
        }
        let waited = batch.wait.map(semaphore);
        if let Some((_, payload)) = waited {
            self.judge_signal_exists(verdict, payload, Rule::WaitWithoutSignal);
        }
        if let Some((object, mut payload)) = batch.signal.map(semaphore) {
            if batch.signal == batch.wait {
                payload = &self.payloads[object.permanent];
                // After a temporary import, the layer overlooks the wait in such a batch.
                let was_replaced = object.temporary.is_some() || object.restored_by.is_some();
                verdict.is_on_trust |= was_replaced && !self.machine.is_stepped;
                verdict.is_on_trust |= object.temporary.is_some()
                    && payload.waiter.is_some_and(|it| self.is_unfinished(it.0));
            }
            let is_consumed = waited.is_some_and(|(_, waited)| std::ptr::eq(waited, payload));
            if payload.signal != Signal::None && !is_consumed {
                Self::of_state(verdict, payload, Rule::AlreadySignaled);
            }
        }
        if let Some(slot) = batch.fence.map(Slot::Fence) {
            self.judge_fence_idle(verdict, device, slot, Rule::FenceInUse);
            match self.object(device, slot).1.signal {
                Signal::None => {}
                Signal::Copy(Some(other)) if self.is_unfinished(other) => {
                    verdict.is_on_trust = true
                }
                _ => verdict.broken.push(Rule::AlreadySignaled),
            }
        }
        if let Some(step) = batch.signal_value {
            let earlier = self
                .unfinished_on(device)
                .filter(|(_, work)| work.queue == batch.queue);
            let floor = earlier
                .flat_map(|(_, work)| work.wait_value.max(work.signal_value))
                .max();
            if step <= batch.wait_value.unwrap_or(0) || Some(self.values[device] + step) <= floor {
                verdict.broken.push(Rule::TimelineNotIncreasing);
            }
        }
    }

    fn judge_export(
        &self,
        verdict: &mut Verdict,
        device: usize,
        slot: Slot,
        handle_type: HandleType,
    ) {
        let (object, payload) = self.object(device, slot);
        if !payload.types.contains(handle_type) {
            return verdict.broken.push(Rule::ExportTypeNotRequested);
        }
        if !self.machine.is_stepped {
            // The layer goes by the object's own types, where Vulkan goes by the payload's.
            verdict.is_on_trust |= !object.types.contains(handle_type);
            // SwiftShader exports no temporary payload, and keeps one until its wait has run. The
            // layer takes an imported sync fd for no signal at all.
            let is_held = object
                .restored_by
                .is_some_and(|wait| self.is_unfinished(wait));
            verdict.is_on_trust |=
                object.temporary.is_some() || is_held && handle_type == HandleType::OpaqueFd;
        }
        if handle_type != HandleType::SyncFd {
            return;
        }
        self.judge_signal_exists(verdict, payload, Rule::ExportUnsignaled);
        match payload.waiter {
            Some((batch, by)) if by == object.id && !payload.is_shared => {
                self.while_unfinished(verdict, batch, Rule::ExportWhileWaitedOn)
            }
            Some((batch, _)) => verdict.is_on_trust |= self.is_unfinished(batch),
            None => {}
        }
        if let Slot::Fence(_) = slot {
            let is_pending = |payload: &Payload| {
                payload
                    .signal
                    .batch()
                    .is_some_and(|batch| self.is_unfinished(batch))
            };
            let own = &self.payloads[object.permanent];
            verdict.is_on_trust |= [payload, own]
                .iter()
                .any(|it| it.is_shared && is_pending(it));
            // Drivers differ on whether this resets the payload that it uncovers.
            verdict.is_on_trust |= !self.machine.is_stepped
                && object.temporary.is_some()
                && own.signal != Signal::None;
        }
        // lavapipe waits for the whole device in this call.
        let would_hang = !self.machine.is_stepped
            && self
                .unfinished_on(device)
                .any(|(id, _)| self.is_blocked(id));
        verdict.is_on_trust |= would_hang && verdict.broken.is_empty();
    }

    fn judge_import(
        &self,
        verdict: &mut Verdict,
        device: usize,
        slot: Slot,
        handle: Handle,
        permanence: Permanence,
    ) {
        let into_fence = matches!(slot, Slot::Fence(_));
        match handle.handle_type {
            HandleType::SyncFd if permanence == Permanence::Permanent => {
                verdict.broken.push(Rule::ImportMustBeTemporary)
            }
            HandleType::SyncFd => {}
            _ if handle.of_fence != into_fence => verdict.broken.push(Rule::WrongObject),
            _ => {}
        }
        // SwiftShader stacks temporary payloads, where each import should replace the last.
        let is_stacked = self.object(device, slot).0.temporary.is_some()
            && handle.handle_type == HandleType::OpaqueFd;
        // The layer forgets a signal that a temporary payload hides.
        let own = &self.payloads[self.object(device, slot).0.permanent];
        let hides_a_signal =
            !into_fence && permanence == Permanence::Temporary && own.signal != Signal::None;
        verdict.is_on_trust |= (is_stacked || hides_a_signal) && !self.machine.is_stepped;
        if into_fence {
            return self.judge_fence_idle(verdict, device, slot, Rule::ImportWhileInUse);
        }
        for &batch in &self.object(device, slot).0.uses {
            self.while_unfinished(verdict, batch, Rule::ImportWhileInUse);
        }
    }
}

/// The effects of a call that went through.
impl Model<'_> {
    pub(crate) fn apply(&mut self, device: usize, call: Call) {
        match call {
            Call::Create(slot, types) => {
                self.objects[device][index_of(slot)] = self.new_object(types)
            }
            Call::Submit(batch) => self.submit(device, batch),
            Call::Export(slot, handle_type) => self.export(device, slot, handle_type),
            Call::Import(slot, age, permanence) => {
                let handle = self.handles[age];
                let payload = match handle.handle_type {
                    HandleType::SyncFd => {
                        self.new_payload(handle.signal, self.payloads[handle.payload].types)
                    }
                    _ => handle.payload,
                };
                let (object, _) = self.object_mut(device, slot);
                match permanence {
                    Permanence::Temporary => object.temporary = Some(payload),
                    Permanence::Permanent => (object.permanent, object.temporary) = (payload, None),
                }
            }
            Call::Reset(fence) => self.reset(device, Slot::Fence(fence)),
            Call::PollFence(_) => {}
            Call::SignalValue(step) => self.values[device] += step,
            Call::Finish => {
                let (done, values) = self.outlook();
                self.work
                    .iter_mut()
                    .zip(done)
                    .for_each(|(work, is_done)| work.is_done = is_done);
                self.values = values;
            }
        }
    }

    fn reset(&mut self, device: usize, slot: Slot) {
        self.object_mut(device, slot).0.temporary = None;
        self.object_mut(device, slot).1.signal = Signal::None;
    }

    fn take_signal(&mut self, device: usize, slot: Slot) -> Signal {
        let (object, payload) = self.object_mut(device, slot);
        object.temporary = None;
        std::mem::replace(&mut payload.signal, Signal::None)
    }

    fn submit(&mut self, device: usize, batch: Batch) {
        let id = self.work.len();
        let mut after = Vec::from_iter(
            self.work
                .iter()
                .rposition(|work| (work.device, work.queue) == (device, batch.queue)),
        );
        if let Some(slot) = batch.wait.map(Slot::Semaphore) {
            let (object, payload) = self.object_mut(device, slot);
            object.uses.push(id);
            payload.waiter = Some((id, object.id));
            object.restored_by = object.temporary.map(|_| id).or(object.restored_by);
            after.extend(self.take_signal(device, slot).batch());
        }
        for slot in batch
            .signal
            .map(Slot::Semaphore)
            .into_iter()
            .chain(batch.fence.map(Slot::Fence))
        {
            let (object, payload) = self.object_mut(device, slot);
            object.uses.push(id);
            payload.signal = Signal::From(id, object.id);
        }
        let [wait_value, signal_value] =
            [batch.wait_value, batch.signal_value].map(|step| Some(self.values[device] + step?));
        self.work.push(Work {
            device,
            queue: batch.queue,
            after,
            wait_value,
            signal_value,
            is_done: false,
        });
    }

    fn export(&mut self, device: usize, slot: Slot, handle_type: HandleType) {
        let (object, current) = self.object_mut(device, slot);
        let (payload, signal) = (
            object.temporary.unwrap_or(object.permanent),
            Signal::Copy(current.signal.batch()),
        );
        let of_fence = matches!(slot, Slot::Fence(_));
        match handle_type {
            HandleType::SyncFd if of_fence => self.reset(device, slot),
            HandleType::SyncFd => _ = self.take_signal(device, slot),
            _ => current.is_shared = true,
        }
        self.handles.push_front(Handle {
            handle_type,
            of_fence,
            payload,
            signal,
        });
        self.handles.truncate(HANDLES);
    }
}
