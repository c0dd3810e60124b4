//! The two semaphores by which the processes take turns.

use vkshare::{Channel, Device, Message, Semaphore};

use crate::{Result, TIMEOUT};

pub(crate) struct Link<'a> {
    channel: &'a Channel,
    /// Signaled at the end of each of our turns.
    pub(crate) ours: Semaphore,
    /// Waited for at the start of each.
    pub(crate) theirs: Semaphore,
}

impl<'a> Link<'a> {
    pub(crate) fn new(device: &Device, channel: &'a Channel) -> Result<Self> {
        Ok(Self {
            channel,
            ours: device.semaphore().exportable().build()?,
            theirs: device.semaphore().build()?,
        })
    }

    /// Says that our signal is submitted, which Vulkan wants before the peer submits its wait.
    /// The work itself may not have started.
    pub(crate) fn announce(&self) -> Result<()> {
        let message = Message::new().with_objects(self.ours.export_if_needed()?);
        Ok(self.channel.send(message)?)
    }

    /// Hears the same from the peer, with a handle if one is needed.
    pub(crate) fn listen(&mut self) -> Result<()> {
        for shared in self.channel.recv_message(TIMEOUT)?.take_objects() {
            self.theirs = self.ours.device().import_semaphore(shared)?;
        }
        Ok(())
    }
}
