//! Set-up and test tasks of the workspace.
