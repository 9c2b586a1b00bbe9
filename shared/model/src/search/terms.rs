//! What a search is made of.

use super::address::Network;
use super::pattern::Pattern;

/// Nothing at a longer path in `metadata` can be asked for by name.
pub(super) const PATH_BYTES: usize = 1024;

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    All(Vec<Node>),
    Any(Vec<Node>),
    Not(Box<Node>),
    /// A plain term or a phrase, folded.
    Text(String),
    /// With alternatives.
    Named(Name, Vec<Wanted>),
}

/// What stands before a colon.
#[derive(Clone, Debug, PartialEq)]
pub enum Name {
    Actor,
    Impersonator,
    Target,
    ActorType,
    TargetType,
    Action,
    Project,
    Result,
    CorrelationId,
    RecordedBy,
    Id,
    Ip,
    Changed,
    /// With the folded path.
    Metadata(String),
}

impl Name {
    /// All but [`Self::Metadata`], as they are written.
    pub const FIXED: [(&str, Self); 13] = [
        ("actor", Self::Actor),
        ("impersonator", Self::Impersonator),
        ("target", Self::Target),
        ("actor_type", Self::ActorType),
        ("target_type", Self::TargetType),
        ("action", Self::Action),
        ("project", Self::Project),
        ("result", Self::Result),
        ("correlation_id", Self::CorrelationId),
        ("recorded_by", Self::RecordedBy),
        ("id", Self::Id),
        ("ip", Self::Ip),
        ("changed", Self::Changed),
    ];

    /// Those that have a filter, and so can be asked for exactly.
    pub(super) const EXACT: [Self; 6] =
        [Self::Actor, Self::Target, Self::TargetType, Self::Action, Self::Project, Self::CorrelationId];
}

#[derive(Clone, Debug, PartialEq)]
pub enum Wanted {
    Present,
    Value(Pattern),
    Within(Network),
    /// What the filter for this field asks, letter for letter. An empty text asks for the field's absence.
    Exact(String),
}

impl Node {
    /// Whether a term asks for Annal's own entries by their action or target.
    pub(super) fn asks_for_own_entries(&self) -> bool {
        let is_own = |wanted: &Wanted| match wanted {
            Wanted::Value(pattern) => pattern.start().starts_with("annal"),
            Wanted::Exact(text) => text.starts_with("annal"),
            _ => false,
        };
        match self {
            Self::All(nodes) | Self::Any(nodes) => nodes.iter().any(Self::asks_for_own_entries),
            Self::Named(Name::Action | Name::TargetType, alternatives) => alternatives.iter().any(is_own),
            _ => false,
        }
    }

    pub(super) fn names(&self, name: &Name) -> bool {
        match self {
            Self::All(nodes) | Self::Any(nodes) => nodes.iter().any(|node| node.names(name)),
            Self::Not(node) => node.names(name),
            Self::Text(_) => false,
            Self::Named(own, _) => own == name,
        }
    }
}
