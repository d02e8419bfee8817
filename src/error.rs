//! The one error type for unreadable input: where it is and why.

use std::fmt;

/// Input that cannot be used. It displays as `file:line: cause`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(file: impl fmt::Display, line: Option<u64>, cause: impl fmt::Display) -> Self {
        Self { file: printable(&file.to_string()), line, cause: printable(&cause.to_string()) }
    }

    pub(crate) fn at(file: impl fmt::Display, line: u64, cause: impl fmt::Display) -> Self {
        Self::new(file, Some(line), cause)
    }

    pub(crate) fn in_file(file: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::new(file, None, cause)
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
