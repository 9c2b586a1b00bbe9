//! What the names of types and fields say about the things that bear them.

use crate::text::fold_case;

/// A type that ends in one of these is a type of people, as `team_member` and `auth.User` are.
const PEOPLE: &str = "user member customer employee admin administrator person human staff contact patient student \
    teacher guest owner operator manager moderator subscriber author collaborator contractor candidate applicant \
    participant attendee visitor volunteer buyer seller doctor individual support supportagent";
/// Unless it starts with one of these, as `service_user` does.
const MACHINE_STARTS: &str = "service api bot robot machine";
const MACHINES: &str = "service system bot app integration token key database job cron webhook agent";

const ACCESS: &str = "role permission status plan scope group access privilege entitlement tier";
/// Words that leave a field what it is, as in `old_role` and `user_email`.
const QUALIFIERS: &str = "old new previous prev current from to before after user account member";
const ACCESS_QUALIFIERS: &str =
    "id name level type org organization organisation team workspace project membership subscription billing";
const EMAIL_QUALIFIERS: &str = "address primary secondary recovery backup work personal contact pending unconfirmed";
const NAMES: &str = "name fullname displayname label username nickname preferredname legalname realname";
const DETAILS: &str = "phone mobile tel telephone fax address street postcode zip postal birth birthday birthdate dob \
    ssn iban passport email whatsapp telefon shipping city geo latitude longitude location device forwarded bio gender \
    nationality";
/// A field with one of these in its name, or within such a field, is about somebody other than the target.
const OTHER_PEOPLE: &str = "actor admin manager supervisor approver owner inviter sender agent by emergency spouse";
/// Fields that have an email's sender or receivers.
const MAIL_HEADERS: &str = "to from cc bcc recipient sender";
/// Objects whose members are still the target's own, as in `profile.name`.
const WRAPPERS: &str = "profile user account data attribute submitted value before after old new";

pub(super) fn is_among(list: &str, word: &str) -> bool {
    list.as_bytes().split(|byte| *byte == b' ').any(|listed| listed == word.as_bytes())
}

/// The words of a name in any style, such as `firstName` or `user-roles`: in lower case, and singular.
pub(super) fn words_of(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for run in name.split(|character: char| !character.is_alphanumeric()).filter(|run| !run.is_empty()) {
        let mut start = 0;
        for ((_, previous), (at, next)) in run.char_indices().zip(run.char_indices().skip(1)) {
            if previous.is_lowercase() && next.is_uppercase() {
                words.push(singular(fold_case(&run[start..at])));
                start = at;
            }
        }
        words.push(singular(fold_case(&run[start..])));
    }
    words
}

fn singular(word: String) -> String {
    const ENDINGS: [(&str, &str); 8] = [
        ("people", "person"),
        ("ies", "y"),
        ("sses", "ss"),
        ("ches", "ch"),
        ("ss", "ss"),
        ("us", "us"),
        ("is", "is"),
        ("s", ""),
    ];
    ENDINGS.iter().find_map(|(plural, one)| Some(format!("{}{one}", word.strip_suffix(plural)?))).unwrap_or(word)
}

/// Equal for all spellings of one type, such as `TeamMember` and `team_members`.
pub(super) fn normal_type(kind: &str) -> String {
    let letters: String = kind.chars().filter(|character| character.is_alphanumeric()).collect();
    singular(fold_case(&if letters.is_empty() { kind.replace(char::is_control, "?") } else { letters }))
}

pub(super) fn is_of_people(kind: &str) -> bool {
    let normal = normal_type(kind);
    let starts_as_machine = || words_of(kind).first().is_some_and(|word| is_among(MACHINE_STARTS, word));
    PEOPLE.split(' ').any(|word| normal.ends_with(word)) && !starts_as_machine()
}

pub(super) fn is_of_machines(kind: &str) -> bool {
    !is_of_people(kind) && words_of(kind).iter().any(|word| is_among(MACHINE_STARTS, word) || is_among(MACHINES, word))
}

pub(super) fn mentions_inviting(name: &str) -> bool {
    words_of(name).iter().any(|word| word.starts_with("invit"))
}

pub(super) fn mentions_other_people(field_name: &str) -> bool {
    words_of(field_name).iter().any(|word| is_among(OTHER_PEOPLE, word))
}

/// What a field holds, as far as its name tells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Meaning {
    #[default]
    Unknown,
    /// A role, a permission, a status or a plan.
    Access,
    /// Such as `is_active`.
    Flag,
    Email,
    Name,
    GivenName,
    FamilyName,
    /// A phone number, a postal address or the like.
    Detail,
    /// Such as `to`, which can hold anything, but holds an email as a whole address.
    MailHeader,
    /// Such as `user_id`.
    PersonsId,
    /// An object around the target's own fields.
    Wrapper,
}

impl Meaning {
    pub(super) fn of(name: &str) -> Self {
        let all = words_of(name);
        let words: Vec<_> = all.iter().map(String::as_str).filter(|word| !is_among(QUALIFIERS, word)).collect();
        let without = |qualifiers| words.iter().copied().filter(|word| !is_among(qualifiers, word)).collect::<String>();
        match words.concat().as_str() {
            _ if words.len() > 1 && is_among("is can", words[0]) => Self::Flag,
            _ if is_among(ACCESS, &without(ACCESS_QUALIFIERS)) => Self::Access,
            _ if is_among("email mail", &without(EMAIL_QUALIFIERS)) => Self::Email,
            "firstname" | "givenname" | "forename" => Self::GivenName,
            "lastname" | "familyname" | "surname" => Self::FamilyName,
            whole if is_among(NAMES, whole) => Self::Name,
            _ if words.iter().any(|word| is_among(DETAILS, word)) && !words.contains(&"ip") => Self::Detail,
            _ if all.len() == 1 && is_among(MAIL_HEADERS, &all[0]) => Self::MailHeader,
            _ if all.split_last().is_some_and(|(last, rest)| last == "id" && is_of_people(&rest.concat())) => {
                Self::PersonsId
            }
            _ if all.len() == 1 && is_among(WRAPPERS, &all[0]) => Self::Wrapper,
            _ => Self::Unknown,
        }
    }

    /// The meaning of a member of a field that has this one. `role.name` is about access, and `address.city` a detail.
    pub(super) fn of_member(self, member: Self) -> Self {
        match (self, member) {
            (_, Self::Email | Self::Detail | Self::GivenName | Self::FamilyName) => member,
            (Self::Access | Self::Detail, _) => self,
            _ => member,
        }
    }
}

/// Whether all of `text` is one email address.
pub(super) fn is_email(text: &str) -> bool {
    let is_part = |part: &str| !part.is_empty() && !part.contains(|c: char| c.is_whitespace() || "@<>,;/".contains(c));
    text.split_once('@').is_some_and(|(name, host)| is_part(name) && is_part(host))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_is_the_same_in_any_case_and_number() {
        for (one, other) in
            [("user", "USERS"), ("TeamMember", "team_members"), ("person", "People"), ("coach", "coaches")]
        {
            assert_eq!(normal_type(one), normal_type(other));
        }
        for (kind, expected) in [
            ("Users", true),
            (r"App\Models\User", true),
            ("support_agent", true),
            ("service_user", false),
            ("api_key", false),
            ("browser", false),
            ("invoices", false),
        ] {
            assert_eq!(is_of_people(kind), expected, "{kind}");
        }
    }

    #[test]
    fn a_fields_name_says_what_it_holds() {
        for (names, expected) in [
            ("role oldRole user_permissions account_status plan_id access-level groups", Meaning::Access),
            ("marital_status meal_plan blood_group team_name ip_address state", Meaning::Unknown),
            ("is_admin canEdit", Meaning::Flag),
            ("email e-mail new_email emailAddress recovery_email", Meaning::Email),
            ("name user_name displayName", Meaning::Name),
            ("first_name", Meaning::GivenName),
            ("phone home_address dateOfBirth manager_email", Meaning::Detail),
            ("to cc recipients", Meaning::MailHeader),
            ("user_id customerId", Meaning::PersonsId),
            ("profile submitted user", Meaning::Wrapper),
        ] {
            for name in names.split(' ') {
                assert_eq!(Meaning::of(name), expected, "{name}");
            }
        }
    }
}
