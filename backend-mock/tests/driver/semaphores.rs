use ash::vk;
use vkshare_core::{HandleType, ObjectKind};
use vkshare_mock::{Habit, Profile};

use crate::raw::Import::{Permanent, Temporary};
use crate::raw::{NO_FENCE, Raw, S, fd};

#[test]
fn creation_rules() {
    let raw = Raw::with(Profile::posix().binary_only().no_combined_types());
    raw.refused(
        raw.try_semaphore(vk::SemaphoreType::BINARY, 1, S::empty()),
        "03279",
    );
    raw.refused(
        raw.try_semaphore(vk::SemaphoreType::TIMELINE, 0, S::OPAQUE_FD),
        "01124",
    );
    raw.refused(
        raw.try_semaphore(vk::SemaphoreType::BINARY, 0, S::OPAQUE_FD | S::SYNC_FD),
        "01124",
    );
    raw.binary(S::SYNC_FD);
    let plain = Raw::on(raw.mock.clone(), |_| true, false);
    plain.refused(
        plain.try_semaphore(vk::SemaphoreType::TIMELINE, 0, S::empty()),
        "03252",
    );
}

#[test]
fn an_opaque_fd_refers_to_the_payload_even_after_its_exporter_is_gone() {
    let ours = Raw::posix();
    let theirs = ours.peer(Profile::posix());
    let (source, first, second) = (
        ours.timeline(S::OPAQUE_FD),
        theirs.timeline(S::empty()),
        theirs.timeline(S::empty()),
    );
    let fds = [(); 2].map(|()| ours.export_semaphore(source, S::OPAQUE_FD).unwrap());
    theirs
        .import_semaphore(first, S::OPAQUE_FD, fds[0], Permanent)
        .unwrap();
    theirs.signal(first, 7);
    assert_eq!(ours.value(source), 7);
    unsafe { ours.destroy_semaphore(source, None) };
    theirs
        .import_semaphore(second, S::OPAQUE_FD, fds[1], Permanent)
        .unwrap();
    assert_eq!(theirs.value(second), 7);
    assert!(ours.mock.report().open_handles().is_empty());
}

#[test]
fn a_wait_restores_the_permanent_payload() {
    let raw = Raw::posix();
    let semaphore = raw.binary(S::empty());
    raw.signal(semaphore, 0);
    let (file, work) = raw.mock.sync_file();
    raw.import_semaphore(semaphore, S::SYNC_FD, fd(file), Temporary)
        .unwrap();
    let on_temporary = raw.wait(semaphore, 0);
    assert!(!raw.is_signaled(on_temporary));
    work.finish();
    assert!(raw.is_signaled(on_temporary));
    assert!(raw.is_signaled(raw.wait(semaphore, 0)));
}

#[test]
fn a_sync_fd_export_takes_the_signal_with_it() {
    let raw = Raw::stepped();
    let semaphore = raw.binary(S::SYNC_FD);
    raw.signal(semaphore, 0);
    let file = raw
        .mock
        .own(raw.export_semaphore(semaphore, S::SYNC_FD).unwrap() as u32);
    raw.refused(raw.export_semaphore(semaphore, S::SYNC_FD), "01135");
    raw.signal(semaphore, 0);
    assert_eq!(file.is_signaled(), Some(false));
    assert_eq!(raw.mock.run(), 2);
    assert_eq!(file.is_signaled(), Some(true));
}

#[test]
fn minus_one_is_exported_by_habit_and_imported_as_signaled() {
    let raw = Raw::with(Profile::posix().habit(Habit::ExportsMinusOne));
    let semaphore = raw.binary(S::SYNC_FD);
    raw.signal(semaphore, 0);
    assert_eq!(raw.export_semaphore(semaphore, S::SYNC_FD), Ok(-1));
    raw.refused(
        raw.import_semaphore(semaphore, S::OPAQUE_FD, -1, Temporary),
        "01544",
    );
    raw.import_semaphore(semaphore, S::SYNC_FD, -1, Temporary)
        .unwrap();
    assert!(raw.is_signaled(raw.wait(semaphore, 0)));
}

#[test]
fn export_rules() {
    let raw = Raw::stepped();
    let semaphore = raw.binary(S::SYNC_FD);
    raw.refused(raw.export_semaphore(semaphore, S::OPAQUE_FD), "01132");
    raw.refused(raw.export_semaphore(semaphore, S::OPAQUE_WIN32), "01136");
    raw.refused(
        raw.export_semaphore(raw.timeline(S::OPAQUE_FD), S::SYNC_FD),
        "03253",
    );
    raw.signal(semaphore, 0);
    raw.wait(semaphore, 0);
    raw.signal(semaphore, 0);
    raw.refused(raw.export_semaphore(semaphore, S::SYNC_FD), "01134");
    raw.mock.run();
    raw.export_semaphore(semaphore, S::SYNC_FD).unwrap();
}

#[test]
fn a_sync_fd_needs_the_whole_chain_of_signals_submitted() {
    let raw = Raw::stepped();
    let (first, second, binary) = (
        raw.timeline(S::empty()),
        raw.timeline(S::empty()),
        raw.binary(S::SYNC_FD),
    );
    raw.submit_on(1, &[(second, 1)], &[], NO_FENCE).unwrap();
    raw.submit_on(1, &[], &[(binary, 0)], NO_FENCE).unwrap();
    raw.submit_on(0, &[(first, 1)], &[(second, 1)], NO_FENCE)
        .unwrap();
    raw.refused(raw.export_semaphore(binary, S::SYNC_FD), "03254");
    raw.host_signal(first, 1).unwrap();
    raw.export_semaphore(binary, S::SYNC_FD).unwrap();
}

#[test]
fn an_imported_payload_keeps_its_exporters_types_and_may_not_be_exportable() {
    let raw = Raw::posix();
    let source = raw.binary(S::OPAQUE_FD);
    let import_on = |device: &Raw| {
        let target = device.binary(S::SYNC_FD);
        device
            .import_semaphore(
                target,
                S::OPAQUE_FD,
                raw.export_semaphore(source, S::OPAQUE_FD).unwrap(),
                Permanent,
            )
            .unwrap();
        target
    };
    raw.export_semaphore(import_on(&raw), S::OPAQUE_FD).unwrap();
    raw.refused(raw.export_semaphore(import_on(&raw), S::SYNC_FD), "01132");
    let strict = raw.peer(Profile::posix().no_reexport());
    strict.refused(
        strict.export_semaphore(import_on(&strict), S::OPAQUE_FD),
        "01133",
    );
}

#[test]
fn import_rules() {
    let raw = Raw::stepped();
    let (binary, timeline) = (raw.binary(S::OPAQUE_FD), raw.timeline(S::OPAQUE_FD));
    let of_timeline = raw.export_semaphore(timeline, S::OPAQUE_FD).unwrap();
    raw.refused(
        raw.import_semaphore(binary, S::OPAQUE_WIN32, of_timeline, Permanent),
        "01143",
    );
    raw.refused(
        raw.import_semaphore(binary, S::OPAQUE_FD, of_timeline, Permanent),
        "03264",
    );
    raw.refused(
        raw.import_semaphore(timeline, S::OPAQUE_FD, of_timeline, Temporary),
        "03323",
    );
    raw.refused(
        raw.import_semaphore(binary, S::SYNC_FD, -1, Permanent),
        "07307",
    );
    raw.refused(
        raw.import_semaphore(binary, S::SYNC_FD, fd(raw.mock.pipe()), Temporary),
        "01544",
    );
    for other in [
        Profile::posix().device_uuid([1; 16]),
        Profile::posix().driver_uuid([1; 16]),
    ] {
        let other = raw.peer(other);
        other.refused(
            other.import_semaphore(
                other.timeline(S::empty()),
                S::OPAQUE_FD,
                of_timeline,
                Permanent,
            ),
            "01544",
        );
    }
    raw.signal(timeline, 1);
    raw.refused(
        raw.import_semaphore(timeline, S::OPAQUE_FD, of_timeline, Permanent),
        "01142",
    );
    raw.mock.run();
    raw.import_semaphore(timeline, S::OPAQUE_FD, of_timeline, Permanent)
        .unwrap();
}

#[test]
fn a_type_can_be_offered_one_way_only() {
    let (binary, sync_fd) = (ObjectKind::BinarySemaphore, HandleType::SyncFd);
    let importer = Raw::with(Profile::posix().import_only(binary, sync_fd));
    importer.refused(
        importer.try_semaphore(vk::SemaphoreType::BINARY, 0, S::SYNC_FD),
        "01124",
    );
    importer
        .import_semaphore(importer.binary(S::empty()), S::SYNC_FD, -1, Temporary)
        .unwrap();
    let exporter = Raw::with(Profile::posix().export_only(binary, sync_fd));
    assert!(
        exporter
            .import_semaphore(exporter.binary(S::SYNC_FD), S::SYNC_FD, -1, Temporary)
            .is_err()
    );
    exporter.misused();
}

#[test]
fn host_operations_on_timelines() {
    let raw = Raw::with(Profile::posix().max_timeline_difference(10));
    let (binary, timeline, gate) = (
        raw.binary(S::empty()),
        raw.timeline(S::empty()),
        raw.timeline(S::empty()),
    );
    raw.refused(unsafe { raw.get_semaphore_counter_value(binary) }, "03255");
    raw.refused(raw.host_wait(binary, 1, 0), "03256");
    raw.refused(raw.host_signal(binary, 1), "03257");
    raw.refused(raw.host_signal(timeline, 0), "03258");
    raw.refused(raw.host_signal(timeline, 11), "03260");
    raw.submit_on(0, &[(gate, 1)], &[(timeline, 5)], NO_FENCE)
        .unwrap();
    raw.refused(raw.host_signal(timeline, 5), "03259");
    raw.host_signal(timeline, 4).unwrap();
    raw.host_signal(gate, 1).unwrap();
    assert_eq!(raw.value(timeline), 5);
    let (semaphores, values) = ([gate, timeline], [2, 5]);
    let both = vk::SemaphoreWaitInfo::default()
        .semaphores(&semaphores)
        .values(&values);
    assert_eq!(
        unsafe { raw.wait_semaphores(&both, 0) },
        Err(vk::Result::TIMEOUT)
    );
    assert_eq!(
        unsafe { raw.wait_semaphores(&both.flags(vk::SemaphoreWaitFlags::ANY), 0) },
        Ok(())
    );
}
