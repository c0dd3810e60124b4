//! A wgpu process and a plain ash process pass frames to each other, and check every pixel.
//!
//! First wgpu renders into a shared texture and ash copies it out. Then ash fills a shared image
//! and wgpu reads it in a shader. Only shared semaphores order the two queues.
//!
//! Read `engine.rs` for the wgpu side. `plain.rs` is the other side, which knows nothing of wgpu.

mod engine;
mod link;
mod plain;

use std::process::{Command, ExitCode};
use std::time::Duration;

use vkshare::ash::vk;
use vkshare::{Channel, ImageDesc};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const TIMEOUT: Duration = Duration::from_secs(60);
/// In each direction.
const FRAMES: u32 = 150;
const WIDTH: u32 = 128;
const HEIGHT: u32 = 96;
const FRAME_BYTES: u64 = (WIDTH * HEIGHT * 4) as u64;

fn frame_image(usage: vk::ImageUsageFlags) -> ImageDesc {
    ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, WIDTH, HEIGHT, usage)
}

/// What `paint` in the shader draws. No two pixels of any two frames are alike.
fn picture(frame: u32) -> Vec<u8> {
    let row = |y| (0..WIDTH).flat_map(move |x| [x as u8, y as u8, frame as u8, 255]);
    (0..HEIGHT).flat_map(row).collect()
}

fn verdict(wrong: u32, direction: &str) -> Result<()> {
    if wrong > 0 {
        return Err(format!("{direction}: {wrong} of {FRAMES} frames were wrong").into());
    }
    println!("{direction}: every pixel of {FRAMES} frames is right");
    Ok(())
}

fn run() -> Result<()> {
    if let Some(channel) = Channel::from_parent()? {
        // SAFETY: the peer is this program, which sends only what vkshare exported.
        return plain::run(&unsafe { channel.trust_peer() });
    }
    let (channel, mut child) = Channel::spawn(Command::new(std::env::current_exe()?))?;
    // SAFETY: as above.
    let outcome = engine::run(&unsafe { channel.trust_peer() });

    // The channel is closed by now, which tells the child to go.
    let exit = child
        .wait(TIMEOUT)
        .or_else(|_| child.kill().and_then(|()| child.wait(TIMEOUT)))?;
    outcome?;
    if !exit.success() {
        return Err(format!("the ash process ended with {exit}").into());
    }
    println!("{} frames verified", 2 * FRAMES);
    Ok(())
}

fn main() -> ExitCode {
    let Err(error) = run() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("exchange: {error}");
    ExitCode::FAILURE
}
