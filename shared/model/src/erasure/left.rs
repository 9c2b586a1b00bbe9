//! The reasons why an erasure leaves something, and what it says of each.

use serde::{Deserialize, Serialize};

/// Why something is left. What is likelier to be the person's comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Left {
    /// A sure text, outside free text.
    OutOfReach,
    InAction,
    WhoAsked,
    Kept,
    /// The values of an entry whose target has one of their names or emails, but not their id.
    MayBeAbout,
    /// A phone number or the like, in an entry that involves them.
    Detail,
    /// Of a request that may have come from them.
    Address,
    /// A doubtful text.
    Mention,
    /// One word of their name, or the name of a namesake who is a party.
    FaintMention,
}

impl Left {
    pub(super) fn sentence(self, entries: u64) -> String {
        let have = if entries == 1 { "1 entry has".into() } else { format!("{entries} entries have") };
        let what = match self {
            Self::OutOfReach => {
                "their name where erasing a person changes nothing: in another party's label or id, a project, a key, a \
                 role or a field's name. `annal erase text` erases it there, given 6 bytes or more in just that letter case"
            }
            Self::InAction => "it in the action, which an amended entry keeps",
            Self::WhoAsked => "it as who asked for an erasure or a hold, which is never erased",
            Self::Kept => "values of theirs in a field that `keep` spares. To erase those, erase again without `keep`",
            Self::MayBeAbout => {
                "a target with one of their names or emails, and another id or none. If that is them, erase that id too, \
                 or where there is none, erase again and give the account's email with `--also`"
            }
            Self::Detail => {
                "a phone number, an address, a note or the like that may be theirs. If it is, erase again and give it \
                 with `--also`"
            }
            Self::Address => {
                "an IP address that may be theirs: somebody used their name without an id, or was signed in as them. If \
                 it is, erase again and give the address with `--also`"
            }
            Self::Mention => {
                "a doubtful name or detail of theirs, which may mean somebody or something else. If it means them, erase \
                 again and give it with `--also`, or outside free text to `annal erase text`"
            }
            Self::FaintMention => {
                "one word of their name, or a namesake's name. If it means them, erase again and give it with `--also`"
            }
        };
        format!("{have} {what}")
    }
}
