//! One batch of work, described.

use std::fmt;

use ash::vk;
use smallvec::SmallVec;

use crate::memory::Usage;
use crate::sync::Tracked;
use crate::{Backend, Fence, Memory, Resource, ResourceDesc, Semaphore};

/// How many of each thing a submission holds before it allocates.
pub(super) const INLINE: usize = 8;

/// A wait on a semaphore, or a signal of one.
#[derive(Clone, Copy)]
pub(super) struct Operation<'a> {
    pub(super) semaphore: &'a Tracked,
    pub(super) value: Option<u64>,
    pub(super) stages: vk::PipelineStageFlags,
}

/// One batch for a [`Queue`](crate::Queue): waits, then commands, then signals and a fence.
///
/// It allocates nothing for up to eight waits, eight signals and eight resources.
#[derive(Default)]
#[must_use]
#[doc(alias = "VkSubmitInfo")]
pub struct Submission<'a> {
    pub(super) waits: SmallVec<[Operation<'a>; INLINE]>,
    pub(super) signals: SmallVec<[Operation<'a>; INLINE]>,
    pub(super) fence: Option<&'a Tracked>,
    pub(super) commands: &'a [vk::CommandBuffer],
    pub(super) memory: SmallVec<[&'a Usage; INLINE]>,
}

#[inline]
fn operation<B: Backend>(semaphore: &Semaphore<B>, value: Option<u64>) -> Operation<'_> {
    Operation {
        semaphore: semaphore.tracked(),
        value,
        stages: vk::PipelineStageFlags::ALL_COMMANDS,
    }
}

impl<'a> Submission<'a> {
    /// A batch with nothing in it.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Waits for a binary semaphore, which takes its signal.
    ///
    /// The signal has to be submitted first. vkshare cannot see a peer's, so for a semaphore that
    /// is shared by reference, have the peer say in a message that it has submitted.
    pub fn wait<B: Backend>(mut self, semaphore: &'a Semaphore<B>) -> Self {
        self.waits.push(operation(semaphore, None));
        self
    }

    /// Waits for a timeline to reach `value`. Its signal may be submitted later.
    pub fn wait_value<B: Backend>(mut self, timeline: &'a Semaphore<B>, value: u64) -> Self {
        self.waits.push(operation(timeline, Some(value)));
        self
    }

    /// Lets the wait added last hold up only `stages`, instead of all commands.
    ///
    /// # Safety
    ///
    /// `stages` is a valid wait stage mask for the queue and the device's enabled features.
    #[doc(alias = "pWaitDstStageMask")]
    pub unsafe fn at_stages(mut self, stages: vk::PipelineStageFlags) -> Self {
        if let Some(wait) = self.waits.last_mut() {
            wait.stages = stages;
        }
        self
    }

    /// Signals a binary semaphore.
    pub fn signal<B: Backend>(mut self, semaphore: &'a Semaphore<B>) -> Self {
        self.signals.push(operation(semaphore, None));
        self
    }

    /// Sets a timeline to `value`.
    pub fn signal_value<B: Backend>(mut self, timeline: &'a Semaphore<B>, value: u64) -> Self {
        self.signals.push(operation(timeline, Some(value)));
        self
    }

    /// Signals `fence` when the batch and all before it are done, in place of any fence set earlier.
    pub fn fence<B: Backend>(mut self, fence: &'a mut Fence<B>) -> Self {
        self.fence = Some(fence.tracked());
        self
    }

    /// Runs `commands`, in place of any set earlier.
    ///
    /// # Safety
    ///
    /// The command buffers are valid to submit to the queue that this batch goes to, and stay valid
    /// until it completes. Every vkshare resource that they touch is named with
    /// [`uses`](Self::uses), or is kept alive until then.
    pub unsafe fn commands(mut self, commands: &'a [vk::CommandBuffer]) -> Self {
        self.commands = commands;
        self
    }

    /// States that the commands touch a buffer or image, so that dropping it early is safe.
    pub fn uses<B: Backend, D: ResourceDesc>(mut self, resource: &'a Resource<B, D>) -> Self {
        self.memory.extend(resource.memory().map(Memory::usage));
        self
    }

    /// States that the commands touch `memory`, so that dropping it early is safe.
    pub fn uses_memory<B: Backend>(mut self, memory: &'a Memory<B>) -> Self {
        self.memory.push(memory.usage());
        self
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = &'a Tracked> {
        let semaphores = self.waits.iter().chain(&self.signals);
        semaphores
            .map(|operation| operation.semaphore)
            .chain(self.fence)
    }
}

impl fmt::Debug for Submission<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |operations: &[Operation<'_>]| -> Vec<_> {
            operations
                .iter()
                .map(|each| (each.semaphore.raw, each.value))
                .collect()
        };
        f.debug_struct("Submission")
            .field("waits", &list(&self.waits))
            .field("commands", &self.commands)
            .field("signals", &list(&self.signals))
            .field("fence", &self.fence.map(|fence| fence.raw))
            .finish_non_exhaustive()
    }
}
