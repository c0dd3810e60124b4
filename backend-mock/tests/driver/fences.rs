use vkshare_mock::Profile;

use crate::raw::Import::{Permanent, Temporary};
use crate::raw::{F, Raw, fd};

#[test]
fn an_opaque_fence_is_signaled_and_reset_from_either_side() {
    let ours = Raw::posix();
    let theirs = ours.peer(Profile::posix());
    let (source, target) = (ours.fence(F::OPAQUE_FD), theirs.fence(F::empty()));
    theirs
        .import_fence(
            target,
            F::OPAQUE_FD,
            ours.export_fence(source, F::OPAQUE_FD).unwrap(),
            Permanent,
        )
        .unwrap();
    ours.submit_fence(source).unwrap();
    assert!(theirs.is_signaled(target));
    unsafe { theirs.reset_fences(&[target]) }.unwrap();
    assert!(!ours.is_signaled(source));
}

#[test]
fn a_sync_fd_export_resets_the_fence() {
    let raw = Raw::stepped();
    let (source, target) = (raw.fence(F::SYNC_FD), raw.fence(F::empty()));
    raw.refused(raw.export_fence(source, F::SYNC_FD), "01454");
    raw.submit_fence(source).unwrap();
    raw.import_fence(
        target,
        F::SYNC_FD,
        raw.export_fence(source, F::SYNC_FD).unwrap(),
        Temporary,
    )
    .unwrap();
    assert!(!raw.is_signaled(target));
    raw.mock.run();
    assert!(raw.is_signaled(target) && !raw.is_signaled(source));
}

#[test]
fn a_reset_restores_the_permanent_payload_and_then_resets_that() {
    let raw = Raw::posix();
    let (fence, twin) = (raw.fence(F::OPAQUE_FD), raw.fence(F::empty()));
    raw.import_fence(
        twin,
        F::OPAQUE_FD,
        raw.export_fence(fence, F::OPAQUE_FD).unwrap(),
        Permanent,
    )
    .unwrap();
    raw.submit_fence(fence).unwrap();
    raw.import_fence(fence, F::SYNC_FD, fd(raw.mock.sync_file().0), Temporary)
        .unwrap();
    assert!(!raw.is_signaled(fence) && raw.is_signaled(twin));
    unsafe { raw.reset_fences(&[fence]) }.unwrap();
    assert!(!raw.is_signaled(twin));
    raw.submit_fence(twin).unwrap();
    assert!(raw.is_signaled(fence));
}

#[test]
fn sharing_rules() {
    let raw = Raw::with(Profile::posix().no_combined_types().no_reexport());
    raw.refused(raw.try_fence(F::OPAQUE_FD | F::SYNC_FD), "01446");
    let fence = raw.fence(F::OPAQUE_FD);
    raw.refused(raw.export_fence(fence, F::SYNC_FD), "01453");
    raw.refused(raw.export_fence(fence, F::OPAQUE_WIN32), "01456");
    let opaque = raw.export_fence(fence, F::OPAQUE_FD).unwrap();
    raw.refused(
        raw.import_fence(fence, F::OPAQUE_WIN32, opaque, Permanent),
        "01464",
    );
    raw.refused(raw.import_fence(fence, F::SYNC_FD, -1, Permanent), "07306");
    raw.refused(
        raw.import_fence(fence, F::SYNC_FD, opaque, Temporary),
        "01541",
    );
    let other = raw.peer(Profile::posix().driver_uuid([1; 16]));
    other.refused(
        other.import_fence(other.fence(F::empty()), F::OPAQUE_FD, opaque, Permanent),
        "01541",
    );
    raw.import_fence(fence, F::OPAQUE_FD, opaque, Permanent)
        .unwrap();
    raw.refused(raw.export_fence(fence, F::OPAQUE_FD), "01455");
}

#[test]
fn a_pending_fence_is_left_alone() {
    let raw = Raw::stepped();
    let fence = raw.fence(F::empty());
    raw.submit_fence(fence).unwrap();
    raw.refused(raw.submit_fence(fence), "00064");
    raw.refused(unsafe { raw.reset_fences(&[fence]) }, "01123");
    raw.refused(raw.import_fence(fence, F::SYNC_FD, -1, Temporary), "01463");
    raw.mock.run();
    raw.refused(raw.submit_fence(fence), "00063");
    unsafe { raw.reset_fences(&[fence]) }.unwrap();
    raw.submit_fence(fence).unwrap();
    unsafe { raw.destroy_fence(fence, None) };
    raw.broke("01120");
}
