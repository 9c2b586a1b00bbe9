//! Finds what was done, and when. Where two columns could be meant, a flag must decide.

use annal_shared::model::Json;

use super::leaves::{self, Leaf};
use super::reading::Reading;
use crate::import::fault::Fault;
use crate::import::fault::NO_TIME;
use crate::import::names::{ACTION, EVENT_TIME, POSSIBLE_ACTION, TIME, has};
use crate::import::{normalise, plain_text};

const SUGGESTIONS: usize = 3;

impl<'a> Reading<'a> {
    /// `None` if the flags give the action, or the row has none.
    pub(super) fn find_action(&self) -> Result<Option<Leaf<'a>>, Fault> {
        if self.flags.decide("action") {
            return Ok(self.flagged("action").pop());
        }
        let mut columns = self.scalars("action", ACTION);
        // Beside a name, a number is a code for something else.
        let is_number = |leaf: &Leaf| plain_text(leaf.value).parse::<i64>().is_ok();
        if columns.iter().any(|leaf| !leaf.value.is_absent() && !is_number(leaf)) {
            columns.retain(|leaf| !is_number(leaf));
        }
        self.sole("action", columns)?.map(Some).ok_or_else(|| self.no_action().into())
    }

    pub(super) fn has_time(&self) -> bool {
        !self.flagged("occurred_at").is_empty()
            || [EVENT_TIME, TIME].iter().any(|names| !self.scalars("occurred_at", names).is_empty())
    }

    pub(super) fn read_time(&mut self) -> Result<(), Fault> {
        let parts = if self.flags.decide("occurred_at") { self.flagged("occurred_at") } else { self.find_time()? };
        parts.iter().for_each(|leaf| self.take("occurred_at", leaf, true));
        // A blank time is kept, to be refused: the time of the import would be a wrong one.
        if !parts.is_empty()
            || self.flags.map.iter().any(|(field, column)| *field == "occurred_at" && !column.is_empty())
        {
            let texts: Vec<_> = parts.iter().map(|leaf| plain_text(leaf.value)).collect();
            self.entry.set("occurred_at", texts.join(" ").into());
        }
        Ok(())
    }

    /// One column, or a date's and a clock's.
    fn find_time(&self) -> Result<Vec<Leaf<'a>>, Fault> {
        let mut columns = self.scalars("occurred_at", EVENT_TIME);
        let has_clock_alone =
            |leaf: &Leaf| leaf.value.as_str().is_some_and(|text| text.find(':').is_some_and(|at| at <= 2));
        if columns.iter().all(has_clock_alone) {
            columns.extend(self.scalars("occurred_at", TIME));
        }
        if columns.is_empty() {
            // MongoDB's tools write `{"created_at": {"$date": …}}`.
            columns = self.named(TIME.split(' ').map(|name| format!("{name}date")));
        }
        let date = columns.iter().find(|date| date.name.contains("date") && !plain_text(date.value).contains(':'));
        let clock = date.and_then(|date| self.named([date.name.replace("date", "time")]).pop());
        if let Some((date, clock)) =
            date.cloned().zip(clock.filter(|clock| has_clock_alone(clock) || clock.value.is_absent()))
        {
            columns.retain(|leaf| leaf.path != clock.path);
            self.sole("occurred_at", columns)?;
            return Ok(vec![date, clock]);
        }
        Ok(vec![self.sole("occurred_at", columns)?.ok_or_else(|| self.no_time())?])
    }

    fn no_time(&self) -> String {
        let may_be_time = |leaf: &Leaf| {
            leaf.is_scalar()
                && (leaf.name.contains("time") || leaf.name.contains("date") || leaf.name.ends_with("edat"))
        };
        match leaves::all(self.record).into_iter().find(may_be_time) {
            Some(leaf) => format!("{NO_TIME}. Perhaps --map 'occurred_at={}'", leaf.column()),
            None => NO_TIME.into(),
        }
    }

    /// The column that says, by its name or its value, that times without an offset are not in UTC.
    pub(super) fn sign_of_zone(&self) -> Option<String> {
        let is_utc = |zone: &str| zone.is_empty() || has("utc gmt z etcutc 0000", &normalise(zone));
        let in_name = |leaf: &Leaf| {
            let zone = normalise(leaf.path.last()?.split_once('(')?.1);
            let is_zone = (zone.len() <= 4 && zone.ends_with('t'))
                || ["utc", "gmt", "local"].iter().any(|start| zone.starts_with(start));
            (is_zone && !is_utc(&zone)).then(|| leaf.column())
        };
        let stated = self.columns(["timezone", "tz"]).into_iter().find(|leaf| !is_utc(&plain_text(leaf.value)));
        self.flagged("occurred_at").iter().find_map(in_name).or(stated.map(Leaf::column))
    }

    fn scalars(&self, field: &str, usual: &'static str) -> Vec<Leaf<'a>> {
        self.named(self.names(field, usual)).into_iter().filter(Leaf::is_scalar).collect()
    }

    /// The one of `columns` that has a value, or that all agree with. A product's first is its best.
    fn sole(&self, field: &str, columns: Vec<Leaf<'a>>) -> Result<Option<Leaf<'a>>, Fault> {
        let mut filled = columns.iter().filter(|leaf| !leaf.value.is_absent());
        let Some(first) = filled.next() else { return Ok(columns.into_iter().next()) };
        let is_products = self.product.is_some_and(|product| product.names(field).is_some());
        match filled.find(|other| other.value != first.value).filter(|_| !is_products) {
            None => Ok(Some(first.clone())),
            Some(other) => {
                let [first, other] = [first, other].map(Leaf::column);
                Err(Fault::Undecided(format!(
                    "`{first}` and `{other}` can both be `{field}`; say which with --map {field}={first} or --map {field}={other}"
                )))
            }
        }
    }

    /// Names the cause: a page whose list is not known, or columns that are only a guess.
    fn no_action(&self) -> String {
        let holds_objects = |leaf: &&Leaf| matches!(leaf.value, Json::Array(items) if items.first().is_some_and(|item| !item.members().is_empty()));
        let all = leaves::all(self.record);
        let page = all
            .iter()
            .find(holds_objects)
            .map(|list| format!("if `{0}` holds the rows, name it with --rows {0}", list.column()));
        let ends_in = |names: &'static str| {
            let is_named = move |leaf: &&Leaf| leaf.path.last().is_some_and(|name| has(names, &normalise(name)));
            all.iter().filter(|leaf| leaf.is_scalar()).filter(is_named)
        };
        let flags: Vec<_> = ends_in(ACTION)
            .chain(ends_in(POSSIBLE_ACTION))
            .take(SUGGESTIONS)
            .map(|leaf| format!("--map action={}", leaf.column()))
            .collect();
        let perhaps = if flags.is_empty() { String::new() } else { format!(", such as {}", flags.join(" or ")) };
        match page {
            Some(page) if !self.has_time() && ends_in(ACTION).all(|leaf| leaf.list.is_some()) => {
                format!("it has no action and no time; {page}")
            }
            page => format!(
                "{}: none of these is sure to be the action; name it with --map action=COLUMN{perhaps}. If its values \
                are codes, --translate gives them names and results{}",
                super::column_names(self.record),
                page.map(|page| format!(". Or, {page}")).unwrap_or_default()
            ),
        }
    }
}
