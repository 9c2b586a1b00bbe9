//! What release 0.1 made public here. Nothing in this file may change, and only tests use it.

use crate::error::Error;

#[doc(hidden)]
impl Error {
    pub fn is_passing(&self) -> bool {
        self.is_retryable()
    }
}
