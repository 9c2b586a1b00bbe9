//! The entries ahead of a stream: read a little in advance, and cut into messages.

use std::collections::VecDeque;
use std::time::Duration;

use uuid::Uuid;

use super::entries::is_by_streamer;
use super::record::{Gap, Progress, Record};
use crate::model::api::StreamKind;
use crate::model::stream::{BATCH_BYTES, Message, render};
use crate::model::{Filter, Timestamp};
use crate::service::log::Found;
use crate::service::read::Bookmark;
use crate::service::read::follow::{Upcoming, stretch_from};
use crate::service::{App, Error, Result};
use crate::store::ENTRIES_PER_READ;

/// The first read is small, since it is not known yet how large the entries are. Later ones go by their size.
const FIRST_READ_LEAVES: usize = 20;
const READ_BYTES: usize = 1 << 20;
/// With a filter that few entries match, a message goes out after this long however short it is.
const GATHERING_TIME: Duration = Duration::from_secs(1);

enum Content {
    Wanted(Item),
    Unwanted,
    Expired,
    Missing,
}

struct Item {
    id: Uuid,
    recorded_at: Timestamp,
    is_by_streamer: bool,
    text: String,
}

pub(super) struct Backlog<'a> {
    app: &'a App,
    filter: Filter,
    /// From the stream's position on.
    waiting: VecDeque<(Upcoming, Content)>,
    read_up_to: Bookmark,
    next_read_leaves: usize,
    ledger_has_more: bool,
}

/// The leaves at the front of the backlog that are passed together.
pub(super) struct Batch {
    /// The position after the last.
    pub end: u64,
    /// `None` if none of them is to be delivered.
    pub message: Option<Message>,
}

impl<'a> Backlog<'a> {
    pub(super) fn new(app: &'a App, stream: &Record) -> Result<Self> {
        let filter =
            Filter::parse(&stream.settings.filter).map_err(|_| Error::damaged("a stream's filter is unreadable"))?;
        Ok(Self {
            app,
            filter,
            waiting: VecDeque::new(),
            read_up_to: stream.progress.position.clone(),
            next_read_leaves: FIRST_READ_LEAVES,
            ledger_has_more: true,
        })
    }

    /// As far as is known without reading the ledger again.
    pub(super) fn has_more(&self) -> bool {
        self.ledger_has_more || !self.waiting.is_empty()
    }

    /// `None` if a read has just shown that the stream is at the ledger's end.
    pub(super) async fn next_batch(&mut self, stream: &Record) -> Result<Option<Batch>> {
        let gathered_by = self.app.clock.deadline(GATHERING_TIME);
        let (mut leaves, mut bytes, mut message) = (0, 0, None::<Message>);
        loop {
            if leaves == self.waiting.len() {
                let end = stream.progress.position.next + leaves as u64;
                let wants_more = stream.attempt.sent_up_to.map_or(!gathered_by.is_past(), |sent| end < sent);
                let may_read = leaves == 0 || (self.ledger_has_more && wants_more);
                if !may_read || !self.read_more(stream).await? {
                    break;
                }
            }
            let (leaf, content) = &self.waiting[leaves];
            if leaves > 0 && stream.attempt.sent_up_to == Some(leaf.sealed.position) {
                break;
            }
            if let Content::Wanted(item) = content {
                bytes += item.text.len() + 1;
                if message.as_ref().is_some_and(|message| !has_room(stream, message, item, bytes)) {
                    break;
                }
                let message = message
                    .get_or_insert_with(|| Message::new(stream.id, Some(leaf.sealed.position), item.recorded_at));
                message.add(item.id, item.text.clone());
            }
            leaves += 1;
        }
        Ok((leaves > 0).then(|| Batch { end: stream.progress.position.next + leaves as u64, message }))
    }

    /// Returns whether there was more.
    async fn read_more(&mut self, stream: &Record) -> Result<bool> {
        let stretch = Box::pin(stretch_from(self.app, &stream.tenant, &self.read_up_to, self.next_read_leaves)).await?;
        self.ledger_has_more = stretch.has_more;
        if stretch.leaves.is_empty() {
            return Ok(false);
        }
        let size = |found: &Found| if let Found::Present(stored) = found { stored.text.len() } else { 0 };
        let bytes: usize = stretch.leaves.iter().map(|(_, found)| size(found)).sum();
        self.next_read_leaves = (READ_BYTES * stretch.leaves.len() / bytes.max(1)).clamp(1, ENTRIES_PER_READ);
        let gathered_by = self.app.clock.deadline(GATHERING_TIME);
        for (index, (leaf, found)) in stretch.leaves.into_iter().enumerate() {
            // A large search can take long over large entries, and the other streams of this instance must wait for it.
            if index > 0 && gathered_by.is_past() {
                self.ledger_has_more = true;
                break;
            }
            self.read_up_to = leaf.after();
            let content = match found {
                Found::Present(stored) if self.filter.matches(&stored.entry) => Content::Wanted(Item {
                    id: stored.entry.id,
                    recorded_at: stored.entry.recorded_at,
                    is_by_streamer: is_by_streamer(&stored.entry),
                    text: render(&stream.settings, &stored),
                }),
                Found::Present(_) => Content::Unwanted,
                Found::Expired if leaf.sealed.leaf.is_expired(stream.progress.started_at) => Content::Unwanted,
                Found::Expired => Content::Expired,
                Found::Erased | Found::Damaged => Content::Missing,
            };
            self.waiting.push_back((leaf, content));
        }
        Ok(true)
    }

    fn items(&self) -> impl Iterator<Item = (u64, &Item)> {
        self.waiting.iter().filter_map(|(leaf, content)| match content {
            Content::Wanted(item) => Some((leaf.sealed.position, item)),
            _ => None,
        })
    }

    /// Where the next message's item with this index lies.
    pub(super) fn position_of_item(&self, index: usize) -> Option<u64> {
        self.items().nth(index).map(|(position, _)| position)
    }

    pub(super) fn is_next_item_by_streamer(&self) -> bool {
        self.items().next().is_some_and(|(_, item)| item.is_by_streamer)
    }

    /// Moves `progress` to `end`, and notes in it the entries on the way that were gone.
    pub(super) fn pass(&mut self, end: u64, progress: &mut Progress) {
        let passed: Vec<_> = self.waiting.drain(..(end - progress.position.next) as usize).collect();
        for (leaf, content) in &passed {
            let (expired, missing) = match content {
                Content::Expired => (1, 0),
                Content::Missing => (0, 1),
                Content::Wanted(_) | Content::Unwanted => continue,
            };
            let first = Gap {
                expired: 0,
                missing: 0,
                first_position: leaf.sealed.position,
                last_position: leaf.sealed.position,
            };
            let gap = progress.unreported.get_or_insert(first);
            gap.last_position = leaf.sealed.position;
            gap.expired += expired;
            gap.missing += missing;
            progress.skipped.expired += expired;
            progress.skipped.missing += missing;
        }
        if let Some((last, _)) = passed.last() {
            progress.position = last.after();
        }
    }
}

/// `bytes` counts `item` too. A file lies in the folder of a day, and holds only what was recorded on that day.
fn has_room(stream: &Record, message: &Message, item: &Item, bytes: usize) -> bool {
    let is_same_day = message.recorded_at.utc().date_naive() == item.recorded_at.utc().date_naive();
    let is_file = stream.settings.destination.kind() == StreamKind::S3;
    message.ids.len() < stream.attempt.pace.entries && bytes <= BATCH_BYTES && (is_same_day || !is_file)
}
