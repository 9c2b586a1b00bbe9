//! `annal postgres sql`. It needs no database: the SQL itself checks the names when it runs.

use annal_shared::model::to_text;
use anyhow::{Result, ensure};
use serde::Serialize;

use crate::wrong_call;

/// Print the SQL that captures every change to some tables
#[derive(clap::Args)]
#[command(after_help = "A COLUMN is `name` for all the tables, or `table.name` for one.\n\nExample:\n  \
    annal postgres sql --table users --table billing.invoices --tenant-column org_id \\\n    \
    --mask users.password --ignore updated_at > migration.sql")]
pub struct Args {
    /// A table to capture
    #[arg(long = "table", value_name = "TABLE", required = true, value_delimiter = ',')]
    tables: Vec<String>,
    /// The column that names a row's tenant. Without one, a change goes to the tenant of whoever made it
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    tenant_column: Vec<String>,
    /// A table that lacks the tenant column of the others
    #[arg(long, value_name = "TABLE", value_delimiter = ',')]
    no_tenant_column: Vec<String>,
    /// The column that names a row's project
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    project_column: Vec<String>,
    /// The column that people know a row by. By default name, title, username or email
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    label_column: Vec<String>,
    /// A column whose changes are recorded without its values
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    mask: Vec<String>,
    /// A column whose changes are not recorded
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    ignore: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Use {
    Tenant,
    Project,
    Label,
    Mask,
    Ignore,
}

#[derive(Serialize)]
struct Column<'a> {
    r#use: Use,
    name: &'a str,
    /// Otherwise it is enough that one of the tables has it.
    is_required: bool,
}

#[derive(Serialize)]
struct Table<'a> {
    table: &'a str,
    columns: Vec<Column<'a>>,
}

impl Args {
    pub fn migration(&self) -> Result<String> {
        // Without a `$`, no name can end the quotation that it stands in.
        let lines: Vec<_> = self.choices()?.iter().map(|table| to_text(table).replace('$', r"\u0024")).collect();
        Ok(format!(
            include_str!("sql/migration.sql"),
            tables = format!("    [{}]", lines.join(",\n     ")),
            objects = include_str!("sql/objects.sql"),
            capture = include_str!("sql/capture.sql"),
            rights = include_str!("sql/rights.sql"),
            triggers = include_str!("sql/triggers.sql"),
        ))
    }

    fn choices(&self) -> Result<Vec<Table<'_>>> {
        let mut tables: Vec<Table> = Vec::new();
        for table in self.tables.iter().map(|name| name.trim()).filter(|name| !name.is_empty()) {
            if tables.iter().all(|other| other.table != table) {
                tables.push(Table { table, columns: Vec::new() });
            }
        }
        ensure!(!tables.is_empty(), wrong_call("name a table with --table"));
        for (r#use, flag, columns) in [
            (Use::Tenant, "--tenant-column", &self.tenant_column),
            (Use::Project, "--project-column", &self.project_column),
            (Use::Label, "--label-column", &self.label_column),
            (Use::Mask, "--mask", &self.mask),
            (Use::Ignore, "--ignore", &self.ignore),
        ] {
            assign(&mut tables, r#use, columns).map_err(|complaint| wrong_call(format!("{flag} {complaint}")))?;
        }
        for name in &self.no_tenant_column {
            let table = named(&mut tables, name.trim()).map_err(|it| wrong_call(format!("--no-tenant-column {it}")))?;
            table.columns.retain(|column| column.r#use != Use::Tenant);
        }
        Ok(tables)
    }
}

/// Gives each table the columns that a flag names for it. Where it can have only one, its own wins.
fn assign<'a>(tables: &mut [Table<'a>], r#use: Use, columns: &'a [String]) -> Result<(), String> {
    let takes_many = [Use::Mask, Use::Ignore].contains(&r#use);
    let has_one = |table: &Table| !takes_many && table.columns.iter().any(|column| column.r#use == r#use);
    let columns = columns.iter().map(|column| column.trim());
    for (table, name) in columns.clone().filter_map(|column| column.rsplit_once('.')) {
        let table = named(tables, table)?;
        if has_one(table) {
            return Err(format!("names two columns of {}", table.table));
        }
        table.columns.push(Column { r#use, name: name.trim_matches('"'), is_required: true });
    }
    let for_all: Vec<_> = columns.filter(|column| !column.contains('.')).collect();
    if !takes_many && for_all.len() > 1 {
        return Err("names two columns for all tables; write TABLE.COLUMN for one table's own".into());
    }
    for table in tables.iter_mut().filter(|table| !has_one(table)) {
        // A table that silently had no tenant column would give its rows to the tenant of whoever changed them.
        let column = |name: &&'a str| Column { r#use, name: name.trim_matches('"'), is_required: r#use == Use::Tenant };
        table.columns.extend(for_all.iter().map(column));
    }
    Ok(())
}

fn named<'t, 'a>(tables: &'t mut [Table<'a>], name: &str) -> Result<&'t mut Table<'a>, String> {
    let exact = tables.iter().position(|table| table.table == name);
    let place = exact.or_else(|| tables.iter().position(|table| table.table.eq_ignore_ascii_case(name)));
    place.map(|place| &mut tables[place]).ok_or_else(|| format!("names the table {name}, which no --table does"))
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Line {
        #[command(flatten)]
        args: Args,
    }

    fn shown(flags: &str) -> String {
        let line = Line::parse_from(["sql", "--table", "a,s.b"].into_iter().chain(flags.split(' ')));
        let names = |table: &Table| Vec::from_iter(table.columns.iter().map(|column| column.name)).join("+");
        match line.args.choices() {
            Ok(tables) => Vec::from_iter(tables.iter().map(names)).join(" | "),
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn a_column_is_for_all_tables_or_for_one() {
        for (flags, expected) in [
            ("--tenant-column org", "org | org"),
            ("--tenant-column org --tenant-column s.b.id", "org | id"),
            ("--tenant-column org --no-tenant-column A", " | org"),
            ("--mask x,a.y --ignore s.b.z", "y+x | x+z"),
            ("--mask b.x", "--mask names the table b, which no --table does"),
            ("--label-column a.x,a.y", "--label-column names two columns of a"),
        ] {
            assert_eq!(shown(flags), expected);
        }
    }
}
