//! The ash process. The test kit's `Commands` only saves writing out the copies and barriers.

use vkshare::ash::vk;
use vkshare::{Channel, DeviceIdentity, Native, Queue, Selector, Uuid};
use vkshare_testkit::{Commands, planes};

use crate::link::Link;
use crate::{FRAME_BYTES, FRAMES, Result, TIMEOUT, frame_image, picture, verdict};

/// A frame takes many passes, as a real one does, so a reader that did not wait would see it unfinished.
const UNDERCOATS: usize = 64;

pub(crate) fn run(channel: &Channel) -> Result<()> {
    let message = channel.recv_message(TIMEOUT)?;
    let (device, driver) = message.bytes().split_first_chunk().ok_or("no UUIDs")?;
    let identity = DeviceIdentity::new(Uuid(*device), Uuid(driver.try_into()?));
    // SAFETY: the peer is this program, which uses handles only through Vulkan.
    let (_, queue) = unsafe { vkshare::open(&Selector::new().identity(identity)) }?;
    consume(&queue, channel)?;
    produce(&queue, channel)
}

/// Copies out each frame that wgpu renders, and checks it.
fn consume(queue: &Queue, channel: &Channel) -> Result<()> {
    let image = queue.device().import_image(channel.recv(TIMEOUT)?)?;
    let commands = Commands::new(queue);
    let readback = commands.staging(FRAME_BYTES);
    let copy = (commands.record().acquire_image(&image))
        .copy_from_image(&image, planes(image.desc())[0], &readback)
        .release_image(&image)
        .finish();

    let mut link = Link::new(queue.device(), channel)?;
    let mut wrong = 0;
    for frame in 0..FRAMES {
        link.listen()?;
        let ticket = queue.submit(copy.submission().wait(&link.theirs).signal(&link.ours))?;
        link.announce()?;

        // wgpu is already at the next frame while we look at our copy of this one.
        queue.wait(ticket, TIMEOUT)?;
        wrong += u32::from(Commands::<Native>::mapped(&readback) != picture(frame));
    }
    verdict(wrong, "wgpu to ash")
}

/// Uploads each frame to an image that wgpu reads.
fn produce(queue: &Queue, channel: &Channel) -> Result<()> {
    let desc = frame_image(vk::ImageUsageFlags::TRANSFER_DST | vk::ImageUsageFlags::SAMPLED);
    let image = queue.device().image(desc).exportable().build()?;
    channel.send(image.export()?)?;

    let commands = Commands::new(queue);
    let mut link = Link::new(queue.device(), channel)?;
    for frame in 0..FRAMES {
        let staged = commands.staged(&picture(frame));
        let start = match frame {
            0 => commands.record().init_image(&image),
            _ => commands.record().acquire_image(&image),
        };
        let upload = (0..UNDERCOATS)
            .fold(start, |recording, _| recording.clear(&image, [0; 4]))
            .copy_to_image(&staged, &image, planes(image.desc())[0])
            .release_image(&image)
            .finish();
        let mut batch = upload.submission().signal(&link.ours);
        if frame > 0 {
            batch = batch.wait(&link.theirs);
        }
        queue.submit(batch)?;
        link.announce()?;
        link.listen()?;
    }
    Ok(())
}
