use ash::vk;
use vkshare_mock::Profile;

use crate::raw::{F, NO_FENCE, Raw, S};

fn submit2(
    raw: &Raw,
    waits: &[(vk::Semaphore, u64)],
    signals: &[(vk::Semaphore, u64)],
) -> ash::prelude::VkResult<()> {
    let [waits, signals] = [waits, signals].map(|list| {
        Vec::from_iter(list.iter().map(|&(semaphore, value)| {
            vk::SemaphoreSubmitInfo::default()
                .semaphore(semaphore)
                .value(value)
        }))
    });
    let info = vk::SubmitInfo2::default()
        .wait_semaphore_infos(&waits)
        .signal_semaphore_infos(&signals);
    unsafe { raw.queue_submit2(raw.queues[0], &[info], NO_FENCE) }
}

#[test]
fn a_fence_follows_all_earlier_work_on_its_own_queue_only() {
    let raw = Raw::posix();
    let (gate, behind, beside) = (
        raw.timeline(S::empty()),
        raw.fence(F::empty()),
        raw.fence(F::empty()),
    );
    raw.submit_on(0, &[(gate, 1)], &[], NO_FENCE).unwrap();
    raw.submit_fence(behind).unwrap();
    raw.submit_on(1, &[], &[], beside).unwrap();
    assert!(!raw.is_signaled(behind) && raw.is_signaled(beside));
    assert_eq!(
        unsafe { raw.wait_for_fences(&[behind, beside], true, 0) },
        Err(vk::Result::TIMEOUT)
    );
    assert_eq!(
        unsafe { raw.wait_for_fences(&[behind, beside], false, 0) },
        Ok(())
    );
    raw.host_signal(gate, 1).unwrap();
    assert!(raw.is_signaled(behind));
}

#[test]
fn steps_run_one_batch_each_in_the_order_of_submission() {
    let raw = Raw::stepped();
    let timeline = raw.timeline(S::empty());
    for (queue, value) in [(1, 1), (0, 2), (1, 3)] {
        raw.submit_on(queue, &[], &[(timeline, value)], NO_FENCE)
            .unwrap();
    }
    for value in 0..3 {
        assert_eq!(
            (raw.value(timeline), raw.mock.pending()),
            (value, 3 - value as usize)
        );
        assert!(raw.mock.step());
    }
    assert!(!raw.mock.step());
}

#[test]
fn binary_signals_and_waits_alternate() {
    let raw = Raw::posix();
    let semaphore = raw.binary(S::empty());
    let early = raw.wait(semaphore, 0);
    raw.broke("03238");
    raw.submit_on(1, &[], &[(semaphore, 0)], NO_FENCE).unwrap();
    assert!(raw.is_signaled(early));
    raw.signal(semaphore, 0);
    raw.submit_on(0, &[(semaphore, 0)], &[(semaphore, 0)], NO_FENCE)
        .unwrap();
    raw.mock.assert_valid();
    raw.signal(semaphore, 0);
    raw.broke("00067");
}

#[test]
fn a_binary_wait_needs_what_its_signal_depends_on() {
    let raw = Raw::posix();
    let (gate, binary) = (raw.timeline(S::empty()), raw.binary(S::empty()));
    raw.submit_on(1, &[(gate, 1)], &[(binary, 0)], NO_FENCE)
        .unwrap();
    raw.wait(binary, 0);
    raw.broke("03238");
}

#[test]
fn timeline_values_rise_and_stay_close() {
    let raw = Raw::with(Profile::posix().max_timeline_difference(10));
    let timeline = raw.timeline(S::empty());
    raw.signal(timeline, 10);
    raw.signal(timeline, 10);
    raw.broke("03242");
    raw.signal(timeline, 21);
    raw.broke("03244");
    raw.wait(timeline, 32);
    raw.broke("03243");
}

#[test]
fn a_timeline_needs_its_values() {
    let raw = Raw::posix();
    let timeline = [raw.timeline(S::empty())];
    let submit = |info| unsafe { raw.queue_submit(raw.queues[0], &[info], NO_FENCE) };
    let (mut none, mut also_none) = <(
        vk::TimelineSemaphoreSubmitInfo,
        vk::TimelineSemaphoreSubmitInfo,
    )>::default();
    let signal = vk::SubmitInfo::default().signal_semaphores(&timeline);
    let wait = vk::SubmitInfo::default().wait_semaphores(&timeline);
    raw.refused(submit(signal), "03239");
    raw.refused(submit(signal.push_next(&mut none)), "03241");
    raw.refused(
        submit(
            wait.wait_dst_stage_mask(&[vk::PipelineStageFlags::TRANSFER])
                .push_next(&mut also_none),
        ),
        "03240",
    );
    raw.refused(
        submit(wait.wait_dst_stage_mask(&[vk::PipelineStageFlags::HOST])),
        "00078",
    );
}

#[test]
fn submit2_has_the_same_rules_under_its_own_names() {
    let raw = Raw::posix();
    let (binary, timeline) = (raw.binary(S::empty()), raw.timeline(S::empty()));
    submit2(&raw, &[], &[(binary, 0), (timeline, 2)]).unwrap();
    assert_eq!(raw.value(timeline), 2);
    raw.refused(submit2(&raw, &[(timeline, 2)], &[(timeline, 2)]), "03881");
    submit2(&raw, &[], &[(timeline, 1)]).unwrap();
    raw.broke("03882");
    submit2(&raw, &[], &[(binary, 0)]).unwrap();
    raw.broke("03868");
    submit2(&raw, &[(raw.binary(S::empty()), 0)], &[]).unwrap();
    raw.broke("03873");
    let plain = Raw::on(raw.mock.clone(), |_| true, false);
    plain.refused(submit2(&plain, &[], &[]), "03866");
}

#[test]
fn a_semaphore_in_use_is_not_destroyed() {
    let raw = Raw::stepped();
    let semaphore = raw.binary(S::empty());
    raw.signal(semaphore, 0);
    unsafe { raw.destroy_semaphore(semaphore, None) };
    raw.broke("05149");
}

#[test]
fn submit2_polices_fences_and_distances() {
    let raw = Raw::with(Profile::posix().max_timeline_difference(10));
    let (timeline, fence) = (raw.timeline(S::empty()), raw.fence(F::empty()));
    let submit_fence = || unsafe { raw.queue_submit2(raw.queues[0], &[], fence) };
    submit2(&raw, &[], &[(timeline, 11)]).unwrap();
    raw.broke("03883");
    submit2(&raw, &[(timeline, 22)], &[]).unwrap();
    raw.broke("03884");
    submit_fence().unwrap();
    raw.refused(submit_fence(), "04895");
    raw.host_signal(timeline, 20).unwrap();
    raw.host_signal(timeline, 22).unwrap();
    raw.refused(submit_fence(), "04894");
}

#[test]
fn a_wait_needs_a_stage_without_synchronization2() {
    let raw = Raw::on(vkshare_mock::Mock::posix(), |_| true, false);
    let (semaphores, stages) = ([raw.binary(S::empty())], [vk::PipelineStageFlags::NONE]);
    let info = vk::SubmitInfo::default()
        .wait_semaphores(&semaphores)
        .wait_dst_stage_mask(&stages);
    raw.refused(
        unsafe { raw.queue_submit(raw.queues[0], &[info], NO_FENCE) },
        "03937",
    );
}
