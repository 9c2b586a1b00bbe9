//! Replaces or deletes the rows that a signed listing names.

use super::job::Job;
use super::judge::{Fate, Judge};
use super::list::{self, ROWS_AT_A_TIME};
use super::steps::STEP_TIME;
use crate::model::Stored;
use crate::model::erasure::Subject;
use crate::proof::Leaf;
use crate::service::log::Sealed;
use crate::service::log::SignedListing;
use crate::service::{App, Result};
use crate::store::TableRow;

pub(super) struct Applied {
    pub erased: u64,
    /// Rows that were changed after they had been listed.
    pub damaged: u64,
    /// How many of the listing's entries are done, unless that is all of them.
    pub next: Option<usize>,
}

/// Goes on with the listing `number`, of whose entries the first `done` are done.
pub(super) async fn next_rows(app: &App, job: &Job, subject: &Subject, number: u32, done: usize) -> Result<Applied> {
    let signed = list::load(app, job, number).await?;
    let positions: Vec<_> = signed.listing.positions().skip(done).take(ROWS_AT_A_TIME).collect();
    let (Some(&first), Some(&last)) = (positions.first(), positions.last()) else {
        return Ok(Applied { erased: 0, damaged: 0, next: None });
    };
    let (leaves, _) = app.log(&job.tenant).leaves(first..last + 1).await?;
    let leaves: Vec<_> = positions.iter().map(|position| leaves[(position - first) as usize]).collect();
    let rows = app.log(&job.tenant).rows_at(&leaves).await?;

    let judge = Judge::new(job, subject);
    let (mut writes, mut judged, mut damaged, time) = (Vec::new(), 0, 0, app.clock.deadline(STEP_TIME));
    for Sealed { leaf, .. } in &leaves {
        match rows.get(&leaf.id).map(|row| (row, change_of(app, job, &judge, &signed, leaf, row))) {
            None | Some((_, Change::None)) => {}
            Some((_, Change::Impossible)) => damaged += 1,
            Some((row, Change::Delete)) => writes.push((row, None)),
            Some((row, Change::Amend(left))) => writes.push((row, Some(left))),
        }
        judged += 1;
        if time.is_past() {
            break;
        }
    }
    app.log(&job.tenant).rewrite(writes).await?;
    let next = Some(done + judged).filter(|next| signed.listing.positions().nth(*next).is_some());
    Ok(Applied { erased: judged as u64 - damaged, damaged, next })
}

enum Change {
    None,
    Delete,
    Amend(Box<Stored>),
    /// The row would not become what is listed.
    Impossible,
}

fn change_of(app: &App, job: &Job, judge: &Judge, signed: &SignedListing, leaf: &Leaf, row: &TableRow) -> Change {
    let found = row.raw.clone().into_stored(&job.tenant).map(|stored| Leaf::of(&stored));
    let is_later_entry = leaf.is_expired(app.now()) && found.is_some_and(|it| it.expires_at != leaf.expires_at);
    let is_amended_already = found.is_some_and(|found| signed.listing.amendment_to(&found).is_some());
    if is_later_entry || is_amended_already {
        return Change::None;
    }
    if signed.listing.amended.is_empty() {
        return Change::Delete;
    }
    match judge.judge(row, signed.stored.entry.id).map(|finding| finding.fate) {
        Some(Fate::Amended(left)) if signed.listing.amendment_to(&Leaf::of(&left)).is_some() => Change::Amend(left),
        _ => Change::Impossible,
    }
}
