use ash::prelude::VkResult;
use ash::{fuchsia, vk};
use vkshare_mock::{Completion, Handle, Mock, Profile};
use vkshare_zircon::kernel::{Kernel, Rights, Signals, Status, Time};

use crate::images;
use crate::raw::{Allocation, DEVICE_LOCAL, M, Raw, S};

const EVENT: S = S::ZIRCON_EVENT_FUCHSIA;
const VMO: M = M::ZIRCON_VMO_FUCHSIA;

fn export_event(raw: &Raw, semaphore: vk::Semaphore, handle_type: S) -> VkResult<Handle> {
    let info = vk::SemaphoreGetZirconHandleInfoFUCHSIA::default()
        .semaphore(semaphore)
        .handle_type(handle_type);
    let export = fuchsia::external_semaphore::Device::new(&raw.instance, raw)
        .fp()
        .get_semaphore_zircon_handle_fuchsia;
    let mut number = 0;
    unsafe { export(raw.handle(), &info, &mut number) }
        .result()
        .map(|()| raw.mock.own(number))
}

fn import_event(
    raw: &Raw,
    semaphore: vk::Semaphore,
    handle_type: S,
    handle: Handle,
) -> VkResult<()> {
    let info = vk::ImportSemaphoreZirconHandleInfoFUCHSIA::default()
        .semaphore(semaphore)
        .handle_type(handle_type)
        .zircon_handle(handle.into_raw());
    let import = fuchsia::external_semaphore::Device::new(&raw.instance, raw)
        .fp()
        .import_semaphore_zircon_handle_fuchsia;
    unsafe { import(raw.handle(), &info) }.result()
}

fn export_vmo(raw: &Raw, memory: vk::DeviceMemory, handle_type: M) -> VkResult<u32> {
    let info = vk::MemoryGetZirconHandleInfoFUCHSIA::default()
        .memory(memory)
        .handle_type(handle_type);
    let export = fuchsia::external_memory::Device::new(&raw.instance, raw)
        .fp()
        .get_memory_zircon_handle_fuchsia;
    let mut number = 0;
    unsafe { export(raw.handle(), &info, &mut number) }
        .result()
        .map(|()| number)
}

#[test]
fn an_event_is_the_semaphores_payload() {
    let raw = Raw::with(Profile::fuchsia());
    let zircon = raw.mock.zircon();
    let (event, semaphore) = (raw.mock.event(), raw.binary(S::empty()));
    import_event(&raw, semaphore, EVENT, event.try_clone().unwrap()).unwrap();
    let done = raw.wait(semaphore, 0);
    assert!(!raw.is_signaled(done));
    zircon
        .kernel()
        .signal(&event, Signals::NONE, Signals::SIGNALED)
        .unwrap();
    assert!(raw.is_signaled(done));
    assert_eq!(event.is_signaled(), Some(false));
    raw.signal(semaphore, 0);
    assert_eq!(
        zircon
            .kernel()
            .wait(&event, Signals::SIGNALED, Time::from_nanos(0)),
        Ok(Signals::SIGNALED)
    );
    zircon
        .kernel()
        .signal(&event, Signals::SIGNALED, Signals::NONE)
        .unwrap();
    raw.signal(semaphore, 0);
}

#[test]
fn event_rules() {
    let raw = Raw::with(Profile::fuchsia().no_reexport());
    let (mock, binary, timeline) = (&raw.mock, raw.binary(EVENT), raw.timeline(S::empty()));
    raw.refused(export_event(&raw, raw.binary(S::empty()), EVENT), "04758");
    raw.refused(export_event(&raw, binary, S::OPAQUE_FD), "04762");
    raw.refused(export_event(&raw, timeline, EVENT), "04763");
    raw.refused(
        import_event(&raw, binary, S::OPAQUE_FD, mock.event()),
        "04765",
    );
    raw.refused(
        import_event(&raw, binary, EVENT, mock.event_pair()),
        "04766",
    );
    raw.refused(
        import_event(
            &raw,
            binary,
            EVENT,
            mock.event().with_rights(Rights::BASIC).unwrap(),
        ),
        "04767",
    );
    raw.refused(import_event(&raw, timeline, EVENT, mock.event()), "04768");
    import_event(
        &raw,
        binary,
        EVENT,
        export_event(&raw, binary, EVENT).unwrap(),
    )
    .unwrap();
    raw.refused(export_event(&raw, binary, EVENT), "04759");
    mock.set_completion(Completion::Stepped);
    raw.signal(binary, 0);
    raw.refused(import_event(&raw, binary, EVENT, mock.event()), "04764");
}

#[test]
fn vmo_rules() {
    let raw = Raw::with(Profile::fuchsia().importable_memory_types(0b010));
    let memory = raw.memory(256, VMO);
    raw.write(memory, b"vmo");
    raw.refused(export_vmo(&raw, memory, M::OPAQUE_FD), "04775");
    raw.refused(export_vmo(&raw, raw.memory(1, M::empty()), VMO), "04776");
    let (vmo, event) = (
        export_vmo(&raw, memory, VMO).unwrap(),
        raw.mock.event().into_raw(),
    );
    let query = fuchsia::external_memory::Device::new(&raw.instance, &raw)
        .fp()
        .get_memory_zircon_handle_properties_fuchsia;
    raw.refused(
        unsafe { query(raw.handle(), M::OPAQUE_FD, vmo, &mut Default::default()) }.result(),
        "04773",
    );
    raw.refused(
        unsafe { query(raw.handle(), VMO, event, &mut Default::default()) }.result(),
        "04774",
    );
    let import = Allocation {
        vmo: (VMO, vmo),
        ..Allocation::of(4096)
    };
    for (allocation, rule) in [
        (
            Allocation {
                vmo: (M::OPAQUE_FD, vmo),
                ..import
            },
            "04771",
        ),
        (
            Allocation {
                vmo: (VMO, event),
                ..import
            },
            "04772",
        ),
        (
            Allocation {
                memory_type: DEVICE_LOCAL,
                ..import
            },
            "04749",
        ),
        (Allocation { size: 0, ..import }, "07902"),
        (
            Allocation {
                size: 4097,
                ..import
            },
            "07903",
        ),
        (
            Allocation {
                image: images::create(&raw, images::info(images::BGRA, 4, 4), VMO).unwrap(),
                ..import
            },
            "04751",
        ),
        (
            Allocation {
                buffer: raw.buffer(256, VMO),
                ..import
            },
            "04752",
        ),
    ] {
        raw.refused(raw.allocate(allocation), rule);
    }
    assert_eq!(raw.read(raw.allocate(import).unwrap(), 3), b"vmo");
}

#[test]
fn the_kernel_enforces_types_rights_and_signals() {
    let mock = Mock::fuchsia();
    let zircon = mock.zircon();
    let (kernel, event) = (zircon.kernel(), mock.event());
    let weak = event.with_rights(Rights::DUPLICATE).unwrap();
    assert_eq!(
        kernel.signal(&weak, Signals::NONE, Signals::SIGNALED),
        Err(Status::ACCESS_DENIED)
    );
    assert_eq!(
        kernel.wait(&weak, Signals::SIGNALED, Time::from_nanos(0)),
        Err(Status::ACCESS_DENIED)
    );
    assert_eq!(
        kernel.duplicate(&weak, Rights::EVENT).err(),
        Some(Status::INVALID_ARGS)
    );
    assert_eq!(
        kernel.signal(&event, Signals::NONE, Signals::PEER_CLOSED),
        Err(Status::INVALID_ARGS)
    );
    assert_eq!(kernel.vmo_info(&event), Err(Status::WRONG_TYPE));
    assert_eq!(
        kernel.channel_write(&event, &[], []),
        Err(Status::WRONG_TYPE)
    );
    assert_eq!(
        kernel.handle_info(&Mock::fuchsia().event()),
        Err(Status::BAD_HANDLE)
    );
    let before = kernel.system_calls();
    kernel.fail_system_call(2, Status::NO_MEMORY);
    assert_eq!(
        [(); 3].map(|()| kernel.event_create().err()),
        [None, Some(Status::NO_MEMORY), None]
    );
    assert_eq!(kernel.system_calls(), before + 3);
}

#[test]
fn a_channel_has_limits_and_a_write_always_consumes_its_handles() {
    let mock = Mock::fuchsia();
    let zircon = mock.zircon();
    let kernel = zircon.kernel();
    let (ours, theirs) = kernel.channel_create().unwrap();
    let events = |count| Vec::from_iter((0..count).map(|_| mock.event()));
    let pinned = mock.event().with_rights(Rights::WAIT).unwrap();
    assert_eq!(
        kernel.channel_write(&ours, &[0; 65537], events(1)),
        Err(Status::OUT_OF_RANGE)
    );
    assert_eq!(
        kernel.channel_write(&ours, &[], events(65)),
        Err(Status::OUT_OF_RANGE)
    );
    assert_eq!(
        kernel.channel_write(&ours, &[], [pinned]),
        Err(Status::ACCESS_DENIED)
    );
    assert_eq!(mock.report().open_handles(), ["channel"; 2]);

    let (mut bytes, mut handles) = (vec![0; 65536], Vec::new());
    assert_eq!(
        kernel.channel_read(&theirs, &mut bytes, &mut handles),
        Err(Status::SHOULD_WAIT)
    );
    kernel.channel_write(&ours, b"long", events(1)).unwrap();
    kernel
        .channel_write(&ours, &[9; 65536], events(64))
        .unwrap();
    drop(ours);
    assert_eq!(
        kernel.channel_read(&theirs, &mut [0; 3], &mut handles),
        Err(Status::BUFFER_TOO_SMALL)
    );
    assert_eq!(
        kernel.channel_read(&theirs, &mut bytes, &mut handles),
        Ok(65536)
    );
    assert_eq!((handles.len(), bytes[65535]), (64, 9));
    assert_eq!(
        kernel.channel_read(&theirs, &mut bytes, &mut handles),
        Err(Status::PEER_CLOSED)
    );
    assert_eq!(
        kernel.channel_write(&theirs, &[], handles),
        Err(Status::PEER_CLOSED)
    );
    drop(theirs);
    mock.assert_clean();
}
