//! Making each call for real, and comparing its outcome with the model's verdict.

use std::collections::{HashSet, VecDeque};

use vkshare::generic::{Fence, Queue, Semaphore, Shared};
use vkshare::{Backend, HandleTypes, Result, Rule, Submission, Ticket};
use vkshare_testkit::TIMEOUT;

use crate::model::{Machine, Model};
use crate::operations::{Batch, Call, FENCES, HANDLES, Operation, SEMAPHORES, Slot};

struct Side<B: Backend> {
    queues: Vec<Queue<B>>,
    semaphores: [Semaphore<B>; SEMAPHORES],
    fences: [Fence<B>; FENCES],
    timeline: Semaphore<B>,
}

impl<B: Backend> Side<B> {
    fn new(machine: &Machine, queues: Vec<Queue<B>>) -> Self {
        let device = queues[0].device();
        let [of_semaphores, of_fences] = [machine.semaphore_types, machine.fence_types]
            .map(|types| HandleTypes::from_iter(types.iter().copied()));
        Self {
            semaphores: std::array::from_fn(|_| {
                device
                    .semaphore()
                    .exportable_as(of_semaphores)
                    .build()
                    .unwrap()
            }),
            fences: std::array::from_fn(|_| {
                device.fence().exportable_as(of_fences).build().unwrap()
            }),
            timeline: device.semaphore().timeline().build().unwrap(),
            queues,
        }
    }

    fn submit(&mut self, batch: Batch, value: u64) -> Result<Ticket> {
        let mut submission = Submission::new();
        if let Some(index) = batch.wait {
            submission = submission.wait(&self.semaphores[index]);
        }
        if let Some(step) = batch.wait_value {
            submission = submission.wait_value(&self.timeline, value + step);
        }
        if let Some(index) = batch.signal {
            submission = submission.signal(&self.semaphores[index]);
        }
        if let Some(step) = batch.signal_value {
            submission = submission.signal_value(&self.timeline, value + step);
        }
        if let Some(index) = batch.fence {
            submission = submission.fence(&mut self.fences[index]);
        }
        self.queues[batch.queue].submit(submission)
    }
}

pub(crate) struct Player<'a, B: Backend> {
    model: Model<'a>,
    sides: [Side<B>; 2],
    handles: VecDeque<Shared<B>>,
    tickets: Vec<(Queue<B>, Ticket)>,
    run_queues: &'a dyn Fn(),
    assert_valid: &'a dyn Fn(),
    broken: HashSet<Rule>,
}

impl<'a, B: Backend> Player<'a, B> {
    /// Returns the rules that were broken. `assert_valid` asks the driver's judge after each call.
    pub(crate) fn play(
        machine: &'a Machine,
        queues: [Vec<Queue<B>>; 2],
        operations: &[Operation],
        run_queues: &'a dyn Fn(),
        assert_valid: &'a dyn Fn(),
    ) -> HashSet<Rule> {
        let mut player = Self {
            model: Model::new(machine),
            sides: queues.map(|queues| Side::new(machine, queues)),
            handles: VecDeque::new(),
            tickets: Vec::new(),
            run_queues,
            assert_valid,
            broken: HashSet::new(),
        };
        for &(device, call) in operations {
            player.step(device, call);
        }
        for device in 0..2 {
            player.step(device, Call::Finish);
            while !player.model.is_idle(device) {
                player.step(device, Call::SignalValue(1));
                player.step(device, Call::Finish);
            }
        }
        player.broken
    }

    fn step(&mut self, device: usize, call: Call) {
        let verdict = self.model.judge(device, call);
        if verdict.is_on_trust {
            return;
        }
        let outcome = self.make(device, call);
        (self.assert_valid)();
        match outcome {
            Ok(()) => assert_eq!(verdict.broken, [], "{call:?} was accepted"),
            Err(error) => {
                let is_due =
                    |rule: &Rule| verdict.broken.contains(rule) || verdict.perhaps.contains(rule);
                let rule = error.rule().filter(is_due);
                self.broken
                    .insert(rule.unwrap_or_else(|| panic!("{call:?} with {verdict:?}: {error}")));
            }
        }
    }

    fn make(&mut self, device: usize, call: Call) -> Result<()> {
        let (side, value) = (&mut self.sides[device], self.model.values[device]);
        match call {
            Call::Create(Slot::Semaphore(index), types) => {
                side.semaphores[index] = side
                    .timeline
                    .device()
                    .semaphore()
                    .exportable_as(types)
                    .build()?;
            }
            Call::Create(Slot::Fence(index), types) => {
                side.fences[index] = side
                    .timeline
                    .device()
                    .fence()
                    .exportable_as(types)
                    .build()?;
            }
            Call::Submit(batch) => self
                .tickets
                .push((side.queues[batch.queue].clone(), side.submit(batch, value)?)),
            Call::Export(slot, handle_type) => {
                self.handles.push_front(match slot {
                    Slot::Semaphore(index) => side.semaphores[index].export_as(handle_type)?,
                    Slot::Fence(index) => side.fences[index].export_as(handle_type)?,
                });
                self.handles.truncate(HANDLES);
            }
            Call::Import(slot, age, permanence) => {
                let shared = self.handles[age].try_clone()?;
                match slot {
                    Slot::Semaphore(index) => {
                        side.semaphores[index].import_with(shared, permanence)?
                    }
                    Slot::Fence(index) => side.fences[index].import_with(shared, permanence)?,
                }
            }
            Call::Reset(index) => side.fences[index].reset()?,
            Call::PollFence(index) => {
                let found = side.fences[index].is_signaled()?;
                assert_eq!(
                    self.model.is_signaled(device, index).unwrap_or(found),
                    found,
                    "{call:?}"
                );
            }
            Call::SignalValue(step) => side.timeline.signal(value + step)?,
            Call::Finish => (self.run_queues)(),
        }
        self.model.apply(device, call);
        if let Call::Finish = call {
            let finished = self
                .tickets
                .iter()
                .enumerate()
                .filter(|(batch, _)| self.model.is_done(*batch));
            finished.for_each(|(_, (queue, ticket))| queue.wait(*ticket, TIMEOUT).unwrap());
            let values = self
                .sides
                .each_ref()
                .map(|side| side.timeline.value().unwrap());
            assert_eq!(values, self.model.values);
        }
        Ok(())
    }
}
