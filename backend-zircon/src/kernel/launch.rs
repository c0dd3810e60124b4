//! Turns a `Command` into the strings that `fdio_spawn_etc` takes.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString, c_char};
use std::process::Command;
use std::{io, iter, ptr};

/// A child's arguments, the first of which is its program, and its whole environment.
#[derive(Debug)]
pub(super) struct Launch {
    pub(super) arguments: Vec<CString>,
    pub(super) environment: Vec<CString>,
}

impl Launch {
    pub(super) fn new(
        command: &Command,
        inherited: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> io::Result<Self> {
        if command.get_current_dir().is_some() {
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                "a child process on Fuchsia cannot be given a working directory",
            ));
        }
        let mut variables: BTreeMap<_, _> = inherited.into_iter().collect();
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => variables.insert(name.to_owned(), value.to_owned()),
                None => variables.remove(name),
            };
        }
        Ok(Self {
            arguments: iter::once(command.get_program())
                .chain(command.get_args())
                .map(c_string)
                .collect::<io::Result<_>>()?,
            environment: variables
                .into_iter()
                .map(|(name, value)| c_string(&[name, value].join(OsStr::new("="))))
                .collect::<io::Result<_>>()?,
        })
    }
}

fn c_string(text: &OsStr) -> io::Result<CString> {
    Ok(CString::new(text.as_encoded_bytes())?)
}

/// A null-terminated array that is valid for as long as `strings` is.
pub(super) fn pointers(strings: &[CString]) -> Vec<*const c_char> {
    strings
        .iter()
        .map(|string| string.as_ptr())
        .chain([ptr::null()])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commands_variables_override_the_inherited_ones() {
        let mut command = Command::new("/pkg/bin/peer");
        command
            .arg("two words")
            .env("SET", "new")
            .env_remove("GONE");
        let inherited = ["GONE", "KEPT", "SET"].map(|name| (name.into(), "old".into()));
        let launch = Launch::new(&command, inherited).unwrap();
        assert_eq!(
            launch.arguments,
            [c"/pkg/bin/peer", c"two words"].map(CString::from)
        );
        assert_eq!(
            launch.environment,
            [c"KEPT=old", c"SET=new"].map(CString::from)
        );
        assert_eq!(
            pointers(&launch.arguments)[1..],
            [launch.arguments[1].as_ptr(), ptr::null()]
        );
    }

    #[test]
    fn what_fuchsia_cannot_pass_on_is_refused() {
        let kind = |command: &Command| Launch::new(command, []).unwrap_err().kind();
        assert_eq!(
            kind(Command::new("peer").current_dir("/data")),
            io::ErrorKind::Unsupported
        );
        assert_eq!(
            kind(Command::new("peer").env("A", "b\0c")),
            io::ErrorKind::InvalidInput
        );
    }
}
