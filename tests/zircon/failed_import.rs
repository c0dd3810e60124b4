//! Who owns a handle after its import has failed.

use std::fmt::Debug;

use vkshare_core::Rejected;
use vkshare_mock::{Function, Habit, Profile};
use vkshare_zircon::kernel::Status;

use crate::{OUT_OF_MEMORY, PAGE, Rig, Shared, as_event, as_vmo, on, status_of};

/// One kind of import, and the driver's command that takes its handle.
struct Import {
    command: Function,
    make: fn(&Rig) -> Shared,
    run: fn(&Rig, Shared) -> Result<(), Rejected<Shared>>,
}

const IMPORTS: [Import; 2] = [
    Import {
        command: Function::ImportSemaphoreZirconHandle,
        make: |rig| as_event(rig.event_handle()),
        run: |rig, shared| rig.device.import_semaphore(shared).map(drop),
    },
    Import {
        command: Function::AllocateMemory,
        make: |rig| as_vmo(rig.vmo_handle(), PAGE),
        run: |rig, shared| rig.device.import_memory(shared).map(drop),
    },
];

fn closing_driver() -> Profile {
    Profile::fuchsia().habit(Habit::ClosesHandleOnFailure)
}

fn input_after_driver_failure<T: Debug>(result: Result<T, Rejected<Shared>>) -> Option<Shared> {
    let (error, input) = result.unwrap_err().into_parts();
    assert_eq!(error.driver_result(), Some(OUT_OF_MEMORY));
    input
}

#[test]
fn a_handle_that_the_driver_left_open_comes_back_for_a_retry() {
    for Import { command, make, run } in IMPORTS {
        on(Profile::fuchsia(), |rig| {
            rig.mock.fail(command, 1, OUT_OF_MEMORY);
            let survivor = input_after_driver_failure(run(rig, make(rig)));
            run(rig, survivor.unwrap()).unwrap();
        });
    }
}

#[test]
fn a_handle_that_the_driver_closed_is_not_closed_again() {
    for Import { command, make, run } in IMPORTS {
        on(closing_driver(), |rig| {
            let original = make(rig);
            rig.mock.fail(command, 1, OUT_OF_MEMORY);
            assert!(input_after_driver_failure(run(rig, original.try_clone().unwrap())).is_none());
            assert_eq!(rig.open_handles(), 1);
            run(rig, original).unwrap();
        });
    }
}

#[test]
fn a_failed_query_never_costs_the_handle() {
    on(closing_driver(), |rig| {
        rig.mock
            .fail(Function::GetMemoryZirconHandleProperties, 1, OUT_OF_MEMORY);
        let result = rig.device.import_memory(as_vmo(rig.vmo_handle(), PAGE));
        rig.device
            .import_memory(input_after_driver_failure(result).unwrap())
            .unwrap();
    });
}

#[test]
fn a_failed_inspection_keeps_the_handle_from_the_driver() {
    for Import { command, make, run } in IMPORTS {
        on(closing_driver(), |rig| {
            let shared = make(rig);
            rig.zircon.kernel().fail_system_call(1, Status::BAD_STATE);
            let (error, survivor) = run(rig, shared).unwrap_err().into_parts();
            assert_eq!(
                (status_of(&error), rig.mock.count(command)),
                (Some(Status::BAD_STATE), 0)
            );
            run(rig, survivor.unwrap()).unwrap();
        });
    }
}
