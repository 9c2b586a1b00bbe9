//! The first pass over a file, which settles what only the whole file can.

use std::io::{BufRead, Seek};

use annal_shared::model::Tenant;
use anyhow::{Result, bail};

use super::dates::Dates;
use super::fault::Fault;
use super::flags::Flags;
use super::mapping::{self, Choices, Mapper};
use super::notes::Notes;
use super::read::Source;
use super::row::Row;
use crate::args::Api;

pub(super) struct Survey {
    pub rows: u64,
    pub dates: Dates,
    pub choices: Choices,
    mixes_tenants: bool,
    first_tenant: Option<Tenant>,
}

impl Survey {
    /// Starts again if a late row shows that the earlier ones were read wrongly.
    pub(super) fn of<'a, R: BufRead + Seek>(
        open: impl Fn(&mut Notes) -> Result<Source<'a, R>>,
        flags: &Flags,
        new_dates: impl Fn() -> Dates,
        notes: &mut Notes,
    ) -> Result<Self> {
        let (mut choices, first_notes) = (Choices::default(), notes.clone());
        loop {
            let mut survey = Self { rows: 0, dates: new_dates(), choices, mixes_tenants: false, first_tenant: None };
            survey.read(open(notes)?, flags, notes)?;
            if !std::mem::take(&mut survey.choices.were_revised) {
                survey.choices.check().map_err(anyhow::Error::msg)?;
                survey.dates.settle(notes)?;
                return Ok(survey);
            }
            (choices, *notes) = (survey.choices, first_notes.clone());
        }
    }

    fn read(&mut self, mut source: Source<impl BufRead + Seek>, flags: &Flags, notes: &mut Notes) -> Result<()> {
        let mut unmatched: Vec<_> = flags.map.iter().filter(|(_, column)| !column.is_empty()).collect();
        let (mut first_names, mut shared_fault, mut undecided) = (None, SharedFault::NoRows, None);
        while let Some(record) = source.next(notes)? {
            if let Ok(values) = &record.content {
                unmatched.retain(|(_, column)| !mapping::has_column(&values.json, column));
                first_names.get_or_insert_with(|| mapping::column_names(&values.json));
            }
            let mut mapper = Mapper { format: source.format(), flags, choices: &mut self.choices, notes };
            for row in Row::all_of(record.content, &mut mapper) {
                self.rows += 1;
                shared_fault.observe(row.as_ref().err());
                match row {
                    Ok(row) => self.observe(&row, record.line, notes),
                    Err(Fault::Undecided(cause)) => _ = undecided.get_or_insert((record.line, cause)),
                    Err(Fault::Row(_)) => {}
                }
            }
            // A misspelt flag is the likelier cause, and takes the whole file to tell.
            if undecided.is_some() && unmatched.is_empty() {
                break;
            }
        }
        if let (Some((field, column)), Some(names)) = (unmatched.first(), first_names) {
            bail!("--map {field}={column} names no column or path in any row; the first has: {names}");
        }
        match (undecided, shared_fault) {
            (Some((line, cause)), _) => bail!("line {line}: {cause}"),
            (_, SharedFault::Is(fault)) if self.rows > 1 => bail!("all {} rows: {fault}", self.rows),
            (_, SharedFault::NoRows) => notes.remark("it has no rows"),
            _ => {}
        }
        Ok(())
    }

    fn observe(&mut self, row: &Row, line: u64, notes: &mut Notes) {
        if let Some(time) = row.time() {
            self.dates.observe(&time, row.sign_of_zone(), line, notes);
        }
        if let Ok(Some(tenant)) = row.tenant() {
            self.mixes_tenants |= *self.first_tenant.get_or_insert_with(|| tenant.clone()) != tenant;
        }
    }

    /// The tenant that the rows go to, unless each goes to its own. Only a flag moves a file into another's log.
    pub(super) fn wanted_tenant(&self, api: &Api, flags: &Flags, notes: &mut Notes) -> Result<Option<Tenant>> {
        let is_set = flags.set.iter().any(|(field, _)| *field == "tenant");
        let wanted = api.tenant()?.filter(|_| api.has_tenant_flag() || !is_set);
        if let (Some(named), Some(wanted), false) = (&self.first_tenant, &wanted, self.mixes_tenants)
            && named != wanted
        {
            if !api.has_tenant_flag() {
                bail!(
                    "its rows are of the tenant {named}, and ANNAL_TENANT is {wanted}; say where they go with \
                    --tenant {named} or --tenant {wanted}"
                );
            }
            notes.remark(&format!("the rows name the tenant {named}, and --tenant moves them to {wanted}"));
        }
        Ok(wanted)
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
            (None, Some(_)) if self.mixes_tenants => {
                bail!("the row names no tenant, in a file of several; give it one, or leave it out")
            }
            (named, wanted) => Ok(wanted.cloned().or(named)),
        }
    }
}

/// A fault that every row has is the file's, and is said once.
enum SharedFault {
    NoRows,
    Is(Fault),
    None,
}

impl SharedFault {
    fn observe(&mut self, fault: Option<&Fault>) {
        match (&*self, fault) {
            (Self::NoRows, Some(fault)) => *self = Self::Is(fault.clone()),
            (Self::Is(shared), Some(fault)) if shared == fault => {}
            _ => *self = Self::None,
        }
    }
}
