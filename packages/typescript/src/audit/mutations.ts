// One deed for each mutation of a GraphQL or tRPC request.

import { firstBytes, isObject, parseJsonExactly } from "../json.js";
import { type Answer, complaintIn, idOf, listOf, outcomeOfErrors, recordIn } from "./answer.js";
import { type Deed, setId } from "./deed.js";
import { type Call, mutationsIn } from "./graphql-document.js";
import { NAME_BYTES, type Route, type Target } from "./route.js";
import { asValues, firstText, type Values } from "./submitted.js";
import { type Evidence, ROLLED_BACK, SUCCESS, type Verdict } from "./verdict.js";

const GRAPHQL_ROUTE = /^(graphql|gql)$/i;
/** A request with more is one deed, so that it cannot fill the queue. */
const MUTATIONS = 100;

/** Nothing for a request of any other kind. */
export function ofMutations(route: Route, submitted: Values | undefined, evidence: Evidence): Deed[] | undefined {
  const isTrpc = evidence.line.segments.at(-2)?.toLowerCase() === "trpc";
  if (route.method !== "POST" || !(isTrpc || GRAPHQL_ROUTE.test(route.lastName()))) return undefined;
  const kind = isTrpc ? "trpc" : "graphql";
  const deeds = isTrpc ? ofTrpc(submitted, evidence) : ofGraphql(submitted, evidence);
  // A variable's name need not tell that it is a secret, so none is recorded.
  if (!deeds) return [{ action: kind, target: { type: kind }, verdict: evidence.ofChange(), isCut: true }];
  const [only, ...more] = deeds;
  if (only?.verdict === SUCCESS && more.length === 0) only.verdict = evidence.byWrites() ?? SUCCESS;
  return deeds;
}

function ofGraphql(submitted: Values | undefined, evidence: Evidence): Deed[] | undefined {
  const batch = submitted?.query === undefined && Array.isArray(submitted?.body) ? submitted.body : undefined;
  const answers = batch ? listOf(evidence.answer?.json) : [evidence.answer?.json];
  const deeds: Deed[] = [];
  for (const [index, request] of (batch ?? [submitted]).entries()) {
    const calls = mutationsIn(request);
    if (!calls || deeds.length + calls.length > MUTATIONS) return undefined;
    deeds.push(...calls.map((call) => ofGraphqlCall(call, answers[index], evidence)));
  }
  return deeds;
}

function ofGraphqlCall({ name, alias, values }: Call, answer: unknown, evidence: Evidence): Deed {
  const value = member(member(answer, "data"), alias) ?? undefined;
  const errors = listOf(member(answer, "errors")).filter((error) => {
    const path = listOf(member(error, "path"));
    return path.length === 0 ? value === undefined : path.length === 1 && path[0] === alias;
  });
  // An error further down, or in a later mutation, takes the value away from one that has run.
  const hasRun = value !== undefined && value !== false;
  const verdict = evidence.byStatus() ?? verdictOf(errors, value, hasRun, evidence);
  return deedOf(`graphql.${name}`, name, values, value, verdict);
}

/** `POST /trpc/user.rename,post.add?batch=1` has its inputs by their numbers. */
function ofTrpc(submitted: Values | undefined, evidence: Evidence): Deed[] | undefined {
  const { line, answer } = evidence;
  const isBatch = new URLSearchParams(line.query).get("batch") === "1";
  const names = (line.segments.at(-1) ?? "").split(",");
  if (names.length > MUTATIONS) return undefined;
  const answers = isBatch ? trpcAnswers(answer) : new Map([[0, answer?.json]]);
  return names.map((name, index) => {
    const [error, result] = [member(answers.get(index), "error"), member(answers.get(index), "result")];
    const value = unwrapped(member(result, "data"));
    // tRPC reports whatever a procedure has thrown, perhaps after its change, with a status of 5xx.
    const hasCrashed = Number(member(member(unwrapped(error), "data"), "httpStatus")) >= 500;
    const errors = hasCrashed ? [] : listOf(unwrapped(error));
    const byStatus = result === undefined && errors.length === 0 ? evidence.byStatus() : undefined;
    const verdict = byStatus ?? verdictOf(errors, value, result !== undefined, evidence);
    const input = unwrapped(isBatch ? submitted?.[index] : submitted);
    // A bare value has no name by which Annal could know a secret.
    const values = isObject(input) ? asValues(input) : undefined;
    const deed = deedOf(`trpc.${name}`, name.split(".").at(-2) ?? name, values, value, verdict);
    return { ...deed, isCut: submitted === undefined || (!values && input !== undefined && input !== null) };
  });
}

/** A streamed batch has a line `[number, status, [[answer]]]` for each call. */
function trpcAnswers(answer: Answer | undefined): Map<unknown, unknown> {
  if (Array.isArray(answer?.json)) return new Map(answer.json.entries());
  const lines = (answer?.body ?? "").split("\n").map((line) => unwrapped(parseJsonExactly(line)));
  return new Map(lines.filter(Array.isArray).map((line) => [line[0], line[2]?.[0]?.[0]]));
}

/** Takes off SuperJSON's envelope. */
function unwrapped(value: unknown): unknown {
  const isEnvelope = isObject(value) && Object.keys(value).every((name) => name === "json" || name === "meta");
  return isEnvelope && "json" in value ? value.json : value;
}

function verdictOf(errors: unknown[], value: unknown, hasRun: boolean, evidence: Evidence): Verdict {
  const outcome = errors.length > 0 ? outcomeOfErrors(errors) : complaintIn(value);
  if (outcome) return { outcome };
  if (evidence.isRolledBack()) return ROLLED_BACK;
  return hasRun ? SUCCESS : { reason: "its answer does not say whether it ran" };
}

function deedOf(action: string, kind: string, submitted: Values | undefined, value: unknown, verdict: Verdict): Deed {
  const record = verdict === SUCCESS ? recordIn(value) : undefined;
  const target: Target = { type: firstBytes(firstText(record, ["__typename"]) ?? kind, NAME_BYTES) };
  // The caller can choose what the answer's fields are called, so an id among the arguments counts first.
  setId(target, idOf(submitted) ?? idOf(record));
  return { action: firstBytes(action, NAME_BYTES), target, verdict, submitted };
}

function member(value: unknown, name: string): unknown {
  return isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}
