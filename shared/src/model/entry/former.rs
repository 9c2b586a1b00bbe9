//! Recognises an entry that the log has already in another form: as format 1 stored it, as the original
//! of an export, or amended.

use std::sync::Arc;

use uuid::Uuid;

use super::draft::id_for_key;
use super::origin::Origin;
use super::rules::Rules;
use super::{Draft, Entry, fields};
use crate::model::error::Result;
use crate::model::format1;
use crate::model::json::{Json, ObjectReader, WRAPPED_DEPTH};
use crate::model::limits::NAME_BYTES;
use crate::model::redact::Redactor;
use crate::model::tenant::Tenant;

fn parse(text: Option<&Arc<str>>) -> Option<Json> {
    Json::from_text(text?, WRAPPED_DEPTH).ok()
}

#[doc(hidden)]
impl Draft {
    /// As [`Self::from_text`], with the member `former` that [`Self::for_import`] writes. Only a batch takes it,
    /// since the answer to a single append would show a writer the entry that it names.
    pub fn from_batch_text(text: &str, redactor: &Redactor) -> Result<Self> {
        Self::from_text_with(text, |mut sent| {
            let Some(former) = sent.remove("former") else { return Self::from_json(sent, redactor) };
            let mut draft = Self::from_json(sent, redactor)?;
            let mut former = ObjectReader::open("former", former, &["id", "key", "entry"])?;
            if let Some(id) = former.text("id")? {
                draft.set_original(id.parse().map_err(|_| former.invalid("id", "must be a UUID"))?);
            }
            if let Some(entry) = former.object("entry")? {
                draft.set_format_1_entry(&entry);
            }
            draft.origin.keys = draft.key().map(String::from).zip(former.id("key", NAME_BYTES)?);
            Ok(draft)
        })
    }

    /// The entry as it was read, so that the stack's own settings decide what is redacted.
    pub fn for_import(&self) -> Json {
        let mut entry = parse(self.origin.sent.as_ref()).unwrap_or_default();
        entry.set("key", self.key().into());
        entry.set("occurred_at", self.occurred_at.map(|time| time.to_string()).into());
        if !self.truncated.is_empty() {
            entry.set("truncated", self.truncated_list());
        }
        let former = Json::object([
            ("id", self.origin.original.map(|id| id.to_string()).into()),
            ("key", self.earlier_forms().format_1_key().into()),
            ("entry", parse(self.origin.entry.as_ref()).into()),
        ]);
        if !former.members().is_empty() {
            entry.set("former", former);
        }
        entry
    }

    pub fn set_original(&mut self, id: Uuid) {
        self.origin.original = Some(id);
    }

    pub fn set_format_1_entry(&mut self, entry: &Json) {
        self.origin.entry = Some(entry.to_string().into());
    }

    /// Notes that the first release would have derived `former` where this one derives `key`.
    pub fn set_format_1_key(&mut self, key: &str, former: String) {
        self.origin.keys = (key != former).then(|| (key.into(), former));
    }

    /// The draft that the first release made of the same input, under this draft's key.
    pub fn as_format_1(&self, redactor: &Redactor) -> Option<Self> {
        self.earlier_forms().format_1_draft(redactor)
    }

    pub fn read_as_format_1(sent: Json, redactor: &Redactor) -> Result<Self> {
        Self::read(sent, &Rules::Format1(format1::Redactor { extra_names: redactor.listed_names() }))
    }

    pub(crate) fn earlier_forms(&self) -> EarlierForms {
        EarlierForms { origin: self.origin.clone(), key: self.key().map(String::from) }
    }
}

impl Entry {
    /// Whether an erasure can have made this entry of `new`. The fingerprint went with the erased text, so this
    /// compares what is left of the fields that no rule of redaction would read differently from day to day.
    pub(crate) fn could_be_amended_from(&self, new: &Self) -> bool {
        let is_erased = |path: &str| self.erased.iter().any(|erased| path.starts_with(erased.as_str()));
        let mut names = fields::texts().filter(|(path, text)| !text.kind.may_be_cut() && !is_erased(path));
        // The first release read events and imported rows in its own way.
        let has_same_names = self.is_format_1() || names.all(|(_, text)| (text.get)(self) == (text.get)(new));
        self.erased_by.is_some() && has_same_names && (self.is_format_1() || self.action == new.action)
    }
}

/// What is kept of a draft, once it is finished, to recognise it.
pub(crate) struct EarlierForms {
    origin: Origin,
    key: Option<String>,
}

impl EarlierForms {
    fn format_1_key(&self) -> Option<&str> {
        let (key, former) = self.origin.keys.as_ref()?;
        (self.key.as_ref() == Some(key)).then_some(former)
    }

    pub(crate) fn format_1_draft(&self, redactor: &Redactor) -> Option<Draft> {
        let sent = parse(self.origin.entry.as_ref().or(self.origin.sent.as_ref()))?;
        let mut draft = Draft::read_as_format_1(sent, redactor).ok()?;
        draft.texts.extend(self.key.clone().map(|key| ("key", key)));
        Some(draft)
    }

    /// The other ids under which the log may have the entry.
    pub(crate) fn ids(&self, tenant: &Tenant) -> Vec<Uuid> {
        self.origin.original.into_iter().chain(self.format_1_key().map(|key| id_for_key(tenant, key))).collect()
    }

    /// Whether `found`, which has one of those ids, is the entry `new`.
    pub(crate) fn include(&self, found: &Entry, new: &Entry) -> bool {
        if Some(found.id) != self.origin.original {
            return found.is_format_1();
        }
        // The copy of one of Annal's own entries has a prefix.
        found.occurred_at == new.occurred_at && new.action.ends_with(&found.action)
    }
}
