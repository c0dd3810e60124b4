//! Keeping a fence's record true. Unlike a binary semaphore, a fence can be asked.

use super::{Payloads, Signal, Tracked};
use crate::device::Context;
use crate::error::failed;
use crate::{PayloadState, Result, Rule, Vuid, vuid};

impl Tracked {
    pub(crate) fn fence_is_signaled(&self, context: &Context) -> Result<bool> {
        // SAFETY: the fence is alive, and all that could change it borrows it mutably.
        let status = unsafe { context.raw.get_fence_status(self.raw_fence()) };
        status.map_err(failed("vkGetFenceStatus"))
    }

    /// Records that the driver reported the fence signaled.
    pub(crate) fn saw_fence_signaled(context: &Context, payloads: &mut Payloads) {
        let current = payloads.current_mut();
        match current.signal {
            // The signal may be a peer's, which would prove nothing about our queue.
            Signal::Submitted(work) if current.is_shared => context.note_reached(work),
            Signal::Submitted(work) => context.note_complete(work),
            _ => {}
        }
        current.signal = Signal::Signaled;
    }

    /// Brings the record up to date. `Signal::Submitted` then means that the work is unfinished.
    pub(crate) fn settle_fence(&self, context: &Context, payloads: &mut Payloads) -> Result<()> {
        let signal = payloads.current().signal;
        let is_signaled = match signal {
            Signal::Submitted(work) if context.is_complete(work) => true,
            Signal::Submitted(_) | Signal::Unclear => self.fence_is_signaled(context)?,
            _ => return Ok(()),
        };
        if is_signaled {
            Self::saw_fence_signaled(context, payloads);
        } else if signal == Signal::Unclear {
            payloads.current_mut().signal = Signal::Unsignaled;
        }
        Ok(())
    }

    /// Whether unfinished queue work will signal the fence.
    pub(crate) fn fence_is_busy(&self, context: &Context, payloads: &mut Payloads) -> Result<bool> {
        self.settle_fence(context, payloads)?;
        let Signal::Submitted(work) = payloads.current().signal else {
            return Ok(false);
        };
        let has_finished = context.has_finished(work);
        if has_finished {
            Self::saw_fence_signaled(context, payloads);
        }
        Ok(!has_finished)
    }

    pub(crate) fn check_fence_idle(
        &self,
        context: &Context,
        payloads: &mut Payloads,
        vuid: Vuid,
    ) -> Result<()> {
        if self.fence_is_busy(context, payloads)? {
            return Err(Rule::FenceInUse.cite(vuid, PayloadState::Pending, "no unfinished work"));
        }
        Ok(())
    }

    pub(crate) fn check_fence_submit(
        &self,
        context: &Context,
        payloads: &mut Payloads,
    ) -> Result<()> {
        self.check_fence_idle(context, payloads, vuid::VUID_00064)?;
        let current = payloads.current();
        let found = match current.signal {
            _ if current.is_shared && self.fence_is_signaled(context)? => PayloadState::Signaled,
            _ if current.is_shared => return Ok(()),
            Signal::Unsignaled => return Ok(()),
            _ => current.state(context),
        };
        Err(Rule::AlreadySignaled.cite(vuid::VUID_00063, found, PayloadState::Unsignaled))
    }
}
