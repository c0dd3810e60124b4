//! DRM format modifiers and plane layouts.

use vkshare::HandleType::DmaBuf;
use vkshare::ash::vk;
use vkshare::generic::{Image, Shared};
use vkshare::vuid::*;
use vkshare::{
    Descriptor, DrmModifier, ImageDesc, MemoryDesc, PlaneLayout, Rejected, Rule, Tiling,
};
use vkshare_mock::{Function, Mock, Profile, modifier};
use vkshare_testkit::{Commands, pattern, planes};

use crate::lab::{Lab, on, posix};
use crate::memory::image;

const TILED: DrmModifier = DrmModifier(modifier::TILED);
const COMPRESSED: DrmModifier = DrmModifier(modifier::COMPRESSED);
const PLANE: PlaneLayout = PlaneLayout::new(0, 256);

fn import(lab: &Lab<Mock>, desc: ImageDesc) -> Result<Image<Mock>, Rejected<Shared<Mock>>> {
    let descriptor = Descriptor::memory(DmaBuf, MemoryDesc::holding(desc));
    lab.device
        .import_image(lab.foreign(descriptor, lab.mock.dma_buf(&[0; 16384])))
}

fn explicit(modifier: DrmModifier, planes: &[PlaneLayout]) -> ImageDesc {
    image().tiling(Tiling::Explicit(modifier, planes.to_vec()))
}

#[test]
fn the_modifier_suits_the_parameters() {
    posix(|lab| {
        let mut desc = explicit(COMPRESSED, &[PLANE, PlaneLayout::new(8192, 256)]);
        import(lab, desc.clone()).unwrap();
        desc.usage |= vk::ImageUsageFlags::STORAGE;
        lab.refuses(VUID_02264, || import(lab, desc.clone()));

        let any_of = |list: &[_]| {
            lab.device
                .image(desc.clone().tiling(Tiling::AnyOf(list.to_vec())))
                .exportable()
                .build()
        };
        lab.refuses(VUID_02263, || any_of(&[TILED, COMPRESSED]));
        lab.refuses(VUID_02263, || any_of(&[]));
        any_of(&[TILED]).unwrap();
    });
}

#[test]
fn the_plane_count_is_the_modifiers() {
    posix(|lab| {
        lab.refuses(VUID_02265, || import(lab, explicit(COMPRESSED, &[PLANE])));
        lab.refuses(VUID_02265, || import(lab, explicit(TILED, &[PLANE; 2])));
        lab.refuses(VUID_02265, || import(lab, explicit(TILED, &[])));
        import(lab, explicit(TILED, &[PLANE])).unwrap();
    });
}

/// VUID_02267: the driver's own layouts have sizes, and the mock refuses any that come back to it.
#[test]
fn a_plane_reaches_the_driver_with_no_size() {
    posix(|lab| {
        let builder = lab
            .device
            .image(image().tiling(Tiling::AnyOf(vec![COMPRESSED])));
        let ours = builder.exportable().build().unwrap();
        let plane =
            vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::MEMORY_PLANE_0_EXT);
        // SAFETY: the image is alive and has a modifier.
        let layout = unsafe {
            lab.device
                .raw()
                .get_image_subresource_layout(ours.raw(), plane)
        };
        assert!(layout.size > 0);
        lab.device.import_image(ours.export().unwrap()).unwrap();
        let created = lab.mock.calls_to(Function::CreateImage).pop().unwrap();
        assert!(
            created
                .chain()
                .contains(&vk::StructureType::IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT)
        );
    });
}

#[test]
fn pitches_fit_the_image() {
    posix(|lab| {
        let with = |change: fn(&mut PlaneLayout)| {
            let mut plane = PLANE;
            change(&mut plane);
            import(lab, explicit(DrmModifier::LINEAR, &[plane]))
        };
        lab.refuses(VUID_02268, || with(|plane| plane.array_pitch = 4096));
        lab.refuses(VUID_02269, || with(|plane| plane.depth_pitch = 4096));
        lab.refuses_as(Rule::PlaneLayout, || with(|plane| plane.row_pitch = 255));
        lab.refuses_as(Rule::PlaneLayout, || {
            with(|plane| plane.row_pitch = 1 << 31)
        });
        lab.refuses_as(Rule::HandleTooSmall, || {
            with(|plane| plane.row_pitch = i32::MAX as u64)
        });
        lab.refuses_as(Rule::HandleTooSmall, || {
            with(|plane| plane.offset = u64::MAX)
        });
        with(|plane| plane.offset = 16384 - 16 * 256).unwrap();
    });
}

#[test]
fn a_foreign_image_states_its_modifier() {
    posix(|lab| {
        for tiling in [
            Tiling::Auto,
            Tiling::Optimal,
            Tiling::Linear,
            Tiling::AnyOf(vec![TILED]),
        ] {
            lab.refuses_as(Rule::ModifierMissing, || {
                import(lab, image().tiling(tiling))
            });
        }
    });
}

#[test]
fn an_existing_image_must_have_the_stated_layout() {
    posix(|lab| {
        let padded = explicit(DrmModifier::LINEAR, &[PlaneLayout::new(512, 1000)]);
        let descriptor = Descriptor::memory(
            DmaBuf,
            MemoryDesc::holding(padded.clone()).properties(vk::MemoryPropertyFlags::HOST_VISIBLE),
        );
        let shared = lab.foreign(descriptor, lab.mock.dma_buf(&[0; 20_000]));
        let unbound = |desc| lab.device.create_unbound(desc, DmaBuf).unwrap();
        let (mut other, mut same) = (
            unbound(explicit(DrmModifier::LINEAR, &[PLANE])),
            unbound(padded),
        );
        let rejected = lab.refuses_as(Rule::LayoutDiffers, || other.import(shared));
        same.import(rejected.into_input().unwrap()).unwrap();
        assert!(same.map().unwrap().size() >= 512 + 15 * 1000 + 256);
    });
}

#[test]
fn two_gpus_agree_on_a_modifier_that_is_not_linear() {
    on(
        Profile::posix().modifiers(&[modifier::COMPRESSED, modifier::TILED]),
        |lab| {
            lab.mock.set_completion(vkshare_mock::Completion::Immediate);
            let other = Profile::posix()
                .device_uuid([9; 16])
                .modifiers(&[modifier::LINEAR, modifier::TILED]);
            let (peer, peer_queue) = lab.mock.add_gpu(other).open();
            let wanted: Vec<_> = peer
                .modifiers(&image())
                .unwrap()
                .iter()
                .map(|it| it.modifier)
                .collect();
            lab.refuses(VUID_02263, || {
                lab.device.agree_on_tiling(&image(), &[DrmModifier::LINEAR])
            });
            let tiling = lab.device.agree_on_tiling(&image(), &wanted).unwrap();
            assert_eq!(tiling, Tiling::AnyOf(vec![TILED]));

            let ours = lab
                .device
                .image(image().tiling(tiling))
                .exportable()
                .build()
                .unwrap();
            let plane = planes(ours.desc())[0];
            let pixels = pattern(1, plane.bytes());
            let commands = Commands::new(&lab.queue);
            commands.record().init_image(&ours).run();
            commands.write_plane(&ours, plane, &pixels);
            let theirs = peer.import_image(ours.export().unwrap()).unwrap();
            assert!(Commands::new(&peer_queue).read_plane(&theirs, plane) == pixels);
        },
    );
}

#[test]
fn the_layers_of_a_linear_image_do_not_overlap() {
    posix(|lab| {
        let mut plane = PLANE;
        plane.array_pitch = PLANE.row_pitch;
        let mut desc = explicit(DrmModifier::LINEAR, &[plane]);
        desc.array_layers = 2;
        lab.refuses_as(Rule::PlaneLayout, || import(lab, desc));
    });
}
