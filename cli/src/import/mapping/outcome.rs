//! Finds how an action ended. Of all the columns that say so, the worst counts.

use annal_shared::model::entry::Outcome;
use annal_shared::model::text::first_chars;

use super::leaves::Leaf;
use super::reading::Reading;
use crate::import::fault::Fault;
use crate::import::names::has;
use crate::import::{normalise, plain_text};

/// What a column says about the result.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The result itself, so a value that is not understood refuses the row.
    Verdict,
    /// The result, or just as well the state of the target, so a value that is not understood needs a flag.
    Status,
    /// Google's status codes.
    GoogleCode,
    /// True where it ended so.
    Flag(Outcome),
    /// True where it was not denied.
    Permission,
    /// Holds something only where it went wrong.
    Error,
}

const COLUMNS: [(Kind, &str); 8] = [
    (Kind::GoogleCode, "protopayloadstatuscode"),
    (Kind::Verdict, "result outcome outcomeresult actionresult resultstatus eventoutcome eventresult decision"),
    (
        Kind::Status,
        "status statuscode statusvalue httpstatus httpstatuscode responsestatus responsestatuscode responsecode \
        loginstatus",
    ),
    (Kind::Flag(Outcome::Success), "success succeeded successful issuccess issuccessful wassuccessful ok"),
    (Kind::Flag(Outcome::Failure), "failure failed isfailure isfailed iserror haserror"),
    (Kind::Flag(Outcome::Denied), "denied isdenied blocked"),
    (Kind::Permission, "allowed isallowed granted authorized authorizationinfogranted"),
    (Kind::Error, "error errorcode errormessage errornumber statuserrorcode failurereason logonerror exception"),
];

const TRUE: &str = "true t yes y 1";
const FALSE: &str = "false f no n 0";
const NOTHING: &str = "none null nil na";
const SUCCESSES: &str = "success succeeded successful ok allow allowed permit permitted granted accepted approved pass passed \
    complete completed done loginnoerror";
/// A value that holds one of these is a refusal, as `AccessDenied` is.
const DENIALS: &str = "denied deny forbidden unauthorized unauthorised unauthenticated notauthorized notallowed blocked \
    rejected refused";
const FAILURES: &str = "fail error unsuccessful timeout timedout invalid abort exception";
/// Neither worked nor failed.
const UNFINISHED: &str = "partial challenge skipped cancel abandoned deferred interrupted unknown ratelimit";
/// Auth0's types of events that failed. Few of them say so in words.
const FAILURE_CODES: &str = "f fp fu fs fsa fc fco fcoa fce fcp fcpn fcpr fcu fd fdu fn fv fvr flo fapi feacft feccft fede \
    fens feoobft feotpft fepft fepotpft fercft ferrt fertft limitwc limitmu limitsul pwdleak";

impl Reading<'_> {
    /// Without `may_infer`, as for Annal's own format, an action's name says nothing.
    pub(super) fn read_result(&mut self, may_infer: bool) -> Result<(), Fault> {
        if self.flags.set.iter().any(|(field, _)| *field == "result") {
            return Ok(());
        }
        let (mut worst, mut stated) = (None, None);
        let columns = self.result_columns(may_infer);
        let goes_by_action = may_infer && columns.is_empty();
        for (kind, leaf) in columns {
            let text = plain_text(leaf.value);
            let Some(outcome) = self.judge(kind, &leaf, &text)? else { continue };
            let is_stated = text.eq_ignore_ascii_case(outcome.as_str());
            self.take("result", &leaf, is_stated);
            stated = stated.or(is_stated.then_some(outcome));
            worst = [worst, Some(outcome)].into_iter().flatten().max_by_key(|outcome| badness(*outcome));
        }
        if worst.is_none() {
            worst = self.entry.text_at("action").filter(|_| may_infer).and_then(outcome_in_action);
            if worst.is_none() && may_infer && !self.flags.decide("result") {
                self.reject_sign_of_failure()?;
            }
            self.notes.assume(match worst {
                Some(_) => {
                    "the action's name says that it failed, so that is the result; --set result=success overrules it"
                }
                None => {
                    "nothing gives the result, so it is success; --map result=COLUMN or --set result=VALUE gives one"
                }
            });
        }
        self.has_inferred_result = goes_by_action || (worst.is_some() && worst != stated);
        self.entry.set("result", worst.unwrap_or_default().as_str().into());
        Ok(())
    }

    /// A row that would be a success must not have a column such as `"category": "firewall_failed"`.
    fn reject_sign_of_failure(&self) -> Result<(), Fault> {
        let is_sign = |text: &&str| {
            text.len() <= 40
                && !text.contains(['/', '@'])
                && text.matches(' ').count() < 2
                && outcome_in_name(text).is_some()
        };
        let mut signs =
            self.record.members().iter().filter_map(|(name, value)| Some((name, value.as_str().filter(is_sign)?)));
        match signs.find(|(name, _)| !self.named([normalise(name)]).is_empty()) {
            None => Ok(()),
            Some((column, text)) => Err(undecided(column, text)),
        }
    }

    /// `None` if the value says nothing.
    fn judge(&mut self, kind: Kind, leaf: &Leaf, text: &str) -> Result<Option<Outcome>, Fault> {
        if let Some(translated) = self.flags.translated("result", text).filter(|_| !text.is_empty()) {
            return Ok(Outcome::from_name(translated).ok());
        }
        let (word, shown, column) = (normalise(text), first_chars(text, 40), leaf.column());
        let flag = || format!("--translate 'result:{shown}=RESULT'");
        if let Some(outcome) = outcome_of(kind, &word) {
            return Ok(Some(outcome));
        }
        if word.is_empty() || has(NOTHING, &word) {
            return Ok(None);
        }
        if holds(UNFINISHED, &word) {
            self.notes.assume(&format!("{column} is {shown:?}, which is taken as failure; {} changes that", flag()));
            return Ok(Some(Outcome::Failure));
        }
        if kind == Kind::Status {
            return Err(undecided(&column, shown));
        }
        Err(format!("{column} is {shown:?}, and a result is success, failure or denied; say which with {}", flag())
            .into())
    }
}

fn undecided(column: &str, value: &str) -> Fault {
    Fault::Undecided(format!(
        "{column} is {value:?}, which may or may not be a result; give it one with --map result={column} --translate \
        'result:{value}=RESULT', or take the result from no column with --map result="
    ))
}

impl<'a> Reading<'a> {
    fn result_columns(&self, may_infer: bool) -> Vec<(Kind, Leaf<'a>)> {
        if self.flags.decide("result") {
            let kind_of = |leaf: &Leaf| match COLUMNS.iter().find(|(_, names)| has(names, &leaf.name)) {
                None => Kind::Verdict,
                Some((kind, _)) => *kind,
            };
            return self.flagged("result").into_iter().map(|leaf| (kind_of(&leaf), leaf)).collect();
        }
        let products = self.product.and_then(|product| product.names("result"));
        let found = COLUMNS.iter().flat_map(|(kind, names)| {
            let names = names.split(' ').filter(|name| products.is_none_or(|products| has(products, name)));
            self.named(names).into_iter().map(|leaf| (*kind, leaf))
        });
        let mut found: Vec<_> = found
            .filter(|(kind, leaf)| leaf.is_scalar() || (*kind == Kind::Error && !leaf.value.members().is_empty()))
            .collect();
        // An entry that states its result in Annal's own format needs no second opinion.
        if !may_infer && found.first().is_some_and(|(_, leaf)| leaf.name == "result") {
            found.truncate(1);
        }
        found
    }
}

fn badness(outcome: Outcome) -> u8 {
    match outcome {
        Outcome::Success => 0,
        Outcome::Failure => 1,
        Outcome::Denied => 2,
    }
}

fn holds(parts: &str, word: &str) -> bool {
    parts.split(' ').any(|part| word.contains(part))
}

/// `word` is a column's value, normalised.
fn outcome_of(kind: Kind, word: &str) -> Option<Outcome> {
    let truth = if has(TRUE, word) { Some(true) } else { has(FALSE, word).then_some(false) };
    let by_truth = |when_true, when_false| truth.map(|is_true| if is_true { when_true } else { when_false });
    match kind {
        // It is also empty in a log that has failures of other kinds.
        Kind::Error if word.is_empty() => None,
        Kind::Error if truth == Some(false) || has(NOTHING, word) => Some(Outcome::Success),
        Kind::Error => by_word(word).or(Some(Outcome::Failure)),
        Kind::Flag(Outcome::Success) => by_truth(Outcome::Success, Outcome::Failure).or_else(|| by_word(word)),
        Kind::Flag(outcome) => by_truth(outcome, Outcome::Success),
        Kind::Permission => by_truth(Outcome::Success, Outcome::Denied),
        Kind::GoogleCode => word.parse::<u8>().ok().map(|code| match code {
            0 => Outcome::Success,
            7 | 16 => Outcome::Denied,
            _ => Outcome::Failure,
        }),
        // As a status, 0 and 1 can mean either.
        Kind::Status if word == "0" || word == "1" => None,
        // A user is blocked, or an order rejected, by an action that succeeds.
        Kind::Status if has("blocked rejected", word) => None,
        Kind::Verdict | Kind::Status => by_truth(Outcome::Success, Outcome::Failure).or_else(|| by_word(word)),
    }
}

/// An HTTP status, or a word.
fn by_word(word: &str) -> Option<Outcome> {
    let status = word
        .get(..3)
        .and_then(|digits| digits.parse::<u16>().ok())
        .filter(|_| !word[3..].starts_with(char::is_numeric));
    match status {
        Some(100..400) => Some(Outcome::Success),
        Some(401 | 403) => Some(Outcome::Denied),
        Some(400..600) => Some(Outcome::Failure),
        _ if has(SUCCESSES, word) => Some(Outcome::Success),
        _ if holds(DENIALS, word) => Some(Outcome::Denied),
        _ => holds(FAILURES, word).then_some(Outcome::Failure),
    }
}

fn outcome_in_action(action: &str) -> Option<Outcome> {
    outcome_in_name(action).or(has(FAILURE_CODES, &action.replace('_', "")).then_some(Outcome::Failure))
}

/// `user.login_failed` and `LOGIN_ERROR`.
fn outcome_in_name(action: &str) -> Option<Outcome> {
    let action = normalise(action);
    let ends_in = |words: &str| words.split(' ').any(|word| action.ends_with(word));
    if ends_in("denied unauthorized forbidden") {
        return Some(Outcome::Denied);
    }
    ends_in("fail failed failure error failedlogin failedloginattempt").then_some(Outcome::Failure)
}
