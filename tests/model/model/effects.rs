//! The effects of a call that went through.

use super::*;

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
