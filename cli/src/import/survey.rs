//! The first pass over a file, which settles what only the whole file can.

use std::io::{BufRead, Seek};

use annal_shared::model::tenant::Tenant;
use annal_shared::model::text::first_chars;
use anyhow::{Context, Result, bail};

use super::dates::Dates;
use super::flags::Flags;
use super::mapping;
use super::notes::Notes;
use super::read::Source;
use super::row::Row;

pub(super) struct Survey {
    pub rows: u64,
    pub dates: Dates,
    mixes_tenants: bool,
    first_tenant: Option<Tenant>,
}

impl Survey {
    pub(super) fn of(
        mut source: Source<impl BufRead + Seek>,
        flags: &Flags,
        dates: Dates,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut survey = Self { rows: 0, dates, mixes_tenants: false, first_tenant: None };
        let mut unmatched: Vec<_> = flags.map.iter().filter(|(_, column)| !column.is_empty()).collect();
        let (mut first_names, mut shared_fault) = (None, SharedFault::NoRows);
        while let Some(record) = source.next(notes).context("cannot read it")? {
            survey.rows += 1;
            let Ok(values) = record.content else {
                shared_fault.observe(None);
                continue;
            };
            unmatched.retain(|(_, column)| !mapping::has_column(&values.json, column));
            first_names.get_or_insert_with(|| {
                values.json.members().iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
            });
            let row = Row::of(&values, source.format(), flags, notes);
            shared_fault.observe(row.as_ref().err());
            if let Ok(row) = row {
                survey.observe(&row, record.line, notes);
            }
        }
        if let (Some((field, column)), Some(names)) = (unmatched.first(), first_names) {
            bail!(
                "--map {field}={column} names no column or path in any row; the first has: {}",
                first_chars(&names, 300)
            );
        }
        if let SharedFault::Is(fault) = shared_fault
            && survey.rows > 1
        {
            bail!("all {} rows: {fault}", survey.rows);
        }
        if survey.rows == 0 {
            notes.remark("it has no rows");
        }
        survey.dates.settle(notes)?;
        Ok(survey)
    }

    fn observe(&mut self, row: &Row, line: u64, notes: &mut Notes) {
        if let Some(time) = row.time() {
            self.dates.observe(&time, line, notes);
        }
        if let Ok(Some(tenant)) = row.tenant() {
            self.mixes_tenants |= *self.first_tenant.get_or_insert_with(|| tenant.clone()) != tenant;
        }
    }

    pub(super) fn note_move(&self, wanted: Option<&Tenant>, notes: &mut Notes) {
        if let (Some(named), Some(wanted), false) = (&self.first_tenant, wanted, self.mixes_tenants)
            && named != wanted
        {
            notes.remark(&format!(
                "the rows name the tenant {named}, and go to {wanted}; without --tenant and ANNAL_TENANT they go \
                to their own"
            ));
        }
    }

    /// `--tenant` moves a file of one tenant to another. From a file that mixes tenants it takes only that
    /// tenant's rows, since the others would be shown to the wrong customer.
    pub(super) fn destination(&self, named: Option<Tenant>, wanted: Option<&Tenant>) -> Result<Option<Tenant>> {
        match (named, wanted) {
            (Some(named), Some(wanted)) if self.mixes_tenants && named != *wanted => {
                bail!(
                    "the row is of the tenant {named}, not {wanted}; without --tenant and ANNAL_TENANT each \
                        row goes to its own"
                )
            }
            (named, wanted) => Ok(wanted.cloned().or(named)),
        }
    }
}

/// A fault that every row has is the file's, and is said once.
enum SharedFault {
    NoRows,
    Is(String),
    None,
}

impl SharedFault {
    fn observe(&mut self, fault: Option<&String>) {
        match (&*self, fault) {
            (Self::NoRows, Some(fault)) => *self = Self::Is(fault.clone()),
            (Self::Is(shared), Some(fault)) if shared == fault => {}
            _ => *self = Self::None,
        }
    }
}
