//! Images between processes and devices.

use vkshare::HandleType::{DmaBuf, OpaqueFd};
use vkshare::ash::{ext, vk};
use vkshare::generic::Shared;
use vkshare::{
    Descriptor, DrmFourcc, DrmModifier, ImageDesc, MemoryDesc, PlaneLayout, QueueFamily, Rule,
    Tiling, Value, vuid,
};
use vkshare_mock::{Completion, Function, Handle, Mock, Profile, modifier};
use vkshare_testkit::{Commands, assert_rule, assert_vuid, pattern, planes, transfer_image};

use crate::stepped;

fn rgba() -> ImageDesc {
    transfer_image(vk::Format::R8G8B8A8_UNORM, 16, 8)
}

fn nv12(modifier: DrmModifier, planes: &[PlaneLayout]) -> ImageDesc {
    let format = DrmFourcc::from_chars(*b"NV12").to_format().unwrap();
    transfer_image(format, 16, 8).tiling(Tiling::Explicit(modifier, planes.to_vec()))
}

#[test]
fn a_fourcc_says_when_its_formats_alpha_is_padding() {
    let [padded, with_alpha, unknown] = [*b"XR24", *b"AR24", *b"XYUV"].map(DrmFourcc::from_chars);
    let format = padded.to_format().unwrap();
    assert_eq!(DrmFourcc::from_format(format), Some(with_alpha));
    let answers = [padded, with_alpha, unknown].map(DrmFourcc::ignores_alpha);
    assert_eq!(answers, [true, false, false]);
}

const PLANES: [PlaneLayout; 2] = [PlaneLayout::new(0, 32), PlaneLayout::new(512, 32)];
/// The chroma plane has four rows.
const NV12_BYTES: usize = 512 + 4 * 32;

fn from_a_camera(desc: ImageDesc, handle: Handle) -> Shared<Mock> {
    Shared::new(
        Descriptor::memory(DmaBuf, MemoryDesc::holding(desc)),
        handle,
    )
}

#[test]
fn the_importer_of_an_opaque_image_creates_an_identical_one() {
    stepped(Profile::posix().dedicated_only(), |mock, device, queue| {
        mock.set_completion(Completion::Immediate);
        let mut desc = rgba().view_formats([vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB]);
        (desc.mip_levels, desc.array_layers, desc.stencil_usage) = (3, 2, Some(desc.usage));
        let ours = device.image(desc).exportable_as(OpaqueFd).build().unwrap();
        let (plane, commands) = (planes(ours.desc())[0], Commands::new(queue));
        commands.record().init_image(&ours).run();
        commands.write_plane(&ours, plane, &pattern(1, plane.bytes()));

        let ((one, other), (peer, peer_queue)) = (mock.channel(), mock.open());
        one.send(ours.export().unwrap()).unwrap();
        let theirs = peer
            .import_image(other.recv(vkshare_testkit::TIMEOUT).unwrap())
            .unwrap();
        assert!(Commands::new(&peer_queue).read_plane(&theirs, plane) == pattern(1, plane.bytes()));

        let [made, imported] = &mock.calls_to(Function::CreateImage)[..] else {
            panic!()
        };
        assert_eq!(made.chain(), imported.chain());
        for name in [
            "flags",
            "format",
            "width",
            "height",
            "mipLevels",
            "arrayLayers",
            "tiling",
            "usage",
            "handleTypes",
            "viewFormat",
        ] {
            assert!(
                made.argument(name).is_some() && made.arguments(name) == imported.arguments(name),
                "{name}"
            );
        }
        use vk::StructureType as S;
        for chained in [
            S::EXTERNAL_MEMORY_IMAGE_CREATE_INFO,
            S::IMAGE_FORMAT_LIST_CREATE_INFO,
            S::IMAGE_STENCIL_USAGE_CREATE_INFO,
        ] {
            assert!(imported.chain().contains(&chained), "{chained:?}");
        }
    });
}

#[test]
fn nv12_in_one_dma_buf_is_imported_with_one_handle() {
    stepped(Profile::posix(), |mock, device, queue| {
        mock.set_completion(Completion::Immediate);
        let bytes = pattern(2, NV12_BYTES);
        let wrong = from_a_camera(
            nv12(DrmModifier::LINEAR, &PLANES[..1]),
            mock.dma_buf(&bytes),
        );
        assert_vuid(device.import_image(wrong), vuid::VUID_02265);
        let image = device
            .import_image(from_a_camera(
                nv12(DrmModifier::LINEAR, &PLANES),
                mock.dma_buf(&bytes),
            ))
            .unwrap();
        assert_eq!(
            (
                mock.count(Function::AllocateMemory),
                mock.report().open_handles().len()
            ),
            (1, 0)
        );
        for (plane, layout) in planes(image.desc()).into_iter().zip(PLANES) {
            let rows = bytes[layout.offset as usize..]
                .chunks(32)
                .take(plane.extent.height as usize);
            assert_eq!(
                Commands::new(queue).read_plane(&image, plane),
                Vec::from_iter(rows.flat_map(|row| &row[..16]).copied())
            );
        }
    });
}

#[test]
fn a_short_dma_buf_is_refused_with_both_sizes_and_a_long_one_accepted() {
    stepped(Profile::posix(), |mock, device, _| {
        let import = |size| {
            device.import_image(from_a_camera(
                nv12(DrmModifier::LINEAR, &PLANES),
                mock.dma_buf(&vec![0; size]),
            ))
        };
        // The first ends within the last row, and the second in the padding that the driver asks for.
        for (size, needed) in [(600, 512 + 3 * 32 + 16), (NV12_BYTES - 1, NV12_BYTES)] {
            let rejected = assert_rule(import(size), Rule::HandleTooSmall);
            assert!(
                rejected
                    .to_string()
                    .contains(&format!("found {size}, expected at least {needed}")),
                "{rejected}"
            );
        }
        import(NV12_BYTES).and(import(1 << 20)).unwrap();
    });
}

#[test]
fn an_invalid_or_unknown_modifier_is_refused_with_the_usable_ones() {
    stepped(Profile::posix(), |mock, device, _| {
        for wrong in [
            DrmModifier::INVALID,
            DrmModifier(42),
            DrmModifier(modifier::COMPRESSED),
        ] {
            let shared = from_a_camera(nv12(wrong, &PLANES), mock.dma_buf(&[0; 4096]));
            let rejected = assert_rule(device.import_image(shared), Rule::ModifierUnusable);
            let usable = Value::Modifiers(vec![DrmModifier::LINEAR, DrmModifier(modifier::TILED)]);
            assert_eq!(rejected.error().refusal().unwrap().expected(), &usable);
        }
        assert_eq!(mock.count(Function::CreateImage), 0);
    });
}

#[test]
fn barriers_name_the_external_family_for_opaque_memory_and_the_foreign_one_otherwise() {
    stepped(Profile::posix(), |mock, device, queue| {
        mock.set_completion(Completion::Immediate);
        for (handle_type, peer) in [
            (OpaqueFd, QueueFamily::EXTERNAL),
            (DmaBuf, QueueFamily::FOREIGN),
        ] {
            let ours = device
                .image(rgba())
                .exportable_as(handle_type)
                .build()
                .unwrap();
            let theirs = device.import_image(ours.export().unwrap()).unwrap();
            assert_eq!(ours.memory().unwrap().peer_family().unwrap(), peer);
            mock.clear_calls();
            Commands::new(queue)
                .record()
                .acquire_image(&theirs)
                .clear(&theirs, [1; 4])
                .release_image(&theirs)
                .run();
            let barriers = mock.calls_to(Function::CmdPipelineBarrier);
            let families =
                |name| Vec::from_iter(barriers.iter().flat_map(|call| call.arguments(name)));
            let peer = u64::from(peer.0);
            assert_eq!(
                (
                    families("srcQueueFamilyIndex"),
                    families("dstQueueFamilyIndex")
                ),
                (vec![peer, 0], vec![0, peer])
            );

            let transfer = theirs.memory().unwrap().release(queue.family()).unwrap();
            let barrier = transfer.image2(theirs.raw(), theirs.desc().whole());
            assert_eq!(
                (barrier.dst_queue_family_index, barrier.dst_access_mask),
                (transfer.destination().0, vk::AccessFlags2::NONE)
            );
            assert!(
                barrier
                    .src_access_mask
                    .contains(vk::AccessFlags2::MEMORY_WRITE)
            );
        }
    });
}

#[test]
fn without_the_foreign_family_only_the_same_driver_is_a_peer() {
    stepped(
        Profile::posix().without_extension(ext::queue_family_foreign::NAME),
        |mock, device, queue| {
            let ours = device.image(rgba()).exportable_as(DmaBuf).build().unwrap();
            let same = device.import_image(ours.export().unwrap()).unwrap();
            assert_eq!(
                same.acquire_barrier(queue.family())
                    .unwrap()
                    .src_queue_family_index,
                vk::QUEUE_FAMILY_EXTERNAL
            );
            let foreign = device.import_image(from_a_camera(
                nv12(DrmModifier::LINEAR, &PLANES),
                mock.dma_buf(&[0; 4096]),
            ));
            assert_rule(
                foreign.unwrap().acquire_barrier(queue.family()),
                Rule::MissingExtension,
            );
        },
    );
}
