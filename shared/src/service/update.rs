//! Load, change, save: the one way to change a document that others may be changing too.

use serde::Serialize;

use super::{Error, Result};
use crate::model::Stored;
use crate::store::retry::Pauses;
use crate::store::{Document, Store};

/// A busy streamer saves its stream several times a second. So many pauses take about five seconds.
const MAX_LOST_RACES: usize = 20;

pub(super) enum Save {
    No,
    Yes,
    /// Together with the entry that records the change.
    Recording(Box<Stored>),
}

impl Save {
    pub(super) fn when(is_changed: bool) -> Self {
        if is_changed { Self::Yes } else { Self::No }
    }

    pub(super) fn recording(entry: Option<Stored>) -> Self {
        entry.map_or(Self::Yes, |entry| Self::Recording(entry.into()))
    }

    /// Returns false, having written nothing, if somebody else saved the document first.
    pub(super) async fn try_once<T: Serialize>(self, store: &Store, document: &mut Document<T>) -> Result<bool> {
        Ok(match self {
            Self::No => true,
            Self::Yes => store.save_document(document).await?,
            Self::Recording(entry) => store.save_recorded(document, &entry).await?,
        })
    }
}

/// `attempt` loads a document and changes it, and runs again whenever somebody else has saved that first. Returns the
/// document as it was saved, and the attempt's own result.
pub(super) async fn update<T: Serialize, R, F>(store: &Store, attempt: impl Fn() -> F) -> Result<(Document<T>, R)>
where
    F: Future<Output = Result<(Document<T>, Save, R)>>,
{
    let mut pauses = Pauses::up_to(MAX_LOST_RACES);
    loop {
        let (mut document, save, result) = attempt().await?;
        if save.try_once(store, &mut document).await? {
            return Ok((document, result));
        }
        if !pauses.take().await {
            return Err(Error::unavailable("others keep changing the same thing; try again"));
        }
    }
}
