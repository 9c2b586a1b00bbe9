//! What a job tells of itself.

use super::job::{Conclusion, Job, Step, Tally, Work};
use crate::model::api::{Erasure, ErasureKind, ErasureStatus};

impl Step {
    fn in_words(&self) -> &'static str {
        match self {
            Self::LearnNames { .. } => "collecting the person's names",
            Self::DeleteKeys | Self::DeleteSessions { .. } => "deleting credentials",
            Self::DeleteStreams => "deleting streams",
            Self::Survey { .. } => "counting entries",
            Self::List { .. } => "listing entries",
            Self::AwaitSignature { .. } => "waiting for a checkpoint",
            Self::Apply { .. } => "erasing entries",
            Self::ReviseFacets { .. } | Self::RefillFacets { .. } => "revising facets",
            Self::StopExports { .. } | Self::DeleteExports { .. } => "deleting exports",
            Self::DeletePlans { .. } => "deleting plans",
            Self::DeleteSplits | Self::Finish => "deleting parts of the search index",
        }
    }
}

impl Job {
    /// For a job that has gone through all its steps.
    pub(super) fn sum_up(&mut self) {
        let Some(Work { findings, subject, .. }) = &self.work else { return };
        let plan = findings.plan(subject).filter(|_| self.is_dry_run);
        self.outcome = Conclusion { plan, remains: findings.sentences(subject), leftovers: findings.leftovers() };
    }

    fn remains(&self) -> Vec<String> {
        let Tally { in_actions, in_keys, in_streams, .. } = &self.tally;
        let mut remains = self.outcome.remains.clone();
        if *in_actions > 0 {
            remains.push(format!("{in_actions} entries have it in their action, which an amended entry keeps"));
        }
        // A person's names are in no entry afterwards, so a second erasure cannot find them by itself.
        let then = match (self.is_dry_run, self.kind) {
            (true, _) => "before you erase",
            (false, ErasureKind::Person) => "and then erase again with that text in `--also`",
            (false, _) => "and then erase again",
        };
        remains.extend(
            in_keys.iter().map(|id| {
                format!("The key {id} has it, as `annal keys list` shows. Run `annal keys revoke {id}` {then}")
            }),
        );
        remains.extend(in_streams.iter().map(|id| {
            format!("The stream {id} has it, as `annal streams list` shows. Change or delete the stream {then}")
        }));
        remains
    }

    pub(super) fn report(&self) -> Erasure {
        let work = self.work.as_ref().filter(|_| self.status == ErasureStatus::Running);
        Erasure {
            id: self.id,
            kind: self.kind,
            dry_run: self.is_dry_run,
            status: self.status,
            runs_at: self.runs_at,
            entries: self.tally.entries,
            entries_erased: self.tally.erased,
            step: work.map(|work| work.step.in_words().into()),
            plan: self.outcome.plan.clone(),
            remains: self.remains(),
            leftovers: self.outcome.leftovers.clone(),
            error: self.error.clone(),
        }
    }
}
