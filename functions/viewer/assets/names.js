// What the page calls actors, actions and results.

/** @import {Actor, Entry, Target} from "./api.js" */

export const RESULTS = { success: "Succeeded", failure: "Failed", denied: "Denied" };

const REGULAR_VERBS = `accept activate add approve archive assign cancel change close create deactivate delete disable
  download edit enable export grant import invite move open publish reject remove rename restore revoke rotate save
  share suspend update upload view`.split(/\s+/);
const ACRONYMS = new Set(
  "acl ai api aws csv dns ec2 ecr ecs iam id ip kms mfa oidc pdf rds s3 saml scim sms sns sqs ssh sso sts url".split(
    " ",
  ),
);
/** @type {(verb: string) => string} */
const pastOf = (verb) => verb.replace(/e?$/, verb === "cancel" ? "led" : "ed");
/** The verbs that {@link actionName} puts into the past, by that form. */
export const VERBS_BY_PAST = new Map(REGULAR_VERBS.map((verb) => [pastOf(verb), verb]));
/** What an erasure leaves in a value's place. */
export const ERASED = "[erased]";
const SIGN_IN = /log.?[io]n|sign.?in|auth|password|mfa/i;

/** @type {(text: string) => string} */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @type {(count: number, one: string, many: string) => string} */
export const counted = (count, one, many) => `${count.toLocaleString()} ${count === 1 ? one : many}`;

/**
 * @param {{failure?: number, denied?: number}} counts
 * @param {typeof RESULTS} names
 * @returns {string[]} as in "3 denied", for those that there are
 */
export const unsuccessful = (counts, names) =>
  /** @type {const} */ (["failure", "denied"]).flatMap((result) =>
    counts[result] ? `${counts[result].toLocaleString()} ${names[result].toLowerCase()}` : [],
  );

/**
 * @param {string} slug such as `api_key` or `CreateBucket`. Text that is no slug stays as it is.
 * @returns {string}
 */
export function inWords(slug) {
  if (!/^[a-z\d]+(?:[._:/-][a-z\d]+)*$/i.test(slug)) return slug;
  const words = slug.split(/[._:/-]|(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z])/).map((word) => word.toLowerCase());
  const text = words.map((word) => (ACRONYMS.has(word) ? word.toUpperCase() : word)).join(" ");
  return capitalized(text);
}

/**
 * @param {string} action
 * @param {boolean} isDone false for what was only tried
 * @returns {string} "Role added" for `role.add`
 */
export function actionName(action, isDone) {
  const name = inWords(action);
  // In `pref.who_can_export` the last word is not what was done.
  const verb =
    action
      .split(/[.:]/.test(action) ? /[.:]/ : /[_-]/)
      .slice(1)
      .at(-1)
      ?.toLowerCase() ?? "";
  if (!isDone || name === action || !REGULAR_VERBS.includes(verb)) return name;
  return name.slice(0, -verb.length) + pastOf(verb);
}

/** @type {(actor: Actor | undefined) => string | undefined} */
export const personName = (actor) => actor?.label ?? actor?.email ?? actor?.id;

/** @type {(actor: Actor | undefined) => string | undefined} what tells a person from their namesakes */
export const distinguisherOf = (actor) =>
  [actor?.email, actor?.id].find((text) => text && text !== ERASED && text !== personName(actor));

/** @type {(target: Target | undefined) => string | undefined} */
export const targetName = (target) => target?.label ?? target?.id;

/** @type {(text: string) => number} a quick one, which keeps no secret */
export const hashOf = (text) =>
  [...text].reduce((hash, character) => (hash * 31 + (character.codePointAt(0) ?? 0)) % 9973, 7);

/**
 * With no actor, the system acted, unless the entry shows that somebody came from outside.
 * @param {Entry} entry
 * @param {boolean} seesAddresses a member does not, and so cannot tell
 * @returns {{kind: "named" | "unknown" | "system", name: string}}
 */
export function whoActed({ actor, action, result, context }, seesAddresses) {
  const name = personName(actor);
  if (name) return { kind: "named", name };
  const hasNoKind = !actor?.type || /^(anonymous|user)$/i.test(actor.type);
  if (!hasNoKind) return { kind: "system", name: inWords(actor.type ?? "") };
  const wasTurnedAway = result === "denied" || (result === "failure" && SIGN_IN.test(action));
  const isSomebody = actor?.type || wasTurnedAway || context?.ip || context?.user_agent;
  if (isSomebody) return { kind: "unknown", name: "Unknown person" };
  return seesAddresses ? { kind: "system", name: "System" } : { kind: "unknown", name: "No actor" };
}
