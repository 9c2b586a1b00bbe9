// What there is to record of a request that has ended.

import { toJson } from "../json.js";
import type { Principal } from "../scope.js";
import { accountDeeds, isOpenToStrangers, onlyNames, SIGN_IN, takesPassword } from "./account.js";
import { type Deed, identify } from "./deed.js";
import { ofMutations } from "./mutations.js";
import { CHANGING_METHODS, type Route } from "./route.js";
import type { Snapshots } from "./snapshots.js";
import type { Statements } from "./statements.js";
import { hasBody, type Values } from "./submitted.js";
import { type Evidence, NO_EVIDENCE, type Verdict } from "./verdict.js";

/** What is known of a request, besides its route and its answer. */
export interface Facts {
  /** One of those in `account.ts`. */
  action: string | undefined;
  principal: Principal | undefined;
  stated: Statements;
  submitted: Values | undefined;
  snapshots: Snapshots | undefined;
}

export async function deedsOf(facts: Facts, route: Route, evidence: Evidence): Promise<Deed[]> {
  const { action, principal, submitted } = facts;
  const stated = facts.stated.outcome && { outcome: facts.stated.outcome };
  if (!principal && !isOpenToStrangers(action)) return [];
  const mutations = action ? undefined : ofMutations(route, submitted, evidence);
  // tRPC gives a batch the status of one of its calls.
  const hasWorked = mutations?.some(({ verdict }) => verdict.outcome === "success");
  if (evidence.hasMissed() && !stated && !hasWorked && action !== SIGN_IN) return [];
  if (action) {
    const owner = isOpenToStrangers(action) ? facts.stated.principal : principal;
    return accountDeeds({ action, owner, stated, submitted }, evidence);
  }
  if (mutations && (mutations.length > 0 || !stated)) {
    return mutations.map((deed) => ({ ...deed, verdict: stated ?? deed.verdict }));
  }

  const states = await secondSnapshot(facts.snapshots, stated, evidence);
  const verdict = stated ?? (CHANGING_METHODS.includes(route.method) ? evidence.ofChange() : evidence.ofRead());
  const deed: Deed = { action: route.action(), target: route.target(), related: route.parents(), verdict };
  if (!mutations) deed.submitted = takesPassword(route) ? onlyNames(submitted) : submitted;
  deed.isCut = deed.submitted === undefined && hasBody(evidence.line);
  if (verdict.outcome === "success") Object.assign(deed, states);
  identify(deed, route, evidence.answer);
  return [deed];
}

/** Not after a refusal, where any difference is somebody else's work. */
async function secondSnapshot(
  snapshots: Snapshots | undefined,
  stated: Verdict | undefined,
  evidence: Evidence,
): Promise<Pick<Deed, "before" | "after">> {
  if (!snapshots) return {};
  const verdict = stated ?? evidence.ofChange();
  const second = verdict.outcome === "success" || verdict === NO_EVIDENCE ? await snapshots.load() : undefined;
  if (!second) return {};
  evidence.hasSnapshotChanged = toJson(snapshots.before) !== toJson(second.state);
  return { before: snapshots.before, after: second.state };
}
