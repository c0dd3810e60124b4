//! The rules.

use super::*;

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
