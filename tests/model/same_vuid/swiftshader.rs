//! The mistakes that opaque fds can reach.

use super::*;

#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn creating() {
    let court = Court::new(&Without::nothing().timelines());
    let (device, raw) = (&court.device, court.device.raw());
    let mut export =
        vk::ExportSemaphoreCreateInfo::default().handle_types(SyncFd.semaphore_flags());
    court.agree(
        "01124",
        device.semaphore().exportable_as(SyncFd).build(),
        || court.create_semaphore(&mut export),
    );
    let mut kind =
        vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    court.agree("03252", device.semaphore().timeline().build(), || {
        court.create_semaphore(&mut kind)
    });
    let mut kind = vk::SemaphoreTypeCreateInfo::default().initial_value(1);
    court.agree("03279", device.semaphore().initial_value(1).build(), || {
        court.create_semaphore(&mut kind)
    });

    let mut export = vk::ExportFenceCreateInfo::default().handle_types(OpaqueFd.fence_flags());
    let info = vk::FenceCreateInfo::default().push_next(&mut export);
    court.agree(
        "01446",
        device.fence().exportable_as(OpaqueFd).build(),
        || mistake!(raw.create_fence(&info, None)),
    );

    let both = memory_type(OpaqueFd) | memory_type(ZirconVmo);
    let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(both);
    let desc = transfer_buffer(64);
    let info = vk::BufferCreateInfo::default()
        .size(desc.size)
        .usage(desc.usage)
        .push_next(&mut external);
    court.agree(
        "00920",
        device.create_unbound(desc, OpaqueFd | ZirconVmo),
        || mistake!(raw.create_buffer(&info, None)),
    );
    let mut external = vk::ExternalMemoryImageCreateInfo::default().handle_types(both);
    let info = image_info()
        .tiling(vk::ImageTiling::LINEAR)
        .push_next(&mut external);
    court.agree(
        "00990",
        device.create_unbound(image(), OpaqueFd | ZirconVmo),
        || mistake!(raw.create_image(&info, None)),
    );
}

#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn semaphores() {
    let court = Court::new(&Without::nothing());
    let mut binary = court.binary(OpaqueFd);
    court.export_semaphore("01132", &court.binary(HandleTypes::NONE), OpaqueFd);
    court.export_semaphore("01136", &binary, ZirconEvent);
    let event = Shared::new(
        Descriptor::semaphore(ZirconEvent, SemaphoreKind::Binary),
        fd::memfd(64),
    );
    court.import_semaphore("01143", &mut binary, event, Permanence::Permanent);
    let release = court.holding_up(Submission::new().signal(&binary));
    court.import_semaphore(
        "01142",
        &mut binary,
        court.binary(OpaqueFd).export().unwrap(),
        Permanence::Permanent,
    );
    release();
}

/// Vulkan goes by the types that the current payload was created with, which are the exporter's.
#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn the_layer_alone_objects_to_passing_on_a_payload_through_a_plain_semaphore() {
    let court = Court::new(&Without::nothing());
    let mut plain = court.binary(HandleTypes::NONE);
    plain
        .import(court.binary(OpaqueFd).export().unwrap())
        .unwrap();
    assert_eq!(
        plain.export().unwrap_err().driver_result(),
        Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
    );
    assert_eq!(
        court.driver.take_vuids(),
        [vkshare::vuid::VUID_01132.as_str()]
    );
}

/// The batch's wait takes the first signal before its own is set.
#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn the_layer_alone_objects_to_a_wait_and_signal_in_one_batch_after_a_temporary_import() {
    let court = Court::new(&Without::nothing());
    let (source, mut target) = (court.binary(OpaqueFd), court.binary(HandleTypes::NONE));
    target
        .import_with(source.export().unwrap(), Permanence::Temporary)
        .unwrap();
    let batch = Submission::new;
    for legal in [
        batch().signal(&source),
        batch().wait(&target),
        batch().signal(&target),
    ] {
        court.queue.submit(legal).unwrap();
    }
    let error = court
        .queue
        .submit(batch().wait(&target).signal(&target))
        .unwrap_err();
    assert_eq!(
        error.driver_result(),
        Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
    );
    assert_eq!(
        court.driver.take_vuids(),
        [vkshare::vuid::VUID_00067.as_str()]
    );
}

#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn submitting() {
    let court = Court::new(&Without::nothing());
    let (device, queue, none) = (&court.device, &court.queue, vk::Fence::null());
    let (binary, timeline) = (court.binary(HandleTypes::NONE), court.timeline());
    let (one, counter) = ([binary.raw()], [timeline.raw()]);
    court.agree(
        "03238",
        queue.submit(Submission::new().wait(&binary)),
        || court.submit_raw(&one, &[], &[], none),
    );
    court.agree(
        "03242",
        queue.submit(Submission::new().signal_value(&timeline, 0)),
        || court.submit_raw(&[], &counter, &[0], none),
    );
    let mut fence = device.fence().signaled().build().unwrap();
    let raw_fence = fence.raw();
    court.agree(
        "00063",
        queue.submit(Submission::new().fence(&mut fence)),
        || court.submit_raw(&[], &[], &[], raw_fence),
    );

    fence.reset().unwrap();
    let release = court.holding_up(
        Submission::new()
            .signal(&binary)
            .signal_value(&timeline, 5)
            .fence(&mut fence),
    );
    court.agree(
        "00067",
        queue.submit(Submission::new().signal(&binary)),
        || court.submit_raw(&[], &one, &[0], none),
    );
    court.agree(
        "00064",
        queue.submit(Submission::new().fence(&mut fence)),
        || court.submit_raw(&[], &[], &[], raw_fence),
    );
    court.agree("01123", fence.reset(), || {
        mistake!(device.raw().reset_fences(&[raw_fence]))
    });
    for (number, semaphore, value) in [
        ("03257", &binary, 1),
        ("03258", &timeline, 0),
        ("03259", &timeline, 6),
    ] {
        let info = vk::SemaphoreSignalInfo::default()
            .semaphore(semaphore.raw())
            .value(value);
        court.agree(number, semaphore.signal(value), || {
            mistake!(device.raw().signal_semaphore(&info))
        });
    }
    release();
}

#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn binding() {
    let court = Court::new(&Without::nothing());
    let (device, raw) = (&court.device, court.device.raw());
    let exportable = device.memory(1 << 16).exportable().build().unwrap();
    let imported = device.import_memory(exportable.export().unwrap()).unwrap();
    let (plain, small) = (
        device.memory(1 << 16).build().unwrap(),
        device.memory(16).build().unwrap(),
    );
    let mut buffer = device
        .create_unbound(transfer_buffer(64), HandleTypes::NONE)
        .unwrap();
    let mut image = device.create_unbound(image(), HandleTypes::NONE).unwrap();
    let (raw_buffer, raw_image) = (buffer.raw(), image.raw());
    let cases = [
        ("02726", "02728", &exportable, 0),
        ("02985", "02989", &imported, 0),
        ("10739", "10735", &plain, 1),
        ("10741", "10737", &small, 0),
    ];
    for (of_buffer, of_image, memory, offset) in cases {
        court.agree(of_buffer, buffer.bind(memory, offset), || {
            mistake!(raw.bind_buffer_memory(raw_buffer, memory.raw(), offset))
        });
        court.agree(of_image, image.bind(memory, offset), || {
            mistake!(raw.bind_image_memory(raw_image, memory.raw(), offset))
        });
    }
}

#[test]
#[ignore = "needs SwiftShader: cargo xtask test"]
fn memory() {
    let court = Court::new(&Without::nothing());
    let device = &court.device;
    let memory = device.memory(4096).exportable().build().unwrap();
    court.export_memory("00671", &device.memory(64).build().unwrap(), OpaqueFd);
    court.export_memory("00672", &memory, ZirconVmo);

    let file = memory
        .export()
        .unwrap()
        .into_parts()
        .1
        .into_handle()
        .unwrap();
    let claim = |handle_type| {
        let descriptor = Descriptor::memory(handle_type, MemoryDesc::new().size(4096));
        Shared::new(descriptor, file.try_clone().unwrap())
    };
    court.agree("00674", device.memory_types_of(&claim(OpaqueFd)), || {
        mistake!(court.memory.get_memory_fd_properties(
            OpaqueFd.memory_flags(),
            file.as_raw_fd(),
            &mut Default::default()
        ));
    });
    court.agree("00669", device.import_memory(claim(ZirconVmo)), || {
        court.import_memory_raw(ZirconVmo, file.as_raw_fd())
    });
}
