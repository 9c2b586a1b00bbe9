//! Finds who acted, and on what.
//!
//! A party's names share a start, as `actor_id` and `actor.displayName` do. All its fields come from one such
//! family, so that the id of one person never gets the name of another.

use annal_shared::model::Json;
use annal_shared::model::limits::{ID_BYTES, RELATED_TARGETS};

use super::choices::Family;
use super::leaves::Leaf;
use super::reading::Reading;
use crate::import::fault::Fault;
use crate::import::names::has;
use crate::import::{normalise, plain_text};

/// Kubernetes has the impersonator as `user`, and this beside it.
const IMPERSONATED: &str = "impersonateduser";
/// Each party's families, by rank. Two of one rank in a file need a flag, and so does the empty one: a bare `email`.
const ACTORS: [&str; 4] = [
    "actor",
    "actoruser actoradmin actinguser performedby changedby initiatedby initiator causer whodunnit historyuser",
    "user author principal operator createdby modifiedby updatedby caller adminuser admin moderator staff",
    "",
];
const IMPERSONATORS: [&str; 2] = ["impersonator", "impersonatedby trueuser realuser delegateuser"];
const TARGETS: [&str; 3] =
    ["target", "targets", "resource entity auditable subject item trackable object record model"];
/// Alone, these are as often an email's subject, a kind of thing or a whole record.
const ONLY_WITH_ENDINGS: &str = "subject item object record model";

/// A member of a party.
struct Member {
    name: &'static str,
    /// How its name goes on after the family's, best first. An empty ending is the family's name alone.
    endings: &'static [&'static str],
}

const TYPE: Member = Member { name: "type", endings: &["type", "kind", "resource"] };
const ACTOR_MEMBERS: [Member; 4] = [
    Member {
        name: "id",
        endings: &[
            "id",
            "ids",
            "idoid",
            "gid",
            "accountid",
            "profileid",
            "appid",
            "arn",
            "uuid",
            "",
            "username",
            "login",
        ],
    },
    Member {
        name: "email",
        endings: &[
            "email",
            "emailaddress",
            "mail",
            "principalemail",
            "userprincipalname",
            "principalname",
            "alternateid",
        ],
    },
    Member { name: "label", endings: &["label", "displayname", "name", "fullname", "username", "login", ""] },
    TYPE,
];
const TARGET_MEMBERS: [Member; 3] = [
    Member { name: "id", endings: &["id", "idoid", "pk", "gid", "uuid", "arn", "path", ""] },
    Member {
        name: "label",
        endings: &["label", "displayname", "name", "title", "repr", "details", "path", "email", ""],
    },
    TYPE,
];

/// Names outside their family that the fields of a party fall back on.
const LONE_NAMES: [(&str, &str); 2] =
    [("target.type", "tablename table contenttype contenttypeid"), ("target.id", "rowid")];

/// Whether `name` is that of a column such as `actor_email` or `resource_id`.
pub(super) fn is_of_party(name: &str) -> bool {
    let is_in = |ranks: &[&str], members: &[Member]| {
        let mut endings = ranks
            .iter()
            .flat_map(|rank| rank.split(' '))
            .filter_map(|family| name.strip_prefix(family).filter(|_| !family.is_empty()));
        endings.any(|ending| members.iter().any(|member| member.endings.contains(&ending)))
    };
    is_in(&ACTORS, &ACTOR_MEMBERS) || is_in(&TARGETS, &TARGET_MEMBERS)
}

impl Reading<'_> {
    pub(super) fn read_parties(&mut self, is_native: bool) -> Result<(), Fault> {
        let actors = self.family("actor", &ACTORS, &ACTOR_MEMBERS);
        let impersonators = if actors == Some(IMPERSONATED) {
            Some("user")
        } else {
            self.family("impersonator", &IMPERSONATORS, &ACTOR_MEMBERS)
        };
        let targets = self.family("target", &TARGETS, &TARGET_MEMBERS);
        self.read_party("actor", actors, &ACTOR_MEMBERS, is_native);
        self.read_party("impersonator", impersonators, &ACTOR_MEMBERS, is_native);
        self.read_party("target", targets, &TARGET_MEMBERS, is_native);
        for (field, names) in LONE_NAMES {
            if self.entry.text_at(field).is_none()
                && !self.flags.decide(field)
                && let Some(leaf) =
                    self.source(field, names.split(' '), |leaf| leaf.is_scalar() && leaf.path.len() == 1)
            {
                self.put_text(field, &leaf);
            }
        }
        let mut ids =
            ["actor.id", "impersonator.id", "target.id"].into_iter().filter_map(|field| self.entry.text_at(field));
        match ids.find(|id| !is_native && is_rounded(id)) {
            Some(id) => Err(format!("the id {id} has lost digits in a spreadsheet; save that column as text").into()),
            None => Ok(()),
        }
    }

    /// The family that names `party`: that of the column which a flag names, or the product's, or the file's best.
    fn family(&mut self, party: &'static str, ranks: &[&'static str], members: &[Member]) -> Option<&'static str> {
        let usual = ranks.iter().enumerate().flat_map(|(rank, names)| names.split(' ').map(move |name| (rank, name)));
        let products = self.product.and_then(|product| product.names(party));
        let families: Vec<_> = products.map_or(usual.collect(), |names| names.split(' ').enumerate().collect());
        let mut present =
            families.into_iter().filter(|(_, family)| self.has_name_starting(family)).map(|(rank, name)| {
                let telling = members.iter().filter(|member| member.tells_of(name));
                let columns = telling
                    .flat_map(|member| self.columns(member.names(name)).into_iter().filter(|leaf| member.fits(leaf)));
                (rank, name, Vec::from_iter(columns))
            });
        let id_field = format!("{party}.id");
        if let Some(id) = self.flagged(&id_field).pop() {
            return present
                .find(|(.., columns)| columns.iter().any(|leaf| leaf.path == id.path))
                .map(|(_, name, _)| name);
        }
        let in_row = present.filter_map(|(rank, name, columns)| {
            // For a product, `null` means that its next family is the one.
            let counts = |leaf: &&Leaf| self.is_free(leaf) && (products.is_none() || !leaf.value.is_absent());
            Some(Family { name, rank, column: columns.into_iter().find(counts)?.column() })
        });
        let in_row = Vec::from_iter(in_row);
        match &in_row[..] {
            _ if products.is_some() => in_row.first().map(|family| family.name),
            [only] if self.flags.decide(&id_field) && !only.name.is_empty() => Some(only.name),
            _ if self.flags.decide(&id_field) => None,
            _ => self.choices.family(party, in_row),
        }
    }

    fn read_party(&mut self, party: &str, family: Option<&str>, members: &[Member], is_native: bool) {
        let mut sources = Vec::new();
        for member in members {
            let field = format!("{party}.{}", member.name);
            let names = family.into_iter().flat_map(|family| member.names(family));
            if let Some(leaf) = self.source(&field, names, |leaf| member.fits(leaf)) {
                self.put_text(&field, &leaf);
                sources.push((member.name, leaf));
            }
        }
        // History finds a party by its id. Where a product has none, its name for the party serves as one.
        let id_field = format!("{party}.id");
        let is_as_good_as_id = |(member, leaf): &&(&str, Leaf)| {
            let is_login = leaf.name == "username" || leaf.name.contains("principal");
            let is_name = *member == "email" || (party == "target" && *member == "label");
            !leaf.value.is_absent() && !self.flags.decide(&format!("{party}.{member}")) && (is_login || is_name)
        };
        if !is_native
            && !self.flags.decide(&id_field)
            && sources.iter().all(|(member, _)| *member != "id")
            && let Some((_, leaf)) = sources.iter().find(is_as_good_as_id)
        {
            self.put_text(&id_field, leaf);
        }
        let list = sources.iter().find_map(|(_, leaf)| leaf.list).filter(|_| party == "target");
        if let Some([_, others @ ..]) = list.filter(|list| list.len() > 1 && !self.flags.decide("related")) {
            self.entry.set("related", Json::Array(others.iter().take(RELATED_TARGETS).map(listed_target).collect()));
        }
    }
}

/// `1.23457E+11`.
fn is_rounded(id: &str) -> bool {
    id.contains(['.', ',']) && id.contains("E+") && id.replace(',', ".").parse::<f64>().is_ok()
}

impl Member {
    /// A type alone, such as `user_type`, makes no family, unless it is Annal's own name.
    fn tells_of(&self, family: &str) -> bool {
        self.name != TYPE.name || has("actor impersonator target resource objectref", family)
    }

    fn names(&self, family: &str) -> Vec<String> {
        let is_plain = |ending: &&&str| match family {
            "" => ["email", "emailaddress", "login"].contains(ending),
            _ => !ending.is_empty() || !has(ONLY_WITH_ENDINGS, family),
        };
        self.endings.iter().filter(is_plain).map(|ending| format!("{family}{ending}")).collect()
    }

    fn fits(&self, leaf: &Leaf) -> bool {
        let text = leaf.value.as_str().unwrap_or_default();
        let is_bare = !self.endings.iter().any(|ending| !ending.is_empty() && leaf.name.ends_with(ending));
        // Rails keeps a whole record as YAML under `object`, and Okta a login of any form under `alternateId`.
        let is_misfit = (is_bare && (text.len() > ID_BYTES || text.contains('\n')))
            || (leaf.name.ends_with("alternateid") && !text.contains('@'));
        // Microsoft 365 lists all of an actor's ids, in no order, and has numbers for types.
        let is_unclear = (leaf.list.is_some() && leaf.name.starts_with("actor"))
            || (self.name == TYPE.name && matches!(leaf.value, Json::Number(_)));
        leaf.is_scalar() && !matches!(leaf.value, Json::Bool(_)) && !is_misfit && !is_unclear
    }
}

fn listed_target(item: &Json) -> Json {
    let value_of = |member: &Member| {
        let named = |ending: &&str| {
            item.members().iter().find(|(name, value)| normalise(name) == *ending && !value.is_absent())
        };
        let bare = (member.name == "id" && item.members().is_empty()).then_some(item);
        member.endings.iter().find_map(named).map(|(_, value)| value).or(bare).map(plain_text)
    };
    Json::object(TARGET_MEMBERS.iter().map(|member| (member.name, value_of(member).into())))
}
