//! The one error type for unreadable input: where it is and why.

use std::{fmt, io};

/// Input that cannot be used. It displays as `file:line: cause`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
    kind: ErrorKind,
}

/// What a program can do about an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no such file.
    NotFound,
    /// The system would not give the file, as for want of permission.
    Unreadable,
    /// Its content is wrong, or beyond a limit.
    Invalid,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(file: impl fmt::Display, line: Option<u64>, cause: impl fmt::Display) -> Self {
        Self {
            file: printable(&file.to_string()),
            line,
            cause: printable(&cause.to_string()),
            kind: ErrorKind::Invalid,
        }
    }

    pub(crate) fn at(file: impl fmt::Display, line: u64, cause: impl fmt::Display) -> Self {
        Self::new(file, Some(line), cause)
    }

    pub(crate) fn in_file(file: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::new(file, None, cause)
    }

    /// For a file that the caller could not open or read itself.
    pub fn of_io(file: impl fmt::Display, error: &io::Error) -> Self {
        let kind = match error.kind() {
            io::ErrorKind::NotFound => ErrorKind::NotFound,
            _ if error.raw_os_error().is_some() => ErrorKind::Unreadable,
            _ => ErrorKind::Invalid,
        };
        Self { kind, ..Self::in_file(file, error) }
    }

    /// Whether the file or its content is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file's name as it was given.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1, if the fault has one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// What is wrong, and where possible what to do.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

/// Text from a file must not move a terminal's cursor.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { '?' } else { c }).collect()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.cause),
            None => write!(f, "{}: {}", self.file, self.cause),
        }
    }
}

impl std::error::Error for Error {}
