//! Opening a device, and what becomes a texture or a buffer.

use std::sync::Arc;

use vkshare::{HandleType, ObjectKind, Rule, Tiling};
use wgpu::{TextureFormat, TextureUsages};

use crate::*;

fn wrap(gpu: &Gpu, change: impl FnOnce(&mut ImageDesc)) -> Result<SharedTexture, Error> {
    let mut desc = image_desc();
    change(&mut desc);
    gpu.wrap_image(gpu.sharing().image(desc).build().unwrap(), Owner::Wgpu)
}

#[test]
#[ignore = "needs SwiftShader"]
fn the_device_shares_all_that_a_plain_one_does() {
    let (gpu, (plain, _)) = (open(), vkshare_testkit::open_unvalidated());
    let can = gpu.sharing().capabilities();
    assert_eq!(can, plain.capabilities());
    let best = can.best(ObjectKind::BinarySemaphore);
    assert_eq!(best, Some(HandleType::OpaqueFd));
}

#[test]
#[ignore = "needs SwiftShader"]
fn a_descriptor_beyond_the_adapter_is_refused() {
    let mut desc = wgpu::DeviceDescriptor::default();
    desc.required_limits.max_texture_dimension_2d = u32::MAX;
    assert_unsupported(try_open(&desc), "max_texture_dimension_2d");
    desc.required_features = wgpu::Features::all();
    assert_unsupported(try_open(&desc), "lacks the features");
}

#[test]
#[ignore = "needs SwiftShader"]
fn a_texture_has_the_shape_and_usage_of_its_image() {
    let gpu = open();
    let shared = wrap(&gpu, |desc| {
        (desc.format, desc.extent.height) = (vk::Format::B8G8R8A8_SRGB, 32);
        (desc.mip_levels, desc.array_layers) = (3, 2);
        desc.usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC;
    });
    let shared = shared.unwrap();
    let texture = shared.texture();
    assert_eq!(texture.format(), TextureFormat::Bgra8UnormSrgb);
    assert_eq!((texture.width(), texture.height()), (SIDE, 32));
    assert_eq!(texture.mip_level_count(), 3);
    assert_eq!(texture.depth_or_array_layers(), 2);
    let usage = TextureUsages::RENDER_ATTACHMENT | TextureUsages::COPY_SRC;
    assert_eq!(texture.usage(), usage);
    gpu.release(&[&shared], nothing()).unwrap();

    let linear = wrap(&gpu, |desc| desc.tiling = Tiling::Linear).unwrap();
    let usage = linear.texture().usage();
    assert!(usage.contains(TextureUsages::TEXTURE_BINDING));
}

#[test]
#[ignore = "needs SwiftShader"]
fn an_srgb_view_needs_an_image_that_allows_it() {
    let gpu = open();
    let can_view = |desc: ImageDesc| {
        let shared = wrap(&gpu, |it| *it = desc).unwrap();
        let scope = gpu.device().push_error_scope(wgpu::ErrorFilter::Validation);
        let _view = shared.texture().create_view(&wgpu::TextureViewDescriptor {
            format: Some(TextureFormat::Rgba8UnormSrgb),
            ..Default::default()
        });
        pollster::block_on(scope.pop()).is_none()
    };
    let with = |other| image_desc().view_formats([vk::Format::R8G8B8A8_UNORM, other]);
    assert!(can_view(with(vk::Format::R8G8B8A8_SRGB)));
    assert!(!can_view(with(vk::Format::R8G8B8A8_UINT)));
    assert!(!can_view(image_desc()));
}

#[test]
#[ignore = "needs SwiftShader"]
fn images_that_wgpu_would_misuse_are_refused() {
    let gpu = open();
    let refused = |words, change: fn(&mut ImageDesc)| assert_unsupported(wrap(&gpu, change), words);
    refused("2D", |desc| desc.image_type = vk::ImageType::TYPE_3D);
    refused("color format", |desc| desc.format = vk::Format::D16_UNORM);
    refused("16BIT_NORM", |desc| desc.format = vk::Format::R16_UNORM);
    refused("CUBE_COMPATIBLE", |desc| desc.array_layers = 6);
    refused("array_layers", |desc| desc.array_layers = 257);
    refused("one of the three", |desc| {
        desc.usage = vk::ImageUsageFlags::TRANSFER_SRC;
    });
}

#[test]
#[ignore = "needs SwiftShader"]
fn a_resource_needs_memory_and_the_right_device() {
    let (gpu, other) = (open(), open());
    let types = HandleType::OpaqueFd;
    let image = gpu.sharing().create_unbound(image_desc(), types).unwrap();
    let buffer = gpu.sharing().create_unbound(transfer_buffer(4), types);
    for error in [
        gpu.wrap_image(image, Owner::Wgpu).unwrap_err(),
        gpu.wrap_buffer(buffer.unwrap(), Owner::Wgpu).unwrap_err(),
    ] {
        assert!(matches!(error, Error::Vkshare(error) if error.rule() == Some(Rule::NotBound)));
    }

    let image = other.sharing().image(image_desc()).build().unwrap();
    let outcome = gpu.wrap_image(image, Owner::Wgpu);
    assert!(matches!(outcome, Err(Error::WrongDevice)));
    let buffer = Arc::new(exportable_buffer(&other));
    let outcome = gpu.wrap_buffer(buffer.clone(), Owner::Wgpu);
    assert!(matches!(outcome, Err(Error::WrongDevice)));
    let wrapped = other.wrap_buffer(buffer.clone(), Owner::Wgpu).unwrap();
    let outcome = other.wrap_buffer(buffer, Owner::Wgpu);
    assert!(matches!(outcome, Err(Error::AlreadyWrapped)));
    let outcome = gpu.release(&[&wrapped], nothing());
    assert!(matches!(outcome, Err(Error::WrongDevice)));
}
