//! The mistakes that need sync fds or dma-bufs.

use vkshare::{DrmModifier, PlaneLayout, Tiling};

use super::*;

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn semaphores() {
    let court = Court::new(&Without::nothing());
    let mut binary = court.binary(SyncFd);
    court.export_semaphore("03253", &court.timeline(), SyncFd);
    court.import_semaphore(
        "07307",
        &mut binary,
        Shared::signaled(),
        Permanence::Permanent,
    );
    court.import_semaphore(
        "03323",
        &mut court.timeline(),
        Shared::signaled(),
        Permanence::Temporary,
    );
    let release = court.holding_up(Submission::new().signal(&binary));
    court.export_semaphore("03254", &binary, SyncFd);
    release();
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn fences() {
    use vk::FenceImportFlags as How;
    let court = Court::new(&Without::nothing());
    let mut fence = court.device.fence().exportable_as(SyncFd).build().unwrap();
    court.export_fence(
        "01453",
        &mut court.device.fence().signaled().build().unwrap(),
        SyncFd,
    );
    court.export_fence("01454", &mut fence, SyncFd);
    court.export_fence("01456", &mut fence, ZirconEvent);
    let event = Shared::new(Descriptor::fence(ZirconEvent), fd::eventfd());
    court.agree("01464", fence.import(event), || {
        court.import_fence_raw(&fence, ZirconEvent, How::TEMPORARY)
    });
    let permanent = fence.import_with(Shared::signaled(), Permanence::Permanent);
    court.agree("07306", permanent, || {
        court.import_fence_raw(&fence, SyncFd, How::empty())
    });
    let release = court.holding_up(Submission::new().fence(&mut fence));
    court.agree("01463", fence.import(Shared::signaled()), || {
        court.import_fence_raw(&fence, SyncFd, How::TEMPORARY)
    });
    release();
}

/// An imported sync fd is signaled or about to be, which is all that Vulkan asks.
#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn the_layer_alone_objects_to_passing_on_a_sync_fd() {
    let court = Court::new(&Without::nothing());
    let semaphore = court.device.import_semaphore(Shared::signaled()).unwrap();
    let mut fence = court.device.import_fence(Shared::signaled()).unwrap();
    for error in [semaphore.export().unwrap_err(), fence.export().unwrap_err()] {
        assert_eq!(
            error.driver_result(),
            Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
        );
    }
    let expected = [vkshare::vuid::VUID_03254, vkshare::vuid::VUID_01454];
    assert_eq!(
        court.driver.take_vuids(),
        expected.map(|vuid| vuid.as_str())
    );
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn dma_bufs() {
    let court = Court::new(&Without::nothing());
    let device = &court.device;
    let none = || {
        Shared::from_parts(
            Descriptor::memory(DmaBuf, MemoryDesc::new().size(4096)),
            vkshare::Payload::Signaled,
        )
    };
    court.agree("00670", device.import_memory(none()), || {
        court.import_memory_raw(DmaBuf, -1)
    });
    court.agree("00673", device.memory_types_of(&none()), || {
        mistake!(court.memory.get_memory_fd_properties(
            DmaBuf.memory_flags(),
            -1,
            &mut Default::default()
        ));
    });
    for (number, array_pitch, depth_pitch) in [("02268", 4096, 0), ("02269", 0, 4096)] {
        let mut plane = PlaneLayout::new(0, 256);
        (plane.array_pitch, plane.depth_pitch) = (array_pitch, depth_pitch);
        let ours = device.create_unbound(
            image().tiling(Tiling::Explicit(DrmModifier::LINEAR, vec![plane])),
            DmaBuf,
        );
        let planes = [vk::SubresourceLayout {
            row_pitch: 256,
            array_pitch,
            depth_pitch,
            ..Default::default()
        }];
        let mut explicit =
            vk::ImageDrmFormatModifierExplicitCreateInfoEXT::default().plane_layouts(&planes);
        let info = image_info()
            .tiling(vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT)
            .push_next(&mut explicit);
        court.agree(number, ours, || {
            mistake!(device.raw().create_image(&info, None))
        });
    }
}
