//! What is wrong with a piece of a file, before the reader adds the file's name and the line.

use crate::geodesy::orbit::OutOfOrder;

/// A value for a message, shortened.
pub(crate) fn quoted(text: &str) -> String {
    const MOST_CHARACTERS: usize = 40;
    let shown: String = text.chars().take(MOST_CHARACTERS).collect();
    format!("'{shown}{}'", if shown.len() < text.len() { "..." } else { "" })
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Cause {
    #[error("the {field} is missing")]
    Missing { field: String },
    #[error("the {field} {} is not a number", quoted(.text))]
    NotANumber { field: String, text: String },
    #[error("the {field} {} is not a whole number", quoted(.text))]
    NotWhole { field: String, text: String },
    #[error("a line is longer than the limit of {} KiB; is this a text file?", .limit_bytes >> 10)]
    LineTooLong { limit_bytes: usize },
    #[error("the file is larger than the limit of {} MiB, unpacked", .limit_bytes >> 20)]
    FileTooLarge { limit_bytes: u64 },
    #[error("this needs more than the memory limit of {} MiB; split it, or allow more with --max-memory", .limit_bytes >> 20)]
    OverMemory { limit_bytes: u64 },
    #[error("the packed file is cut off")]
    PackingCutOff,
    #[error("the file is cut off here")]
    EpochCutOff,
    #[error(transparent)]
    OutOfOrder(#[from] OutOfOrder),
    /// A rule of one format, which nothing but the reader needs to tell from the others.
    #[error("{0}")]
    Other(String),
}

impl From<String> for Cause {
    fn from(words: String) -> Self {
        Self::Other(words)
    }
}

impl From<&str> for Cause {
    fn from(words: &str) -> Self {
        Self::Other(words.into())
    }
}
