//! What a split holds of one entry.

use tantivy::TantivyDocument;
use tantivy::schema::Field;

use super::layout::{self, Candidate, EXPIRY, Exact, PLACE, Part, SECOND, TEXT_SEPARATOR, Tag};
use crate::model::api::TopField;
use crate::model::member_view::hide_address;
use crate::model::search::{Name, Subject};
use crate::model::{Entry, Timestamp};

pub(super) struct IndexedEntry {
    pub place: Vec<u8>,
    pub second: i64,
    pub expiry: i64,
    /// The texts whose terms have positions.
    pub texts: Vec<(Part, String)>,
    /// The terms of the other parts, each once.
    pub values: Vec<(Part, Vec<u8>)>,
    /// For each of [`TopField::ALL`].
    pub top: [Option<String>; 6],
}

impl IndexedEntry {
    pub(super) fn of(entry: &Entry) -> Self {
        let subject = Subject::new(entry);
        let mut texts = vec![
            (Part::Words, subject.words().into()),
            (Part::AddressWords, subject.address_words()),
            (Part::Grams, headline(&subject)),
            (Part::FilterWords, subject.filter_words()),
        ];
        let mut terms = Vec::from_iter(values(entry, &subject).into_iter().map(|term| (Part::Values, term)));
        if let Some(shown) = as_members_see_it(entry) {
            let subject = Subject::new(&shown);
            texts.extend([(Part::MemberWords, subject.words().into()), (Part::MemberGrams, headline(&subject))]);
            terms.extend(values(&shown, &subject).into_iter().map(|term| (Part::MemberValues, term)));
            terms.push((Part::Values, Exact::RepeatsAddress.term("")));
        }
        Self {
            place: Candidate::of(entry).to_place(),
            second: entry.occurred_at.second(),
            expiry: entry.expires_at.unwrap_or(Timestamp::MAX).micros(),
            texts,
            values: terms,
            top: TopField::ALL.map(|field| field.value_of(entry)),
        }
    }
}

/// `None` if that differs only in `context.ip`, or no member sees the entry. A count reads no entry, so the index itself
/// must keep a member from finding one by its address.
fn as_members_see_it(entry: &Entry) -> Option<Entry> {
    entry.project.as_ref().and(entry.ip())?;
    let mut shown = entry.clone();
    hide_address(&mut shown).then_some(shown)
}

/// Without the action, which is found among the values. A summary often holds the labels, and a text that stands
/// within another adds no match.
fn headline(subject: &Subject) -> String {
    let mut texts: Vec<&str> = Vec::new();
    for text in &subject.headline()[1..] {
        if !texts.iter().any(|earlier| earlier.contains(text)) {
            texts.push(text);
        }
    }
    texts.join(TEXT_SEPARATOR)
}

fn values(entry: &Entry, subject: &Subject) -> Vec<Vec<u8>> {
    let mut terms = Vec::new();
    let mut add = |name: &Name, values: &[String]| {
        let tag = Tag::of(name);
        terms.push(tag.present());
        terms.extend(values.iter().map(|value| tag.value(value)));
    };
    for (_, name) in &Name::FIXED {
        if let Some(values) = subject.values(name) {
            add(name, &values);
        }
    }
    for (path, values) in subject.metadata() {
        add(&Name::Metadata(path.clone()), &Vec::from_iter(values.iter().cloned()));
    }
    terms.extend(subject.address().map(layout::address_term));
    for (field, value) in [
        (Exact::Actor, entry.actor_id()),
        (Exact::Actor, entry.impersonator_id()),
        (Exact::Action, Some(&entry.action)),
        (Exact::TargetType, entry.target_type()),
        (Exact::TargetId, entry.target_id()),
        (Exact::Project, entry.project.as_deref()),
        (Exact::CorrelationId, entry.correlation_id()),
        (Exact::Result, Some(entry.result.as_str())),
    ] {
        terms.extend(value.map(|value| field.term(value)));
    }
    terms.sort_unstable();
    terms.dedup();
    terms
}

/// The schema's columns, looked up once for all documents.
pub(super) struct Columns {
    place: Field,
    second: Field,
    expiry: Field,
    top: [Field; 6],
}

impl Columns {
    pub(super) fn new() -> Self {
        let schema = layout::schema();
        let field = |name: &str| schema.get_field(name).expect("the schema has each column");
        let top = TopField::ALL.map(|top| field(&layout::top_column(top)));
        Self { place: field(PLACE), second: field(SECOND), expiry: field(EXPIRY), top }
    }

    pub(super) fn document(&self, entry: &IndexedEntry) -> TantivyDocument {
        let mut document = TantivyDocument::new();
        document.add_bytes(self.place, &entry.place);
        document.add_i64(self.second, entry.second);
        document.add_i64(self.expiry, entry.expiry);
        for (part, text) in &entry.texts {
            document.add_text(part.field(), text);
        }
        for (part, term) in &entry.values {
            document.add_bytes(part.field(), term);
        }
        for (field, value) in self.top.iter().zip(&entry.top) {
            if let Some(value) = value {
                document.add_bytes(*field, value.as_bytes());
            }
        }
        document
    }
}
