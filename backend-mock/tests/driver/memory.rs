use ash::{khr, vk};
use vkshare_core::{HandleType, ObjectKind};
use vkshare_mock::{Habit, Profile};

use crate::raw::{Allocation, DEVICE_LOCAL, M, NON_COHERENT, Raw, fd};

#[test]
fn imported_memory_aliases_and_outlives_its_exporter() {
    for handle_type in [M::OPAQUE_FD, M::DMA_BUF_EXT] {
        let ours = Raw::posix();
        let theirs = ours.peer(Profile::posix());
        let source = ours.memory(64, handle_type);
        let target = theirs
            .allocate(Allocation::importing(
                64,
                handle_type,
                ours.export_memory(source, handle_type).unwrap(),
            ))
            .unwrap();
        ours.write(source, b"both");
        unsafe { ours.free_memory(source, None) };
        assert_eq!(theirs.read(target, 4), b"both");
    }
}

#[test]
fn non_coherent_memory_needs_its_flushes() {
    let raw = Raw::posix();
    let outside = raw.mock.dma_buf(&[1; 128]);
    let import = Allocation::importing(128, M::DMA_BUF_EXT, fd(outside.try_clone().unwrap()));
    let memory = raw
        .allocate(Allocation {
            memory_type: NON_COHERENT,
            ..import
        })
        .unwrap();
    let range = |offset, size| {
        [vk::MappedMemoryRange::default()
            .memory(memory)
            .offset(offset)
            .size(size)]
    };
    assert_eq!(raw.read(memory, 1), [0]);
    raw.mapped(memory, 0, |_| unsafe {
        raw.invalidate_mapped_memory_ranges(&range(0, vk::WHOLE_SIZE))
    })
    .unwrap();
    assert_eq!(raw.read(memory, 1), [1]);
    raw.write(memory, &[2; 128]);
    assert_eq!(outside.read().unwrap(), [1; 128]);
    let flush = |offset, size| unsafe { raw.flush_mapped_memory_ranges(&range(offset, size)) };
    raw.refused(flush(0, 64), "00684");
    raw.mapped(memory, 0, |_| {
        raw.refused(flush(1, 63), "00687");
        raw.refused(flush(0, 63), "01390");
        raw.refused(flush(64, 128), "00685");
        raw.refused(flush(192, vk::WHOLE_SIZE), "00686");
        flush(64, 64).unwrap();
    });
    assert_eq!(outside.read().unwrap(), [[1; 64], [2; 64]].concat());
}

#[test]
fn mapping_rules() {
    let raw = Raw::posix();
    let map =
        |memory, offset, size| unsafe { raw.map_memory(memory, offset, size, Default::default()) };
    raw.refused(
        map(
            raw.allocate(Allocation {
                memory_type: DEVICE_LOCAL,
                ..Allocation::of(64)
            })
            .unwrap(),
            0,
            1,
        ),
        "00682",
    );
    let memory = raw.memory(64, M::empty());
    raw.refused(map(memory, 64, 1), "00679");
    raw.refused(map(memory, 0, 0), "00680");
    raw.refused(map(memory, 1, 64), "00681");
    unsafe { raw.unmap_memory(memory) };
    raw.broke("00689");
    assert_eq!(map(memory, 1, 63).unwrap().addr() % 64, 1);
    raw.refused(map(memory, 0, 1), "00678");
}

#[test]
fn allocation_rules() {
    let raw = Raw::with(Profile::posix().dedicated_only().no_combined_types());
    let both = M::OPAQUE_FD | M::DMA_BUF_EXT;
    let buffer = raw.buffer(128, M::OPAQUE_FD);
    let dedicated = Allocation {
        buffer,
        export: M::OPAQUE_FD,
        ..Allocation::of(128)
    };
    raw.refused(raw.try_buffer(0, M::empty()), "00912");
    raw.refused(raw.try_buffer(64, both), "00920");
    raw.refused(raw.allocate(Allocation::of(0)), "07897");
    raw.refused(raw.allocate(Allocation::of(u64::MAX)), "01713");
    raw.refused(
        raw.allocate(Allocation {
            memory_type: 3,
            ..dedicated
        }),
        "01714",
    );
    raw.refused(
        raw.allocate(Allocation {
            export: both,
            ..dedicated
        }),
        "09860",
    );
    raw.refused(
        raw.allocate(Allocation {
            buffer: vk::Buffer::null(),
            ..dedicated
        }),
        "00639",
    );
    raw.refused(
        raw.allocate(Allocation {
            size: 64,
            ..dedicated
        }),
        "02965",
    );
    raw.refused(
        unsafe { raw.bind_buffer_memory(buffer, raw.memory(128, M::empty()), 0) },
        "01444",
    );
    let memory = raw.allocate(dedicated).unwrap();
    raw.refused(
        unsafe { raw.bind_buffer_memory(raw.buffer(128, M::OPAQUE_FD), memory, 0) },
        "01508",
    );
    raw.refused(raw.export_memory(memory, M::DMA_BUF_EXT), "00671");
    raw.refused(raw.export_memory(memory, M::OPAQUE_WIN32), "00672");
    unsafe { raw.bind_buffer_memory(buffer, memory, 0) }.unwrap();
}

#[test]
fn dedication_is_reported_for_shared_buffers_only() {
    let needs = |profile, types| {
        let raw = Raw::with(profile);
        let mut dedicated = vk::MemoryDedicatedRequirements::default();
        let info = vk::BufferMemoryRequirementsInfo2::default().buffer(raw.buffer(1, types));
        unsafe {
            raw.get_buffer_memory_requirements2(
                &info,
                &mut vk::MemoryRequirements2::default().push_next(&mut dedicated),
            )
        };
        (
            dedicated.prefers_dedicated_allocation,
            dedicated.requires_dedicated_allocation,
        )
    };
    assert_eq!(needs(Profile::posix(), M::OPAQUE_FD), (0, 0));
    assert_eq!(
        needs(Profile::posix().dedicated_preferred(), M::OPAQUE_FD),
        (1, 0)
    );
    assert_eq!(
        needs(Profile::posix().dedicated_only(), M::OPAQUE_FD),
        (1, 1)
    );
    assert_eq!(needs(Profile::posix().dedicated_only(), M::empty()), (0, 0));
}

#[test]
fn binding_rules() {
    let raw = Raw::posix();
    let bind = |buffer, memory, offset| unsafe { raw.bind_buffer_memory(buffer, memory, offset) };
    let (buffer, memory) = (raw.buffer(128, M::empty()), raw.memory(192, M::empty()));
    raw.refused(bind(buffer, memory, 192), "01031");
    raw.refused(bind(buffer, memory, 1), "10739");
    raw.refused(bind(buffer, memory, 128), "10741");
    raw.refused(bind(buffer, raw.memory(128, M::OPAQUE_FD), 0), "02726");
    let imported = raw
        .allocate(Allocation::importing(
            128,
            M::DMA_BUF_EXT,
            fd(raw.mock.dma_buf(&[0; 128])),
        ))
        .unwrap();
    raw.refused(bind(buffer, imported, 0), "02985");
    bind(buffer, memory, 64).unwrap();
    let again = vk::BindBufferMemoryInfo::default()
        .buffer(buffer)
        .memory(memory);
    raw.refused(
        unsafe { raw.bind_buffer_memory2(&[again]) },
        "VkBindBufferMemoryInfo-buffer-07459",
    );
}

#[test]
fn opaque_import_rules() {
    let raw = Raw::posix();
    let buffer = raw.buffer(128, M::OPAQUE_FD);
    let source = raw
        .allocate(Allocation {
            buffer,
            export: M::OPAQUE_FD,
            ..Allocation::of(128)
        })
        .unwrap();
    let handle = raw.export_memory(source, M::OPAQUE_FD).unwrap();
    let import = Allocation::importing(128, M::OPAQUE_FD, handle);
    raw.refused(
        raw.allocate(Allocation::importing(128, M::OPAQUE_WIN32, handle)),
        "00669",
    );
    raw.refused(
        raw.allocate(Allocation::importing(128, M::DMA_BUF_EXT, handle)),
        "00670",
    );
    raw.refused(raw.allocate(Allocation { size: 64, ..import }), "01742");
    raw.refused(
        raw.allocate(Allocation {
            memory_type: DEVICE_LOCAL,
            ..import
        }),
        "01742",
    );
    raw.refused(
        raw.allocate(Allocation {
            buffer: raw.buffer(127, M::OPAQUE_FD),
            ..import
        }),
        "01879",
    );
    for (profile, rule) in [
        (Profile::posix().device_uuid([1; 16]), "00668"),
        (Profile::posix().driver_uuid([1; 16]), "01746"),
        (
            Profile::posix()
                .export_only(ObjectKind::Buffer, HandleType::OpaqueFd)
                .without(ObjectKind::Image, HandleType::OpaqueFd),
            "09862",
        ),
    ] {
        let other = raw.peer(profile);
        other.refused(other.allocate(import), rule);
    }
    raw.allocate(Allocation {
        buffer: raw.buffer(128, M::OPAQUE_FD),
        ..import
    })
    .unwrap();
}

#[test]
fn dma_buf_query_and_import_rules() {
    let raw = Raw::with(Profile::posix().importable_memory_types(0b010));
    let query = |handle_type, fd| {
        let mut properties = vk::MemoryFdPropertiesKHR::default();
        let extension = khr::external_memory_fd::Device::new(&raw.instance, &raw);
        unsafe { extension.get_memory_fd_properties(handle_type, fd, &mut properties) }
            .map(|()| properties.memory_type_bits)
    };
    let handle = fd(raw.mock.dma_buf(&[0; 128]));
    raw.refused(query(M::OPAQUE_FD, handle), "00674");
    raw.refused(query(M::DMA_BUF_EXT, fd(raw.mock.pipe())), "00673");
    assert_eq!(query(M::DMA_BUF_EXT, handle), Ok(0b010));
    let import = Allocation::importing(64, M::DMA_BUF_EXT, handle);
    raw.refused(
        raw.allocate(Allocation {
            memory_type: DEVICE_LOCAL,
            ..import
        }),
        "00648",
    );
    assert_eq!(
        raw.allocate(Allocation {
            size: 129,
            ..import
        }),
        Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE)
    );
    raw.misused();
    raw.allocate(import).unwrap();
}

#[test]
fn exported_sizes_are_padded_by_habit_and_to_pages() {
    let size = |profile, handle_type| {
        let raw = Raw::with(profile);
        raw.mock
            .own(
                raw.export_memory(raw.memory(1000, handle_type), handle_type)
                    .unwrap() as u32,
            )
            .size()
            .unwrap()
    };
    assert_eq!(size(Profile::posix(), M::OPAQUE_FD), 1000);
    assert_eq!(size(Profile::posix(), M::DMA_BUF_EXT), 4096);
    assert!(size(Profile::posix().habit(Habit::PadsSizes), M::OPAQUE_FD) > 1000);
}

#[test]
fn malformed_requests_are_refused() {
    let raw = Raw::posix();
    let buffer = vk::BufferCreateInfo::default()
        .size(1)
        .usage(vk::BufferUsageFlags::TRANSFER_SRC);
    let concurrent = buffer.sharing_mode(vk::SharingMode::CONCURRENT);
    for (info, rule) in [
        (buffer.usage(Default::default()), "09500"),
        (concurrent, "00914"),
        (concurrent.queue_family_indices(&[0, 2]), "01419"),
    ] {
        raw.refused(unsafe { raw.create_buffer(&info, None) }, rule);
    }
    raw.refused(
        raw.allocate(Allocation {
            export: M::OPAQUE_FD,
            ..Allocation::of(0)
        }),
        "07899",
    );
    raw.refused(
        raw.allocate(Allocation {
            vmo: (M::ZIRCON_VMO_FUCHSIA, 0),
            ..Allocation::importing(1, M::OPAQUE_FD, -1)
        }),
        "06657",
    );
    let memory = raw.memory(128, M::empty());
    unsafe { raw.map_memory(memory, 0, 100, Default::default()) }.unwrap();
    let rest = vk::MappedMemoryRange::default()
        .memory(memory)
        .size(vk::WHOLE_SIZE);
    raw.refused(unsafe { raw.flush_mapped_memory_ranges(&[rest]) }, "01389");
}
