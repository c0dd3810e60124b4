//! Timelines that two devices share.

use std::time::Duration;

use vkshare::generic::Semaphore;
use vkshare::{Backend, HandleType, SemaphoreKind, Submission};
use vkshare_testkit::{TIMEOUT, assert_timed_out};

use crate::stage::{Route, Stage};
use crate::suite::{Pair, Suite};

const START: u64 = 5;

fn share<B: Backend>(stage: &Stage<B>, handle_type: HandleType, route: Route) -> [Semaphore<B>; 2] {
    let builder = stage
        .exporter
        .device()
        .semaphore()
        .timeline()
        .initial_value(START);
    let ours = builder.exportable_as(handle_type).build().unwrap();
    let shared = stage.carry(ours.export().unwrap(), route);
    [
        ours,
        stage.importer.device().import_semaphore(shared).unwrap(),
    ]
}

pub(crate) fn add<B: Backend>(suite: &mut Suite<B>, pair: Pair) {
    let handle_type = pair.1;
    for route in Route::ALL {
        suite.add(
            pair,
            format!("host_signal_is_seen::{route:?}"),
            move |stage| {
                let [ours, theirs] = share(stage, handle_type, route);
                assert_eq!(theirs.kind(), SemaphoreKind::Timeline);
                assert_eq!(theirs.value().unwrap(), START);
                assert_timed_out(theirs.wait(START + 1, Duration::ZERO));
                ours.signal(START + 1).unwrap();
                theirs.wait(START + 1, TIMEOUT).unwrap();
            },
        );
    }
    suite.add(pair, "wait_before_signal", move |stage| {
        let [ours, theirs] = share(stage, handle_type, Route::Direct);
        let waiting = stage
            .importer
            .submit(Submission::new().wait_value(&theirs, 9))
            .unwrap();
        assert!(!stage.importer.is_complete(waiting).unwrap());
        stage
            .exporter
            .submit(Submission::new().signal_value(&ours, 9))
            .unwrap();
        stage.importer.wait(waiting, TIMEOUT).unwrap();
        assert_eq!(theirs.value().unwrap(), 9);
    });
    suite.add(pair, "import_replaces_a_higher_value", move |stage| {
        let [ours, _] = share(stage, handle_type, Route::Direct);
        let builder = stage.importer.device().semaphore().timeline();
        let mut theirs = builder.initial_value(100).build().unwrap();
        theirs.import(ours.export().unwrap()).unwrap();
        theirs.signal(START + 1).unwrap();
        assert_eq!(ours.value().unwrap(), START + 1);
    });
    suite.add(pair, "import_twice_and_pass_on", move |stage| {
        let [ours, theirs] = share(stage, handle_type, Route::Direct);
        let again = stage
            .importer
            .device()
            .import_semaphore(ours.export().unwrap())
            .unwrap();
        let back = stage
            .exporter
            .device()
            .import_semaphore(theirs.export().unwrap())
            .unwrap();
        drop((ours, theirs));
        again.signal(7).unwrap();
        assert_eq!(back.value().unwrap(), 7);
    });
}
