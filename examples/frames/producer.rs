//! Paints frames into a shared image.

use vkshare::ash::vk;
use vkshare::generic::{Channel, Message, Queue};
use vkshare::{Backend, ImageDesc, Submission};

use crate::commands::Commands;
use crate::options::Options;
use crate::{HEIGHT, Result, TIMEOUT, WIDTH, color_of};

pub(crate) fn run<B: Backend>(
    queue: &Queue<B>,
    channel: &Channel<B>,
    options: &Options,
) -> Result<()> {
    let (device, family) = (queue.device(), queue.family());

    // Share the image once. Its descriptor travels with it, so the consumer needs to know nothing.
    let usage = vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
    let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, WIDTH, HEIGHT, usage);
    let builder = device.image(desc.tiling(options.tiling.clone()));
    let image = match options.memory {
        None => builder.exportable().build()?,
        Some(named) => builder.exportable_as(named).build()?,
    };
    channel.send(image.export()?)?;

    // We signal `painted`. The consumer signals `copied`, whose payload it will send us.
    let painted = options.exportable_semaphore(device)?;
    let mut copied = device.semaphore().build()?;
    let mut commands = Commands::new(queue)?;

    for frame in 0..options.frames {
        // Shared memory has one owner at a time: take it, paint it, hand it over.
        let acquire = match frame {
            0 => Commands::<B>::first_use(&image),
            _ => image.acquire_barrier(family)?,
        };
        let paint = commands.paint(
            &image,
            color_of(frame),
            acquire,
            image.release_barrier(family)?,
        )?;

        // SAFETY: the commands are for this queue, and are not touched again until it is idle.
        let mut batch = unsafe { Submission::new().commands(paint) }
            .uses(&image)
            .signal(&painted);
        if frame > 0 {
            // The GPU, not this thread, waits until the last frame has been copied out.
            batch = batch.wait(&copied);
        }
        queue.submit(batch)?;

        // Vulkan lets the consumer submit its wait only after our signal is submitted, so say that
        // it is. The work itself may not have started. A handle goes along if the consumer needs
        // one: once for a type that refers to the semaphore, each time for a type that copies.
        channel.send(Message::new().with_objects(painted.export_if_needed()?))?;

        // The consumer's answer means the same: "my signal is submitted".
        let mut answer = channel.recv_message(TIMEOUT)?;

        // Our own batch has to be over before we reuse its commands or import into its semaphore.
        queue.wait_idle(TIMEOUT)?;
        for payload in answer.take_objects() {
            copied.import(payload)?;
        }
    }
    Ok(())
}
