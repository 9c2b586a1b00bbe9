//! What a search sees of an entry. The matcher compares with it, and the index is built from it.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use super::address::parse_address;
use super::fold::{fold, fold_path, words};
use super::terms::{Name, PATH_BYTES};
use crate::entry::{Actor, Change, OWN_PREFIX, Target};
use crate::escapes::Reading;
use crate::{Entry, Json};

/// A named value is compared by this much of its start, which the index can hold as one term.
const VALUE_BYTES: usize = 60_000;

/// Annal's own entries about exports and streams hold their filter under this name.
const FILTER: &str = "filter";

type ValuesByPath = BTreeMap<String, BTreeSet<String>>;

/// Works each part out when it is first asked for.
pub struct Subject<'a> {
    entry: &'a Entry,
    /// Whether plain terms look at [`Self::filter_words`].
    pub(super) shows_filters: bool,
    headline: OnceCell<Vec<String>>,
    words: OnceCell<String>,
    changes: OnceCell<Vec<Change>>,
    metadata: OnceCell<ValuesByPath>,
}

impl<'a> Subject<'a> {
    pub fn new(entry: &'a Entry) -> Self {
        let (headline, words) = (OnceCell::new(), OnceCell::new());
        Self { entry, shows_filters: false, headline, words, changes: OnceCell::new(), metadata: OnceCell::new() }
    }

    /// The folded texts in which `q` looks: the action, and then the others.
    pub fn headline(&self) -> &[String] {
        let Self { entry, .. } = self;
        self.headline.get_or_init(|| {
            let others = [entry.summary.as_deref(), entry.target_label(), entry.actor_label(), entry.actor_email()];
            [&entry.action[..]].into_iter().chain(others.into_iter().flatten()).map(fold).collect()
        })
    }

    /// The words of every value but the IP address and a filter, each value as [`spaced_words`] has it.
    pub fn words(&self) -> &str {
        self.words.get_or_init(|| {
            let mut all = String::new();
            for words in self.plain_texts().into_iter().flatten().map(words_in_each_spelling) {
                // Labels often stand in the summary, and ids in the endpoint. Repeating them would add no match.
                if !all.contains(&words) {
                    all += &words;
                }
            }
            all += &spaced_words(&self.entry.id.to_string());
            self.changes().iter().for_each(|change| all += &spaced_words(&fold(&change.field)));
            all + &self.words_of_values(false)
        })
    }

    /// Apart from the others, or each export of a search would find the requests for the earlier ones.
    pub fn filter_words(&self) -> String {
        if self.entry.action.starts_with(OWN_PREFIX) { self.words_of_values(true) } else { String::new() }
    }

    /// Of the values in `changes` and `metadata` that are a filter of Annal's own, or of those that are not.
    fn words_of_values(&self, of_filters: bool) -> String {
        let is_own = self.entry.action.starts_with(OWN_PREFIX);
        let is_wanted = |path: &str| (is_own && path.split('.').next() == Some(FILTER)) == of_filters;
        let mut all = String::new();
        let mut add = |text: &str| all += &words_in_each_spelling(text);
        for Change { before, after, .. } in self.changes().iter().filter(|change| is_wanted(&change.field)) {
            before.iter().chain(after).for_each(|side| for_each_scalar(side, &mut add));
        }
        let metadata = self.entry.metadata.as_deref().map(Json::verbatim).unwrap_or_default();
        metadata
            .members()
            .iter()
            .filter(|(name, _)| is_wanted(name))
            .for_each(|(_, value)| for_each_scalar(value, &mut add));
        all
    }

    /// Apart from the others, because members must not find anything by them.
    pub fn address_words(&self) -> String {
        spaced_words(&fold(self.entry.ip().unwrap_or_default()))
    }

    pub fn address(&self) -> Option<IpAddr> {
        parse_address(self.entry.ip()?)
    }

    /// The folded values that `name` is compared with; `None` if the field is not present.
    pub fn values(&self, name: &Name) -> Option<Vec<String>> {
        let Self { entry, .. } = self;
        let one = |text: Option<&str>| text.map(|text| vec![fold_value(text)]);
        let impersonator = entry.impersonator.iter().flat_map(names_of);
        match name {
            Name::Actor => {
                let actor = [entry.actor_id(), entry.actor_label(), entry.actor_email()];
                (entry.actor.is_some() || entry.impersonator.is_some())
                    .then(|| fold_values(actor.into_iter().chain(impersonator)))
            }
            Name::Impersonator => entry.impersonator.is_some().then(|| fold_values(impersonator)),
            Name::Target => self.targets().next().is_some().then(|| {
                fold_values(self.targets().flat_map(|target| [target.id.as_deref(), target.label.as_deref()]))
            }),
            Name::ActorType => one(entry.actor_type()),
            Name::TargetType => one(entry.target_type()),
            Name::Action => one(Some(&entry.action)),
            Name::Project => one(entry.project.as_deref()),
            Name::Result => one(Some(entry.result.as_str())),
            Name::CorrelationId => one(entry.correlation_id()),
            Name::RecordedBy => one(Some(&entry.recorded_by)),
            Name::Id => one(Some(&entry.id.to_string())),
            Name::Ip => {
                let canonical = self.address().map(|address| address.to_string());
                entry.ip().map(|written| fold_values([Some(written), canonical.as_deref()]))
            }
            Name::Changed => {
                let paths = self.changes().iter().map(|change| cut(fold_path(&change.field)));
                (!self.changes().is_empty()).then(|| paths.collect())
            }
            Name::Metadata(wanted) => self.metadata().get(wanted).map(|values| values.iter().cloned().collect()),
        }
    }

    /// The values that the filter for this field compares, as they are stored.
    pub(super) fn exact_values(&self, name: &Name) -> impl Iterator<Item = &'a str> {
        let entry = self.entry;
        let values = match name {
            Name::Actor => [entry.actor_id(), entry.impersonator_id()],
            Name::Target => [entry.target_id(), None],
            Name::TargetType => [entry.target_type(), None],
            Name::Action => [Some(&entry.action[..]), None],
            Name::Project => [entry.project.as_deref(), None],
            Name::CorrelationId => [entry.correlation_id(), None],
            _ => [None, None],
        };
        values.into_iter().flatten()
    }

    /// The folded values of each member of `metadata` that is not null, at any depth, by its folded path. Lists add
    /// nothing to a path.
    pub fn metadata(&self) -> &ValuesByPath {
        self.metadata.get_or_init(|| {
            let mut members = ValuesByPath::new();
            if let Some(metadata) = &self.entry.metadata {
                collect_members(&Json::verbatim(metadata), "", &mut Vec::new(), &mut members);
            }
            members
        })
    }

    fn changes(&self) -> &[Change] {
        // Only a forged row has changes that cannot be read, and `annal verify` names it.
        self.changes.get_or_init(|| self.entry.parsed_changes().unwrap_or_default())
    }

    fn targets(&self) -> impl Iterator<Item = &'a Target> {
        self.entry.target.iter().chain(&self.entry.related)
    }

    fn plain_texts(&self) -> Vec<Option<&'a str>> {
        let entry = self.entry;
        let mut texts = vec![Some(&entry.action[..]), entry.summary.as_deref(), entry.endpoint(), entry.user_agent()];
        texts.extend([
            entry.key.as_deref(),
            entry.project.as_deref(),
            Some(entry.result.as_str()),
            entry.correlation_id(),
        ]);
        texts.extend([entry.actor_type(), entry.actor_email(), entry.actor_id(), entry.actor_label()]);
        if let Some(impersonator) = &entry.impersonator {
            texts.push(impersonator.kind.as_deref());
            texts.extend(names_of(impersonator));
        }
        for Target { kind, id, label } in self.targets() {
            texts.extend([kind, id, label].map(Option::as_deref));
        }
        texts
    }
}

/// The words with a space before, between and after them; empty if there are none. Where such texts are joined, two
/// spaces part them, so one text is found in another exactly if its words stand in a row within one value.
pub(crate) fn spaced_words(folded: &str) -> String {
    let mut spaced = String::with_capacity(folded.len() + 2);
    for word in words(folded) {
        spaced.push(' ');
        spaced.push_str(word);
    }
    if !spaced.is_empty() {
        spaced.push(' ');
    }
    spaced
}

/// Also without its escapes, which would join the words beside them: `blue%20chairs`, or `\nchairs` in JSON.
fn words_in_each_spelling(text: &str) -> String {
    let mut all = spaced_words(&fold(text));
    // Twice, for a URL inside JSON and the like.
    let readings = std::iter::successors(Reading::unescaped(text), |outer| Reading::unescaped(&outer.text));
    all.extend(readings.take(2).map(|reading| spaced_words(&fold(&reading.text))));
    all
}

fn names_of(actor: &Actor) -> [Option<&str>; 3] {
    [&actor.id, &actor.label, &actor.email].map(Option::as_deref)
}

fn fold_values<'a>(texts: impl IntoIterator<Item = Option<&'a str>>) -> Vec<String> {
    texts.into_iter().flatten().map(fold_value).collect()
}

fn fold_value(text: &str) -> String {
    cut(fold(text))
}

fn cut(mut value: String) -> String {
    value.truncate(value.floor_char_boundary(VALUE_BYTES));
    value
}

fn scalar_text(value: &Json) -> Option<&str> {
    match value {
        Json::String(text) => Some(text),
        Json::Number(number) => Some(number.text()),
        Json::Bool(is_true) => Some(if *is_true { "true" } else { "false" }),
        Json::Null | Json::Array(_) | Json::Object(_) => None,
    }
}

fn for_each_scalar(value: &Json, visit: &mut impl FnMut(&str)) {
    match value {
        Json::Array(items) => items.iter().for_each(|item| for_each_scalar(item, visit)),
        Json::Object(members) => members.iter().for_each(|(_, member)| for_each_scalar(member, visit)),
        scalar => scalar_text(scalar).into_iter().for_each(visit),
    }
}

/// Adds the scalars that stand at `path` to `values`, and what lies below it to `members`.
fn collect_members(value: &Json, path: &str, values: &mut Vec<String>, members: &mut ValuesByPath) {
    match value {
        Json::Array(items) => items.iter().for_each(|item| collect_members(item, path, values, members)),
        Json::Object(named) => {
            for (name, member) in named.iter().filter(|(_, member)| *member != Json::Null) {
                let path = if path.is_empty() { fold(name) } else { format!("{path}.{}", fold(name)) };
                if path.len() <= PATH_BYTES {
                    let mut own = Vec::new();
                    collect_members(member, &path, &mut own, members);
                    members.entry(path).or_default().extend(own);
                }
            }
        }
        scalar => values.extend(scalar_text(scalar).map(fold_value)),
    }
}
