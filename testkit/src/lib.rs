//! Rigs and helpers for the workspace's own tests.
