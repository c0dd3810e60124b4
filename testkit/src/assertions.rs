//! Assertions on how a call failed. Each returns the error, for a closer look.

use std::fmt::Debug;

use vkshare::{Error, Rejected, Rule, Vuid};

/// An [`Error`], or a [`Rejected`] that holds one.
pub trait Failure {
    /// Why the call failed.
    fn error(&self) -> &Error;
}

impl Failure for Error {
    fn error(&self) -> &Error {
        self
    }
}

impl<T> Failure for Rejected<T> {
    fn error(&self) -> &Error {
        Rejected::error(self)
    }
}

#[track_caller]
fn assert_fails<T: Debug, E: Failure>(
    result: Result<T, E>,
    expected: impl Debug,
    fits: impl FnOnce(&Error) -> bool,
) -> E {
    match result {
        Ok(value) => panic!("expected {expected:?}, but the call gave {value:?}"),
        Err(failure) if fits(failure.error()) => failure,
        Err(failure) => {
            let error = failure.error();
            panic!("expected {expected:?}, but got {:?}: {error}", error.rule())
        }
    }
}

/// The call was refused for breaking `rule`.
#[track_caller]
pub fn assert_rule<T: Debug, E: Failure>(result: Result<T, E>, rule: Rule) -> E {
    assert_fails(result, rule, |error| error.rule() == Some(rule))
}

/// The call was refused with `vuid`, and its message says so.
#[track_caller]
pub fn assert_vuid<T: Debug, E: Failure>(result: Result<T, E>, vuid: Vuid) -> E {
    assert_fails(result, vuid, |error| {
        error.vuid() == Some(vuid) && error.to_string().contains(vuid.as_str())
    })
}

/// The call was refused for breaking `rule`, with `vuid`.
#[track_caller]
pub fn assert_refused<T: Debug, E: Failure>(result: Result<T, E>, rule: Rule, vuid: Vuid) -> E {
    assert_vuid(Err::<T, E>(assert_rule(result, rule)), vuid)
}

/// The call timed out.
#[track_caller]
pub fn assert_timed_out<T: Debug, E: Failure>(result: Result<T, E>) -> E {
    assert_fails(result, Error::TimedOut, |error| {
        matches!(error, Error::TimedOut)
    })
}
