//! A vkshare image as a wgpu texture.

use std::sync::Arc;

use vkshare::Image;
use vkshare::ash::vk;
use wgpu::hal::{self, api::Vulkan, vulkan::TextureMemory};
use wgpu::{TextureFormat, TextureUsages as Usages, TextureUses};

use crate::error::unsupported;
use crate::handover::TEXTURE_AT_REST;
use crate::resource::{Objects, OwnerCell, Sealed};
use crate::{Error, Gpu, Owner, Result, SharedResource};

const VIEWABLE: Usages = Usages::TEXTURE_BINDING
    .union(Usages::STORAGE_BINDING)
    .union(Usages::RENDER_ATTACHMENT);

/// A wgpu texture in shared memory. The memory lasts until wgpu is done with the texture.
#[derive(Debug)]
pub struct SharedTexture {
    texture: wgpu::Texture,
    shared: Arc<Image>,
    owner: OwnerCell,
}

impl SharedTexture {
    /// The texture, for use between [`Gpu::acquire`] and [`Gpu::release`].
    pub fn texture(&self) -> &wgpu::Texture {
        &self.texture
    }

    /// vkshare's image, to export.
    pub fn shared(&self) -> &Image {
        &self.shared
    }
}

impl SharedResource for SharedTexture {}

impl Sealed for SharedTexture {
    fn parts(&self) -> (Objects<'_>, &OwnerCell) {
        (Objects::Texture(&self.texture, &self.shared), &self.owner)
    }
}

impl Gpu {
    /// Makes a wgpu texture of an image from [`sharing`](Self::sharing), with the image's size and
    /// format, and every usage that its Vulkan usage and its tiling allow.
    ///
    /// The image is 2D, with one sample and an uncompressed color format. Its usage includes
    /// `SAMPLED`, `STORAGE` or `COLOR_ATTACHMENT`. Pass an [`Arc`] to keep it if this fails.
    pub fn wrap_image(&self, image: impl Into<Arc<Image>>, owner: Owner) -> Result<SharedTexture> {
        let shared = image.into();
        self.check_owns(shared.device())?;
        // Refuses an image with no memory, or one that could never be handed over.
        let _ = shared.acquire_barrier(self.tracker.family())?;
        let image = shared.desc();
        check_shape(image, &self.device().limits())?;
        let format = self.format_of(image.format)?;
        let usage = self.usages(&shared, format)?;
        // wgpu lets a view be made of any texture, and Vulkan does not.
        if !usage.intersects(VIEWABLE) {
            return unsupported(format!(
                "wgpu cannot sample, store or render to a {:?} image with the usage {:?} and the \
                 tiling {:?}, and needs one of the three",
                image.format, image.usage, image.tiling
            ));
        }
        let view_formats = Vec::from_iter(self.srgb_twin(&shared, format, usage));
        let desc = wgpu::TextureDescriptor {
            label: Some("vkshare image"),
            size: wgpu::Extent3d {
                width: image.extent.width,
                height: image.extent.height,
                depth_or_array_layers: image.array_layers,
            },
            mip_level_count: image.mip_levels,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage,
            view_formats: &view_formats,
            texture_binding_view_dimension: None,
        };
        let hal_desc = hal::TextureDescriptor {
            label: None,
            size: desc.size,
            mip_level_count: desc.mip_level_count,
            sample_count: desc.sample_count,
            dimension: desc.dimension,
            format,
            usage: hal::vulkan::conv::map_vk_image_usage(image.usage),
            memory_flags: hal::MemoryFlags::empty(),
            view_formats: view_formats.clone(),
            texture_binding_view_dimension: None,
        };
        if hal_desc.is_cube_compatible()
            && !image.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE)
        {
            return unsupported("wgpu takes six square layers for a cube; set CUBE_COMPATIBLE");
        }
        let state = match owner {
            Owner::Wgpu => TextureUses::UNINITIALIZED,
            Owner::Peer => TEXTURE_AT_REST,
        };

        // SAFETY: the image is this device's, is bound, fits both descriptors, and is held until
        // wgpu lets go of it. A peer hands it over in the layout of `TEXTURE_AT_REST`. It counts
        // as cleared because wgpu has no way to clear a texture that it did not make.
        let texture = unsafe {
            let device = self.device().as_hal::<Vulkan>().ok_or(Error::NotVulkan)?;
            let release = self.wrapped.hold(&shared)?;
            let memory = TextureMemory::External;
            let hal = device.texture_from_raw(shared.raw(), &hal_desc, Some(release), memory);
            (self.device()).create_texture_from_hal::<Vulkan>(hal, &desc, state, true)
        };
        Ok(SharedTexture {
            texture,
            shared,
            owner: OwnerCell::new(owner),
        })
    }

    /// The one other format that wgpu can give a view, if the image allows it.
    fn srgb_twin(&self, image: &Image, own: TextureFormat, usage: Usages) -> Option<TextureFormat> {
        let twins = [own.add_srgb_suffix(), own.remove_srgb_suffix()];
        let twin = twins.into_iter().find(|&twin| twin != own)?;
        let (desc, raw) = (image.desc(), self.raw_format(twin).ok()?);
        let is_allowed = desc.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT)
            && (desc.view_formats.is_empty() || desc.view_formats.contains(&raw))
            // wgpu itself refuses storage through an sRGB view.
            && (self.usages(image, twin).ok()?).contains(usage - Usages::STORAGE_BINDING);
        is_allowed.then_some(twin)
    }
}

fn check_shape(image: &vkshare::ImageDesc, limits: &wgpu::Limits) -> Result<()> {
    if image.image_type != vk::ImageType::TYPE_2D || image.samples != vk::SampleCountFlags::TYPE_1 {
        return unsupported("only a 2D image with one sample can be wrapped");
    }
    let side = image.extent.width.max(image.extent.height);
    for (found, most, limit) in [
        (side, limits.max_texture_dimension_2d, "dimension_2d"),
        (
            image.array_layers,
            limits.max_texture_array_layers,
            "array_layers",
        ),
    ] {
        if found > most {
            return unsupported(format!(
                "the image needs a max_texture_{limit} of {found}, and the device has {most}"
            ));
        }
    }
    Ok(())
}
