//! The kit's own checks can fail, and its commands move the right bytes.

#![cfg(target_os = "linux")]

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;
use std::{panic, process, thread};

use ash::vk;
use vkshare_testkit::*;

#[test]
fn a_body_that_runs_alone_can_count_descriptors() {
    alone(TIMEOUT, || {
        let before = fd::open_count();
        let held = (fd::pipe(), fd::eventfd(), fd::memfd(1));
        assert_eq!(fd::open_count(), before + 4);
        assert!(fd::is_cloexec(held.1));
    });
}

#[test]
fn a_crash_is_reported() {
    let ending = try_alone(TIMEOUT, || process::abort());
    assert!(matches!(ending, Ending::Died(status) if status.signal().is_some()));
}

#[test]
fn a_hang_is_reported() {
    let ending = try_alone(Duration::from_millis(50), || thread::sleep(TIMEOUT));
    assert_eq!(ending, Ending::Hung);
}

fn commands_move_bytes() {
    let driver = Driver::new();
    let (device, queue) = driver.open();
    let commands = Commands::new(&queue);
    let buffer = device.buffer(transfer_buffer(64)).build().unwrap();
    commands.record().fill(&buffer, 0x0707_0707).run();
    assert_eq!(commands.read(&buffer), [7; 64]);

    let desc = transfer_image(vk::Format::R8G8B8A8_UNORM, 5, 3);
    let (plane, image) = (planes(&desc)[0], device.image(desc).build().unwrap());
    commands
        .record()
        .init_image(&image)
        .clear(&image, [1, 2, 3, 4])
        .run();
    assert_eq!(commands.read_plane(&image, plane), [1, 2, 3, 4].repeat(15));
    commands.write_plane(&image, plane, &pattern(1, 60));
    assert_eq!(commands.read_plane(&image, plane), pattern(1, 60));
}

fn leak_a_fence(driver: &Driver) {
    let (device, _) = driver.open();
    // SAFETY: the create info is valid.
    unsafe { device.raw().create_fence(&Default::default(), None) }.unwrap();
}

mod swiftshader {
    use super::*;

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn commands_move_bytes() {
        super::commands_move_bytes();
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn every_message_is_collected() {
        let driver = Driver::new();
        (0..12).for_each(|_| leak_a_fence(&driver));
        assert_eq!(
            driver.take_vuids(),
            ["VUID-vkDestroyDevice-device-05137"; 12]
        );
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn a_message_or_a_live_device_fails_the_test() {
        let failure = panic::catch_unwind(|| leak_a_fence(&Driver::new())).unwrap_err();
        assert!(failure.downcast_ref::<String>().unwrap().contains("05137"));
        let failure = panic::catch_unwind(|| std::mem::forget(Driver::new().open())).unwrap_err();
        assert!(
            failure
                .downcast_ref::<String>()
                .unwrap()
                .contains("outlive")
        );
    }
}

mod lavapipe {
    #[test]
    #[ignore = "needs lavapipe: cargo xtask test"]
    fn commands_move_bytes() {
        super::commands_move_bytes();
    }
}
