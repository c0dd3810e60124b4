use ash::vk;
use vkshare_mock::Profile;
use vkshare_mock::modifier::LINEAR;

use crate::images::{BGRA, NV12, bind_new, create, explicit, info, plane};
use crate::raw::{Allocation, M, Raw};

const MUTABLE: vk::ImageCreateFlags = vk::ImageCreateFlags::MUTABLE_FORMAT;

#[test]
fn each_dimension_has_its_bounds() {
    let raw = Raw::posix();
    let plain = info(BGRA, 4, 4);
    let deep = |depth| plain.extent(plain.extent.depth(depth));
    for (info, rule) in [
        (info(BGRA, 4, 0), "00945"),
        (deep(0), "00946"),
        (plain.mip_levels(0), "00947"),
        (plain.array_layers(0), "00948"),
        (info(BGRA, 1 << 20, 4), "02252"),
        (deep(2), "02254"),
        (plain.tiling(vk::ImageTiling::LINEAR).mip_levels(2), "02255"),
        (plain.array_layers(257), "02256"),
        (
            plain
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&[0, 0]),
            "01420",
        ),
    ] {
        raw.refused(create(&raw, info, M::empty()), rule);
    }
    create(&raw, deep(2).image_type(vk::ImageType::TYPE_3D), M::empty()).unwrap();
}

#[test]
fn chained_structures_have_to_suit_the_image() {
    let raw = Raw::posix();
    let plain = info(BGRA, 4, 4);
    let mut list =
        vk::ImageDrmFormatModifierListCreateInfoEXT::default().drm_format_modifiers(&[LINEAR]);
    raw.refused(
        create(&raw, plain.push_next(&mut list), M::empty()),
        "02262",
    );
    raw.refused(
        explicit(&raw, plain.flags(MUTABLE), LINEAR, &[plane(0, 16)]),
        "02353",
    );
    let mut views =
        vk::ImageFormatListCreateInfo::default().view_formats(&[BGRA, vk::Format::B8G8R8A8_SRGB]);
    let with_views = plain.push_next(&mut views);
    raw.refused(create(&raw, with_views, M::empty()), "04738");
    create(&raw, with_views.flags(MUTABLE), M::empty()).unwrap();
}

#[test]
fn the_format_query_knows_what_can_be_shared() {
    let raw = Raw::with(Profile::posix().dedicated_only());
    let plain = vk::PhysicalDeviceImageFormatInfo2::default()
        .format(BGRA)
        .ty(vk::ImageType::TYPE_2D)
        .usage(vk::ImageUsageFlags::SAMPLED);
    let ask = |info: vk::PhysicalDeviceImageFormatInfo2, handle_type| {
        let mut external =
            vk::PhysicalDeviceExternalImageFormatInfo::default().handle_type(handle_type);
        let mut answer = vk::ExternalImageFormatProperties::default();
        let mut out = vk::ImageFormatProperties2::default().push_next(&mut answer);
        unsafe {
            raw.instance.get_physical_device_image_format_properties2(
                raw.physical,
                &{ info }.push_next(&mut external),
                &mut out,
            )
        }
        .map(|()| answer.external_memory_properties)
    };
    let opaque = ask(plain, M::OPAQUE_FD).unwrap();
    assert_eq!(opaque.compatible_handle_types, M::OPAQUE_FD);
    assert!(
        opaque
            .external_memory_features
            .contains(vk::ExternalMemoryFeatureFlags::DEDICATED_ONLY)
    );
    assert_eq!(
        ask(plain, M::DMA_BUF_EXT).err(),
        Some(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)
    );
    let tiled = plain.tiling(vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT);
    raw.refused(ask(tiled, M::DMA_BUF_EXT), "02249");
    let mut linear = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT::default();
    let tiled = tiled.push_next(&mut linear);
    raw.refused(ask(tiled.flags(MUTABLE), M::DMA_BUF_EXT), "02313");
    assert!(ask(tiled, M::DMA_BUF_EXT).is_ok());
}

#[test]
fn only_a_subresource_that_exists_has_a_layout() {
    let raw = Raw::posix();
    let color = vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    for (format, which, rule) in [
        (BGRA, color.mip_level(1), "01716"),
        (BGRA, color.array_layer(1), "01717"),
        (
            BGRA,
            color.aspect_mask(vk::ImageAspectFlags::PLANE_0),
            "08886",
        ),
        (NV12, color, "08717"),
    ] {
        let image = create(
            &raw,
            info(format, 4, 4).tiling(vk::ImageTiling::LINEAR),
            M::empty(),
        )
        .unwrap();
        assert_eq!(
            unsafe { raw.get_image_subresource_layout(image, which) }.size,
            0
        );
        raw.broke(rule);
    }
}

#[test]
fn allocation_and_binding_rules() {
    let raw = Raw::with(Profile::posix().dedicated_only());
    let new = |types| create(&raw, info(BGRA, 4, 4), types).unwrap();
    let (image, memory) = (new(M::empty()), raw.memory(512, M::empty()));
    raw.refused(
        raw.allocate(Allocation {
            image,
            ..Allocation::of(255)
        }),
        "02964",
    );
    raw.refused(
        raw.allocate(Allocation {
            image,
            buffer: raw.buffer(1, M::empty()),
            ..Allocation::of(256)
        }),
        "01432",
    );
    let bind = |image, offset| unsafe { raw.bind_image_memory(image, memory, offset) };
    let bind2 = |offset| unsafe {
        raw.bind_image_memory2(&[vk::BindImageMemoryInfo::default()
            .image(image)
            .memory(memory)
            .memory_offset(offset)])
    };
    raw.refused(bind(image, 512), "01046");
    raw.refused(bind(image, 1), "10735");
    raw.refused(bind2(1), "01616");
    raw.refused(bind2(320), "01617");
    raw.refused(bind(new(M::OPAQUE_FD), 0), "01445");
    raw.refused(bind(bind_new(&raw, new(M::empty())), 0), "07460");
    bind2(256).unwrap();
}
