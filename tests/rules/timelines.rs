//! The values of a timeline.

use std::time::Duration;

use vkshare::vuid::*;
use vkshare::{HandleTypes, Submission, Value};
use vkshare_mock::Profile;

use crate::lab::{on, posix};

#[test]
fn the_host_calls_are_for_timelines() {
    both!(|lab| {
        let (binary, timeline) = (lab.binary(HandleTypes::NONE), lab.timeline());
        lab.refuses(VUID_03255, || binary.value());
        lab.refuses(VUID_03256, || binary.wait(0, Duration::ZERO));
        lab.refuses(VUID_03257, || binary.signal(1));
        timeline.signal(1).unwrap();
        timeline.wait(1, Duration::ZERO).unwrap();
        assert_eq!(timeline.value().unwrap(), 1);
    });
}

#[test]
fn a_host_signal_goes_above_the_value_and_below_what_is_pending() {
    both!(|lab| {
        let timeline = lab.timeline();
        timeline.signal(2).unwrap();
        let error = lab.refuses(VUID_03258, || timeline.signal(2));
        assert_eq!(error.refusal().unwrap().expected(), &Value::AtLeast(3));
        lab.submit(Submission::new().signal_value(&timeline, 5));
        let error = lab.refuses(VUID_03259, || timeline.signal(5));
        assert_eq!(error.refusal().unwrap().expected(), &Value::AtMost(4));
        timeline.signal(4).unwrap();
        lab.mock.run();
        timeline.signal(6).unwrap();
    });
}

#[test]
fn a_queue_signal_goes_above_all_that_is_certain_to_come_first() {
    both!(|lab| {
        let (timeline, other) = (lab.timeline(), lab.other_queue(1));
        let signal = |value| Submission::new().signal_value(&timeline, value);
        timeline.signal(2).unwrap();
        lab.refuses(VUID_03242, || lab.queue.submit(signal(2)));
        lab.submit(signal(5));
        lab.refuses(VUID_03242, || lab.queue.submit(signal(4)));
        lab.refuses(VUID_03242, || other.submit(signal(5)));
        lab.refuses(VUID_03242, || {
            other.submit(signal(7).signal_value(&timeline, 8))
        });
        lab.refuses(VUID_03242, || {
            other.submit(signal(7).wait_value(&timeline, 7))
        });
        other
            .submit(Submission::new().wait_value(&timeline, 8))
            .unwrap();
        lab.refuses(VUID_03242, || other.submit(signal(7)));
        lab.submit(signal(8).wait_value(&timeline, 5));
        other.submit(signal(9)).unwrap();
    });
}

#[test]
fn a_lower_signal_on_another_queue_is_legal_until_the_higher_one_has_run() {
    posix(|lab| {
        let (timeline, other) = (lab.timeline(), lab.other_queue(1));
        lab.submit(
            Submission::new()
                .wait_value(&timeline, 3)
                .signal_value(&timeline, 9),
        );
        other
            .submit(Submission::new().signal_value(&timeline, 3))
            .unwrap();
        lab.mock.run();
        lab.refuses(VUID_03242, || {
            other.submit(Submission::new().signal_value(&timeline, 4))
        });
    });
}

#[test]
fn a_value_that_a_peer_has_passed_is_refused() {
    posix(|lab| {
        let ours = lab.exportable_timeline();
        let theirs = lab
            .mock
            .open()
            .0
            .import_semaphore(ours.export().unwrap())
            .unwrap();
        theirs.signal(7).unwrap();
        lab.refuses(VUID_03242, || {
            lab.queue.submit(Submission::new().signal_value(&ours, 7))
        });
        theirs.signal(8).unwrap();
        lab.refuses(VUID_03258, || ours.signal(8));
        ours.signal(9).unwrap();
    });
}

#[test]
fn values_stay_within_the_drivers_distance() {
    both!(.max_timeline_difference(100), |lab| {
        let timeline = lab.timeline();
        lab.refuses(VUID_03260, || timeline.signal(101));
        timeline.signal(100).unwrap();
        let signal = |value| lab.queue.submit(Submission::new().signal_value(&timeline, value));
        let wait = |value| lab.queue.submit(Submission::new().wait_value(&timeline, value));
        lab.refuses(VUID_03244, || signal(201));
        signal(200).unwrap();
        lab.refuses(VUID_03243, || wait(201));
        lab.refuses(VUID_03243, || wait(99));
        wait(100).unwrap();
        lab.mock.run();
        signal(300).unwrap();
    });
}

#[test]
fn the_distance_counts_from_where_a_peer_has_taken_the_timeline() {
    on(Profile::posix().max_timeline_difference(100), |lab| {
        let ours = lab.exportable_timeline();
        let theirs = lab
            .mock
            .open()
            .0
            .import_semaphore(ours.export().unwrap())
            .unwrap();
        [100, 200]
            .into_iter()
            .for_each(|value| theirs.signal(value).unwrap());
        lab.refuses(VUID_03243, || {
            lab.queue.submit(Submission::new().wait_value(&ours, 99))
        });
        lab.submit(
            Submission::new()
                .wait_value(&ours, 200)
                .signal_value(&ours, 300),
        );
    });
}

#[test]
fn the_distance_counts_from_a_wait_that_has_yet_to_run() {
    on(Profile::posix().max_timeline_difference(100), |lab| {
        let timeline = lab
            .device
            .semaphore()
            .timeline()
            .initial_value(200)
            .build()
            .unwrap();
        let wait = || Submission::new().wait_value(&timeline, 150);
        lab.refuses(VUID_03243, || {
            lab.queue.submit(wait().wait_value(&timeline, 251))
        });
        lab.refuses(VUID_03244, || {
            lab.queue.submit(wait().signal_value(&timeline, 251))
        });
        lab.submit(wait());
        lab.refuses(VUID_03260, || timeline.signal(251));
        timeline.signal(250).unwrap();
        lab.mock.run();
        timeline.signal(350).unwrap();
    });
}
