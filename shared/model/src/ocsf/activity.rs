//! Which OCSF class and activity an action's words stand for.

use crate::redact::words_of;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Activity {
    Logon,
    Logoff,
    Create,
    Read,
    Update,
    Delete,
    Other,
}

/// Words that say how an action ended, and not what it was.
const RESULTS: &str = "attempt attempted blocked denied error failed failure refused succeeded success successful";

const SESSIONS: [(Activity, &str); 2] = [
    (Activity::Logon, "authenticated loggedin loggedon login logon signedin signedon signin signon"),
    (Activity::Logoff, "loggedoff loggedout logoff logout signedout signout"),
];

const VERBS: [(Activity, &str); 4] = [
    (Activity::Create, "add added create created insert inserted invite invited register registered upload uploaded"),
    (
        Activity::Read,
        "accessed describe download downloaded export exported get list listed opened read search searched view viewed \
         watch",
    ),
    (
        Activity::Update,
        "change changed disable disabled edit edited enable enabled modified modify move moved patch put rename renamed \
         rotate rotated set update updated",
    ),
    (Activity::Delete, "delete deleted destroy destroyed purge purged remove removed revoke revoked"),
];

fn look_up(table: &[(Activity, &str)], word: &str) -> Option<Activity> {
    table.iter().find(|(_, words)| words.split(' ').any(|known| known == word)).map(|(activity, _)| *activity)
}

impl Activity {
    /// The verb is the last word, as in `user.created`, or begins the last part, as in `iam.CreateUser`.
    pub(super) fn of(action: &str) -> Self {
        let mut words = words_of(action);
        while words.last().is_some_and(|last| RESULTS.split(' ').any(|word| word == last)) {
            words.pop();
        }
        let ending = |count: usize| words[words.len().saturating_sub(count)..].concat();
        let last_part = words_of(action.rsplit(['.', ':', '/']).next().unwrap_or_default());
        let leading_verb = last_part.first().and_then(|word| look_up(&VERBS, word));
        let session = look_up(&SESSIONS, &ending(1)).or(look_up(&SESSIONS, &ending(2)));
        // `DeleteAccessList` deletes, and `view_created` creates.
        let is_past_tense = ending(1).ends_with("ed");
        let last_verb = look_up(&VERBS, &ending(1));
        let verb = if is_past_tense { last_verb.or(leading_verb) } else { leading_verb.or(last_verb) };
        verb.or(session).unwrap_or(Self::Other)
    }

    pub(super) fn is_authentication(self) -> bool {
        matches!(self, Self::Logon | Self::Logoff)
    }

    /// Its number within its class.
    pub(super) fn id(self) -> u32 {
        match self {
            Self::Logon | Self::Create => 1,
            Self::Logoff | Self::Read => 2,
            Self::Update => 3,
            Self::Delete => 4,
            Self::Other => 99,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Logon => "Logon",
            Self::Logoff => "Logoff",
            Self::Create => "Create",
            Self::Read => "Read",
            Self::Update => "Update",
            Self::Delete => "Delete",
            Self::Other => "Other",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Activity::{self, *};

    #[test]
    fn an_action_is_classed_by_its_verb() {
        for (action, activity) in [
            ("user.created", Create),
            ("iam.CreateUser", Create),
            ("view_created", Create),
            ("invoice.viewed", Read),
            ("pods.list", Read),
            ("settings.update.failed", Update),
            ("login_settings.changed", Update),
            ("org.disable_login", Update),
            ("waf.DeleteAccessList", Delete),
            ("user.signed_in", Logon),
            ("user_login_failed", Logon),
            ("signin.ConsoleLogin", Logon),
            ("auth.sign-out", Logoff),
            ("contract.signed", Other),
            ("plugin", Other),
            ("failed", Other),
            ("請求書", Other),
        ] {
            assert_eq!(Activity::of(action), activity, "{action}");
        }
    }
}
