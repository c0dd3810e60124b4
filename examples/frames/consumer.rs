//! Copies each frame out of the shared image, and checks every pixel.

use vkshare::ash::vk;
use vkshare::generic::{Channel, Message, Queue};
use vkshare::{Backend, BufferDesc, Submission};

use crate::commands::Commands;
use crate::options::Options;
use crate::{HEIGHT, Result, TIMEOUT, WIDTH, color_of};

/// Returns the number of frames, if every one of them was right.
pub(crate) fn run<B: Backend>(
    queue: &Queue<B>,
    channel: &Channel<B>,
    options: &Options,
) -> Result<u32> {
    let (device, family) = (queue.device(), queue.family());

    // The import checks the handle against its descriptor and this device, then makes the image.
    let shared = channel.recv(TIMEOUT)?;
    let memory_type = shared.handle_type();
    let image = device.import_image(shared)?;

    // The producer signals `painted`, whose payload it will send us. We signal `copied`.
    let mut painted = device.semaphore().build()?;
    let copied = options.exportable_semaphore(device)?;
    println!(
        "sharing: memory as {memory_type}, semaphores as {}",
        copied.export_types()
    );

    let mut pixels = vec![0; (WIDTH * HEIGHT * 4) as usize];
    let desc = BufferDesc::new(pixels.len() as u64, vk::BufferUsageFlags::TRANSFER_DST);
    let readback = device.buffer(desc).host_visible().build()?;
    let mapping = readback.map()?;
    let mut commands = Commands::new(queue)?;
    let (acquire, release) = (
        image.acquire_barrier(family)?,
        image.release_barrier(family)?,
    );
    let copy = commands.copy_out(&image, &readback, acquire, release)?;

    let mut wrong = 0;
    for frame in 0..options.frames {
        // This message says only that the producer's signal is submitted.
        for payload in channel.recv_message(TIMEOUT)?.take_objects() {
            painted.import(payload)?;
        }

        // The semaphores alone keep the copy after this frame's painting and before the next one's.
        // SAFETY: the commands are for this queue, and their last run has finished.
        let batch = unsafe { Submission::new().commands(copy) }
            .uses(&image)
            .uses(&readback);
        let ticket = queue.submit(batch.wait(&painted).signal(&copied))?;
        channel.send(Message::new().with_objects(copied.export_if_needed()?))?;

        // The producer is already at the next frame while we look at our copy of this one.
        queue.wait(ticket, TIMEOUT)?;
        mapping.read(0, &mut pixels)?;
        if pixels != color_of(frame).repeat((WIDTH * HEIGHT) as usize) {
            wrong += 1;
        }
    }
    match wrong {
        0 => Ok(options.frames),
        _ => Err(format!("{wrong} of {} frames were wrong", options.frames).into()),
    }
}
