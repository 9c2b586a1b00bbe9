//! Finds who acted, and on what.
//!
//! A party's names share a start, as `actor_id` and `actor.displayName` do. All its fields come from one such
//! family, so that the id of one person never gets the name of another.

use annal_shared::model::json::Json;
use annal_shared::model::limits::{ID_BYTES, RELATED_TARGETS};

use super::leaves::Leaf;
use super::reading::Reading;
use crate::import::{normalise, plain_text};

/// Kubernetes has the impersonator as `user`, and this beside it.
const IMPERSONATED: &str = "impersonateduser";
/// The last is empty, for a bare `email`.
const ACTORS: &str = "actor actoruser actoradmin actinguser \
    impersonateduser initiatedbyuser initiatedbyapp initiatedby authenticationinfo authdetailsuser \
    performedby changedby causer author whodunnit principal initiator historyuser useridentity operator user \
    createdby modifiedby updatedby caller adminuser admin ";
const IMPERSONATORS: &str = "impersonator impersonatedby trueuser realuser detailsimpersonatedby";
const TARGETS: &str = "target detailstarget targetresources targets resource objectref entity auditable subject item \
    trackable object record model";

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
        endings: &["id", "ids", "gid", "accountid", "profileid", "appid", "arn", "uuid", "", "username", "login"],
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
    Member { name: "id", endings: &["id", "pk", "gid", "uuid", "arn", "path", ""] },
    Member {
        name: "label",
        endings: &["label", "displayname", "name", "title", "repr", "details", "path", "email", ""],
    },
    TYPE,
];

/// Names outside their family that the fields of a party fall back on.
const LONE_NAMES: [(&str, &str); 2] =
    [("target.type", "tablename table contenttype contenttypeid model"), ("target.id", "rowid")];

impl Reading<'_> {
    pub(super) fn read_parties(&mut self, is_native: bool) {
        let actors = self.read_party("actor", ACTORS, &ACTOR_MEMBERS, is_native);
        let impersonators = if actors == Some(IMPERSONATED) { "user" } else { IMPERSONATORS };
        self.read_party("impersonator", impersonators, &ACTOR_MEMBERS, is_native);
        self.read_party("target", TARGETS, &TARGET_MEMBERS, is_native);
        for (field, names) in LONE_NAMES {
            if self.entry.text_at(field).is_none()
                && !self.flags.decide(field)
                && let Some(leaf) =
                    self.source(field, names.split(' '), |leaf| leaf.is_scalar() && leaf.path.len() == 1)
            {
                self.put_text(field, &leaf);
            }
        }
    }

    /// Returns the family that it took.
    fn read_party(
        &mut self,
        party: &str,
        families: &'static str,
        members: &[Member],
        is_native: bool,
    ) -> Option<&'static str> {
        let family = families.split(' ').find(|family| self.has_family(family, members));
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
        family
    }

    /// A type alone, such as `user_type`, makes no family, unless it is Annal's own name.
    fn has_family(&self, family: &str, members: &[Member]) -> bool {
        let has = |member: &Member| self.named(member.names(family)).iter().any(|leaf| member.fits(leaf));
        let tells = |member: &&Member| {
            member.name != TYPE.name || ["actor", "impersonator", "target", "resource", "objectref"].contains(&family)
        };
        self.has_name_starting(family) && members.iter().filter(tells).any(has)
    }
}

impl Member {
    fn names(&self, family: &str) -> Vec<String> {
        let is_plain = |ending: &&&str| !family.is_empty() || ["email", "emailaddress", "login"].contains(ending);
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
