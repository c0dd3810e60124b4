//! Failures that a test has asked for.

use ash::vk;

use crate::log::Function;

struct Fault {
    function: Option<Function>,
    calls_to_skip: u64,
    result: vk::Result,
}

#[derive(Default)]
pub(crate) struct Faults(Vec<Fault>);

impl Faults {
    pub(crate) fn add(&mut self, function: Option<Function>, nth: u64, result: vk::Result) {
        assert!(nth > 0, "calls are counted from 1");
        assert!(
            result != vk::Result::SUCCESS,
            "a call cannot fail with SUCCESS"
        );
        assert!(
            function.is_none_or(Function::is_fallible),
            "{function:?} returns no result, so it cannot fail"
        );
        self.0.push(Fault {
            function,
            calls_to_skip: nth - 1,
            result,
        });
    }

    /// Counts a call, and says whether it is to fail.
    pub(crate) fn strike(&mut self, function: Function) -> Option<vk::Result> {
        let mut struck = None;
        self.0.retain_mut(|fault| {
            if !fault
                .function
                .map_or(function.is_fallible(), |wanted| wanted == function)
            {
                return true;
            }
            if fault.calls_to_skip > 0 {
                fault.calls_to_skip -= 1;
                return true;
            }
            struck.get_or_insert(fault.result);
            false
        });
        struck
    }

    pub(crate) fn clear(&mut self) -> usize {
        self.0.drain(..).count()
    }
}
