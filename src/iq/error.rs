//! Why a recording was refused.

use std::io;

/// A fault, and the file that has it.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {fault}")]
pub(crate) struct IqError {
    pub(super) name: String,
    pub(super) fault: Fault,
}

impl IqError {
    /// Whether a flag would settle it. The message names the flag.
    pub fn is_ambiguous(&self) -> bool {
        matches!(self.fault, Fault::Ambiguous(_))
    }

    /// What the operating system said, if the fault is its refusal.
    pub fn system_error_kind(&self) -> Option<io::ErrorKind> {
        match &self.fault {
            Fault::Unreadable(cause) => cause.raw_os_error().map(|_| cause.kind()),
            _ => None,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("cannot read it: {0}")]
    Unreadable(#[from] io::Error),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Ambiguous(String),
}

/// Returns a [`Fault`] of one kind with a formatted message.
macro_rules! refuse {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::iq::error::Fault::$kind(format!($($message)*)))
    };
}
pub(super) use refuse;
