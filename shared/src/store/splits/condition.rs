//! A filter in the terms of the index. It holds for exactly the entries that the filter matches, times aside.

use std::collections::BTreeSet;

use super::layout::{Exact, GRAM_CHARS, Part, Tag, address_term};
use crate::model::Filter;
use crate::model::search::{Name, Node, Pattern, Search, Wanted, fold_needle, words};

pub(crate) struct Condition(pub(super) Clause);

pub(super) enum Clause {
    All(Vec<Clause>),
    Any(Vec<Clause>),
    Not(Box<Clause>),
    Term(Part, Vec<u8>),
    Range(TermRange),
    /// Terms at these distances from the first.
    Phrase(Part, Vec<(u32, String)>),
}

/// The terms from `first` to `last`, both included.
pub(super) struct TermRange {
    pub part: Part,
    pub first: Vec<u8>,
    pub last: Vec<u8>,
    /// What a term must match besides, after this many bytes.
    pub pattern: Option<(usize, Pattern)>,
}

impl Condition {
    /// `projects` are those of a member, who also finds nothing by an IP address.
    pub(crate) fn new(filter: &Filter, projects: Option<&BTreeSet<String>>) -> Self {
        let mut clauses = Vec::new();
        for (field, value) in [
            (Exact::CorrelationId, filter.correlation_id.as_deref()),
            (Exact::TargetId, filter.target_id.as_deref()),
            (Exact::Actor, filter.actor.as_deref()),
            (Exact::Project, filter.project.as_deref()),
            (Exact::Action, filter.action.as_deref()),
            (Exact::TargetType, filter.target_type.as_deref()),
            (Exact::Result, filter.result.map(|result| result.as_str())),
        ] {
            clauses.extend(value.map(|value| Clause::exact(field, value)));
        }
        if let Some(prefix) = &filter.action_prefix {
            clauses.push(Clause::Range(starting_with(Part::Values, Exact::Action.term(prefix))));
        }
        if let Some(projects) = projects {
            clauses.push(Clause::Any(projects.iter().map(|project| Clause::exact(Exact::Project, project)).collect()));
        }
        let sight = Sight { addresses: projects.is_none(), filters: filter.asks_for_own_entries() };
        let about_text = || {
            let q = filter.q.as_deref().map(|q| in_headline(&fold_needle(q)));
            Clause::All(
                q.into_iter().chain(filter.search.as_ref().map(|search| translate(&search.root, sight))).collect(),
            )
        };
        if sight.addresses {
            clauses.push(about_text());
        } else if filter.q.is_some() || filter.search.is_some() {
            let repeats_address = || Clause::exact(Exact::RepeatsAddress, "");
            clauses.push(Clause::Any(vec![
                Clause::All(vec![Clause::Not(Box::new(repeats_address())), about_text()]),
                Clause::All(vec![repeats_address(), about_text().for_members()]),
            ]));
        }
        Self(Clause::All(clauses))
    }
}

impl Clause {
    pub(super) fn exact(field: Exact, value: &str) -> Self {
        Self::Term(Part::Values, field.term(value))
    }

    /// For a search that names only fields which every reader sees alike.
    pub(super) fn of(search: &Search) -> Self {
        translate(&search.root, Sight { addresses: false, filters: false })
    }

    fn for_members(self) -> Self {
        let each = |clauses: Vec<Self>| clauses.into_iter().map(Self::for_members).collect();
        match self {
            Self::All(clauses) => Self::All(each(clauses)),
            Self::Any(clauses) => Self::Any(each(clauses)),
            Self::Not(clause) => Self::Not(Box::new(clause.for_members())),
            Self::Term(part, term) => Self::Term(part.for_members(), term),
            Self::Range(range) => Self::Range(TermRange { part: range.part.for_members(), ..range }),
            Self::Phrase(part, terms) => Self::Phrase(part.for_members(), terms),
        }
    }
}

/// What a search looks at, besides what every search does.
#[derive(Clone, Copy)]
struct Sight {
    addresses: bool,
    filters: bool,
}

fn translate(node: &Node, sight: Sight) -> Clause {
    let each = |nodes: &[Node]| nodes.iter().map(|node| translate(node, sight)).collect();
    match node {
        Node::All(nodes) => Clause::All(each(nodes)),
        Node::Any(nodes) => Clause::Any(each(nodes)),
        Node::Not(node) => Clause::Not(Box::new(translate(node, sight))),
        Node::Text(text) => {
            let mut ways = vec![in_a_row(Part::Words, text)];
            ways.extend(sight.addresses.then(|| in_a_row(Part::AddressWords, text)));
            ways.extend(sight.filters.then(|| in_a_row(Part::FilterWords, text)));
            ways.push(Clause::Term(Part::Values, Tag::of(&Name::RecordedBy).value(text)));
            // Last, because it takes the most work, and is spared the entries that the others have found.
            ways.push(in_headline(text));
            Clause::Any(ways)
        }
        Node::Named(Name::Ip, _) if !sight.addresses => Clause::Any(Vec::new()),
        Node::Named(name, alternatives) => Clause::Any(alternatives.iter().map(|wanted| named(name, wanted)).collect()),
    }
}

fn named(name: &Name, wanted: &Wanted) -> Clause {
    let tag = Tag::of(name);
    match wanted {
        Wanted::Present => Clause::Term(Part::Values, tag.present()),
        Wanted::Value(pattern) => match pattern.literal() {
            Some(value) => Clause::Term(Part::Values, tag.value(value)),
            None => Clause::Range(TermRange {
                pattern: Some((tag.value("").len(), pattern.clone())),
                ..starting_with(Part::Values, tag.value(pattern.start()))
            }),
        },
        Wanted::Within(network) => {
            let (first, last) = (address_term(network.first), address_term(network.last));
            Clause::Range(TermRange { part: Part::Values, first, last, pattern: None })
        }
        Wanted::Exact(text) => exactly(name, text),
    }
}

fn exactly(name: &Name, text: &str) -> Clause {
    let field = match name {
        Name::Actor => Exact::Actor,
        Name::Target => Exact::TargetId,
        Name::TargetType => Exact::TargetType,
        Name::Action => Exact::Action,
        Name::Project => Exact::Project,
        Name::CorrelationId => Exact::CorrelationId,
        _ => return Clause::Any(Vec::new()),
    };
    if text.is_empty() {
        Clause::Not(Box::new(Clause::Range(starting_with(Part::Values, field.term("")))))
    } else {
        Clause::exact(field, text)
    }
}

/// The rest of such a term is UTF-8, which never has the highest byte.
fn starting_with(part: Part, start: Vec<u8>) -> TermRange {
    TermRange { part, last: [&start[..], &[u8::MAX]].concat(), first: start, pattern: None }
}

fn in_a_row(part: Part, text: &str) -> Clause {
    phrase(part, (0..).zip(words(text).map(String::from)).collect())
}

/// Actions are few, so going through them all costs less than their grams would.
fn in_headline(needle: &str) -> Clause {
    Clause::Any(vec![named(&Name::Action, &Wanted::Value(Pattern::containing(needle))), in_grams(needle)])
}

fn in_grams(needle: &str) -> Clause {
    let characters: Vec<_> = needle.chars().collect();
    match characters.len().checked_sub(GRAM_CHARS) {
        None if needle.is_empty() => Clause::All(Vec::new()),
        None => Clause::Range(starting_with(Part::Grams, needle.into())),
        Some(last) => {
            // Grams that cover each character once are enough, since their positions are compared.
            let starts = (0..last).step_by(GRAM_CHARS).chain([last]);
            phrase(
                Part::Grams,
                starts.map(|at| (at as u32, characters[at..at + GRAM_CHARS].iter().collect())).collect(),
            )
        }
    }
}

fn phrase(part: Part, terms: Vec<(u32, String)>) -> Clause {
    match &terms[..] {
        [] => Clause::Any(Vec::new()),
        [(_, only)] => Clause::Term(part, only.as_bytes().into()),
        _ => Clause::Phrase(part, terms),
    }
}
