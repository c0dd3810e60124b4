//! Allocating and mapping memory.

use std::ffi::c_void;
use std::ops::Range;
use std::sync::Arc;

use ash::vk::{self, Handle};

use super::abi::{Allocator, Dispatch, In, Out};
use super::children::Body;
use super::context::{Context, Outcome, Refusal};
use super::external_memory::{Import, MemoryOrigin};
use super::physical::{HEAP_SIZE, MEMORY_TYPES, NON_COHERENT_ATOM};
use super::resource::{Buffer, Image, Resource};
use crate::kernel::PAGE_SIZE;
use crate::log::Function;
use crate::payload::Bytes;
use crate::profile::{Dedication, Habit, Profile};
use crate::type_bits::{Flags, TypeBits};
use crate::world::Id;
use vkshare_core::{HandleType, ObjectKind};

pub(super) struct Memory {
    pub(super) bytes: Arc<Bytes>,
    pub(super) origin: Arc<MemoryOrigin>,
    pub(super) dedicated_to: Option<Id>,
    pub(super) export_types: TypeBits,
    pub(super) imported_as: Option<TypeBits>,
    mapped: Option<Range<u64>>,
    /// What the host sees of non-coherent memory. It outlives a mapping, as a cache would.
    host_cache: Option<Arc<Bytes>>,
}

impl Body for Memory {
    type Handle = vk::DeviceMemory;
    const NAME: &'static str = "VkDeviceMemory";
    const IN_USE: &'static str = "VUID-vkFreeMemory-memory-00677";
}

fn dedicated_resource(
    cx: &mut Context<'_>,
    info: In<vk::MemoryAllocateInfo>,
) -> Outcome<Option<(Id, Resource)>> {
    let Some(dedicated) = info.next::<vk::MemoryDedicatedAllocateInfo>() else {
        return Ok(None);
    };
    cx.log("image", dedicated.image.as_raw());
    cx.log("buffer", dedicated.buffer.as_raw());
    let (id, resource, size_rule) = match (dedicated.image.as_raw(), dedicated.buffer.as_raw()) {
        (0, 0) => return Ok(None),
        (id, 0) => (
            id,
            cx.by_id::<Image>(id)?.resource.clone(),
            "VUID-VkMemoryDedicatedAllocateInfo-image-02964",
        ),
        (0, id) => (
            id,
            cx.by_id::<Buffer>(id)?.resource.clone(),
            "VUID-VkMemoryDedicatedAllocateInfo-buffer-02965",
        ),
        _ => {
            return Err(Refusal::rule(
                "VUID-VkMemoryDedicatedAllocateInfo-image-01432",
                "dedicated to an image and a buffer".into(),
            ));
        }
    };
    require!(
        info.allocation_size >= resource.size,
        size_rule,
        "{} bytes are fewer than the {} needed",
        info.allocation_size,
        resource.size
    );
    Ok(Some((id, resource)))
}

fn fresh_bytes(profile: &Profile, size: u64, export_types: TypeBits) -> Outcome<Arc<Bytes>> {
    let paged =
        ObjectKind::Buffer.bit(HandleType::DmaBuf) | ObjectKind::Buffer.bit(HandleType::ZirconVmo);
    let padded = size
        + if profile.has(Habit::PadsSizes) {
            PAGE_SIZE + 40
        } else {
            0
        };
    let len = if export_types & paged == 0 {
        padded
    } else {
        padded.next_multiple_of(PAGE_SIZE)
    };
    Bytes::zeroed(len).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY.into())
}

pub(super) extern "system" fn allocate(
    device: Dispatch,
    info: In<vk::MemoryAllocateInfo>,
    _: Allocator,
    out: Out<vk::DeviceMemory>,
) -> vk::Result {
    let [fd, vmo] = Import::chained_to(info);
    let import = fd.or(vmo);
    device.import(
        Function::AllocateMemory,
        import.map(|import| import.handle),
        |cx| {
            let (size, type_index) = (info.allocation_size, info.memory_type_index);
            let export_types = info
                .next::<vk::ExportMemoryAllocateInfo>()
                .map_or(0, |export| export.handle_types.as_raw());
            cx.log_chain(info);
            cx.log("allocationSize", size);
            cx.log("memoryTypeIndex", type_index);
            cx.log("handleTypes", export_types);
            let profile = cx.profile()?;
            require!(
                fd.is_none() || vmo.is_none(),
                "VUID-VkMemoryAllocateInfo-None-06657",
                "two imports are chained"
            );
            require!(
                (type_index as usize) < MEMORY_TYPES.len(),
                "VUID-vkAllocateMemory-pAllocateInfo-01714",
                "there is no memory type {type_index}"
            );
            require!(
                size <= HEAP_SIZE,
                "VUID-vkAllocateMemory-pAllocateInfo-01713",
                "{size} bytes are more than the heap has"
            );
            let (dedicated_to, resource) = dedicated_resource(cx, info)?.unzip();
            let objects = resource
                .as_ref()
                .map_or(vec![ObjectKind::Buffer, ObjectKind::Image], |resource| {
                    vec![resource.shape.object()]
                });
            require!(
                objects
                    .iter()
                    .any(|&object| profile.exports(object, export_types)),
                "VUID-VkExportMemoryAllocateInfo-handleTypes-09860",
                "memory cannot be exportable as {export_types:#x}"
            );
            require!(
                export_types == 0
                    || resource.is_some()
                    || profile.dedication != Dedication::Required,
                "VUID-VkMemoryAllocateInfo-pNext-00639",
                "exportable memory must be dedicated on this driver"
            );
            cx.device()?
                .check_bits_enabled(ObjectKind::Buffer, export_types)?;
            let origin = MemoryOrigin {
                maker: profile.uuids,
                size,
                type_index,
                dedicated: resource.map(|resource| resource.shape),
            };
            let bytes = match import {
                Some(import) => import.resolve(cx, &origin, &objects)?,
                None if size > 0 => fresh_bytes(&profile, size, export_types)?,
                None if export_types == 0 => {
                    return Err(Refusal::rule(
                        "VUID-VkMemoryAllocateInfo-allocationSize-07897",
                        "the size is 0".into(),
                    ));
                }
                None => {
                    return Err(Refusal::rule(
                        "VUID-VkMemoryAllocateInfo-allocationSize-07899",
                        "the size is 0".into(),
                    ));
                }
            };
            let imported_as = import.map(|import| import.bit);
            out.write(cx.create(Memory {
                bytes,
                origin: Arc::new(origin),
                dedicated_to,
                export_types,
                imported_as,
                mapped: None,
                host_cache: None,
            }));
            Ok(())
        },
    )
}

pub(super) extern "system" fn free(device: Dispatch, memory: vk::DeviceMemory, _: Allocator) {
    device.void_call(Function::FreeMemory, |cx| {
        cx.destroy::<Memory>(memory.as_raw())
    });
}

pub(super) extern "system" fn map(
    device: Dispatch,
    memory: vk::DeviceMemory,
    offset: u64,
    size: u64,
    _: vk::MemoryMapFlags,
    out: Out<*mut c_void>,
) -> vk::Result {
    device.call(Function::MapMemory, |cx| {
        cx.log("offset", offset);
        cx.log("size", size);
        let memory = cx.get::<Memory>(memory)?;
        let (total, flags) = (
            memory.origin.size,
            MEMORY_TYPES[memory.origin.type_index as usize],
        );
        require!(
            flags.contains(vk::MemoryPropertyFlags::HOST_VISIBLE),
            "VUID-vkMapMemory-memory-00682",
            "the memory is not host-visible"
        );
        require!(
            memory.mapped.is_none(),
            "VUID-vkMapMemory-memory-00678",
            "the memory is already mapped"
        );
        require!(
            offset < total,
            "VUID-vkMapMemory-offset-00679",
            "offset {offset} is outside {total} bytes"
        );
        let size = if size == vk::WHOLE_SIZE {
            total - offset
        } else {
            size
        };
        require!(size > 0, "VUID-vkMapMemory-size-00680", "the size is 0");
        require!(
            size <= total - offset,
            "VUID-vkMapMemory-size-00681",
            "{size} bytes at {offset} are outside {total} bytes"
        );
        if !flags.contains(vk::MemoryPropertyFlags::HOST_COHERENT) && memory.host_cache.is_none() {
            memory.host_cache =
                Some(Bytes::zeroed(total).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)?);
        }
        memory.mapped = Some(offset..offset + size);
        out.write(
            memory
                .host_cache
                .as_ref()
                .unwrap_or(&memory.bytes)
                .pointer(offset, size)
                .cast(),
        );
        Ok(())
    })
}

pub(super) extern "system" fn unmap(device: Dispatch, memory: vk::DeviceMemory) {
    device.void_call(Function::UnmapMemory, |cx| {
        require!(
            cx.get::<Memory>(memory)?.mapped.take().is_some(),
            "VUID-vkUnmapMemory-memory-00689",
            "the memory is not mapped"
        );
        Ok(())
    });
}

fn checked_len(memory: &Memory, offset: u64, size: u64) -> Outcome<u64> {
    let mapped = memory.mapped.clone().ok_or_else(|| {
        Refusal::rule(
            "VUID-VkMappedMemoryRange-memory-00684",
            "the memory is not mapped".into(),
        )
    })?;
    require!(
        offset % NON_COHERENT_ATOM == 0,
        "VUID-VkMappedMemoryRange-offset-00687",
        "offset {offset} is inside an atom"
    );
    let (end, rules) = if size == vk::WHOLE_SIZE {
        (
            mapped.end,
            [
                "VUID-VkMappedMemoryRange-size-00686",
                "VUID-VkMappedMemoryRange-size-01389",
            ],
        )
    } else {
        (
            offset.saturating_add(size),
            [
                "VUID-VkMappedMemoryRange-size-00685",
                "VUID-VkMappedMemoryRange-size-01390",
            ],
        )
    };
    require!(
        mapped.start <= offset && offset <= end && end <= mapped.end,
        rules[0],
        "{offset}..{end} is outside the mapping {mapped:?}"
    );
    require!(
        end % NON_COHERENT_ATOM == 0 || end == memory.origin.size,
        rules[1],
        "the end {end} is inside an atom"
    );
    Ok(end - offset)
}

fn synchronize(
    device: Dispatch,
    function: Function,
    ranges: &[vk::MappedMemoryRange],
) -> vk::Result {
    device.call(function, |cx| {
        for range in ranges {
            cx.log("offset", range.offset);
            cx.log("size", range.size);
            let memory = cx.get::<Memory>(range.memory)?;
            let len = checked_len(memory, range.offset, range.size)?;
            if let Some(cache) = &memory.host_cache {
                let (from, to) = if function == Function::FlushMappedMemoryRanges {
                    (cache, &memory.bytes)
                } else {
                    (&memory.bytes, cache)
                };
                to.host_write(range.offset, &from.host_read(range.offset, len));
            }
        }
        Ok(())
    })
}

pub(super) unsafe extern "system" fn flush(
    device: Dispatch,
    count: u32,
    ranges: *const vk::MappedMemoryRange,
) -> vk::Result {
    synchronize(
        device,
        Function::FlushMappedMemoryRanges,
        array!(ranges, count),
    )
}

pub(super) unsafe extern "system" fn invalidate(
    device: Dispatch,
    count: u32,
    ranges: *const vk::MappedMemoryRange,
) -> vk::Result {
    synchronize(
        device,
        Function::InvalidateMappedMemoryRanges,
        array!(ranges, count),
    )
}
