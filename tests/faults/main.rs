//! Failing drivers, dying peers, long runs and many threads.

#[cfg(target_os = "linux")]
mod dying_peer;
mod endurance;
mod failing_calls;
mod threads;
