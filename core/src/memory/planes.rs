//! Where an image's planes lie in its memory.

use ash::vk;

use super::format::Shape;
use crate::device::Context;
use crate::{DrmModifier, ImageDesc, Result, Rule, Tiling, Value};

/// The kernel and the drivers keep a pitch in 32 bits, some of them signed.
const MAX_ROW_PITCH: u64 = i32::MAX as u64;

pub(super) const MEMORY_PLANES: [vk::ImageAspectFlags; 4] = [
    vk::ImageAspectFlags::MEMORY_PLANE_0_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_1_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_2_EXT,
    vk::ImageAspectFlags::MEMORY_PLANE_3_EXT,
];

/// One memory plane of an image with a DRM format modifier, in bytes.
///
/// It has no size, because Vulkan wants that to be 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "VkSubresourceLayout")]
pub struct PlaneLayout {
    /// From the start of the image.
    pub offset: u64,
    /// From one row to the next.
    #[doc(alias = "stride")]
    pub row_pitch: u64,
    /// From one layer to the next; 0 for one layer.
    pub array_pitch: u64,
    /// From one depth slice to the next; 0 for a depth of 1.
    pub depth_pitch: u64,
}

impl PlaneLayout {
    /// A plane of a 2D image with one layer.
    pub const fn new(offset: u64, row_pitch: u64) -> Self {
        Self {
            offset,
            row_pitch,
            array_pitch: 0,
            depth_pitch: 0,
        }
    }

    pub(super) fn raw(self) -> vk::SubresourceLayout {
        let Self {
            offset,
            row_pitch,
            array_pitch,
            depth_pitch,
        } = self;
        vk::SubresourceLayout {
            offset,
            size: 0,
            row_pitch,
            array_pitch,
            depth_pitch,
        }
    }
}

/// The bytes that `count` things of `size` span at `pitch`.
fn span(size: u64, count: u64, pitch: u64) -> u64 {
    pitch
        .saturating_mul(count.saturating_sub(1))
        .saturating_add(size)
}

impl ImageDesc {
    /// For a linear plane, the (count, pitch) of its rows, slices and layers.
    fn strides(&self, layout: &PlaneLayout, rows: u64) -> [(u64, u64); 3] {
        [
            (rows, layout.row_pitch),
            (self.extent.depth.into(), layout.depth_pitch),
            (self.array_layers.into(), layout.array_pitch),
        ]
    }

    pub(super) fn check_plane_pitches(&self, shape: &Shape) -> Result<()> {
        let Tiling::Explicit(modifier, layouts) = &self.tiling else {
            return Ok(());
        };
        for layout in layouts {
            if self.array_layers == 1 && layout.array_pitch != 0 {
                return Err(Rule::PlaneArrayPitch.broken(layout.array_pitch, 0u64));
            }
            if self.extent.depth == 1 && layout.depth_pitch != 0 {
                return Err(Rule::PlaneDepthPitch.broken(layout.depth_pitch, 0u64));
            }
            if layout.row_pitch > MAX_ROW_PITCH {
                return Err(
                    Rule::PlaneLayout.broken(layout.row_pitch, Value::AtMost(MAX_ROW_PITCH))
                );
            }
        }
        if *modifier != DrmModifier::LINEAR {
            return Ok(());
        }
        for (layout, plane) in layouts.iter().zip(shape.planes()) {
            let (mut size, rows) = plane.extent(self.extent);
            for (index, (count, pitch)) in self.strides(layout, rows).into_iter().enumerate() {
                if pitch < size && (index == 0 || count > 1) {
                    return Err(Rule::PlaneLayout.broken(pitch, Value::AtLeast(size)));
                }
                size = span(size, count, pitch);
            }
        }
        Ok(())
    }

    /// The bytes that explicit planes are certain to need. Only the driver knows the whole size of
    /// a plane that is not linear.
    pub(super) fn least_bytes(&self) -> u64 {
        let Tiling::Explicit(modifier, layouts) = &self.tiling else {
            return 0;
        };
        let linear = Shape::of(self.format).filter(|_| *modifier == DrmModifier::LINEAR);
        let end_of = |(index, layout): (usize, &PlaneLayout)| {
            let plane = linear.and_then(|shape| shape.planes().nth(index));
            let (row_bytes, rows) = plane.map_or((1, 1), |plane| plane.extent(self.extent));
            let strides = self.strides(layout, rows).into_iter();
            let size = strides.fold(row_bytes, |size, (count, pitch)| span(size, count, pitch));
            layout.offset.saturating_add(size)
        };
        layouts.iter().enumerate().map(end_of).max().unwrap_or(0)
    }

    /// Fills the explicit layouts in from the driver.
    ///
    /// # Safety
    ///
    /// `image` is a live image that `self` describes, with as many planes as `self` has layouts.
    pub(super) unsafe fn read_plane_layouts(&mut self, context: &Context, image: vk::Image) {
        let (has_layers, has_depth) = (self.array_layers > 1, self.extent.depth > 1);
        let Tiling::Explicit(_, layouts) = &mut self.tiling else {
            return;
        };
        for (layout, aspect) in layouts.iter_mut().zip(MEMORY_PLANES) {
            let subresource = vk::ImageSubresource::default().aspect_mask(aspect);
            // SAFETY: the caller's promise.
            let found = unsafe { context.raw.get_image_subresource_layout(image, subresource) };
            *layout = PlaneLayout {
                offset: found.offset,
                row_pitch: found.row_pitch,
                array_pitch: if has_layers { found.array_pitch } else { 0 },
                depth_pitch: if has_depth { found.depth_pitch } else { 0 },
            };
        }
    }
}
