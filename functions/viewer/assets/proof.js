// Checks an entry's inclusion proof, its checkpoint's signature and any erasure's, in the browser.

import { ApiError, get, request } from "./api.js";

/** @import {Entry, Options} from "./api.js" */
/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {{kind: "holds", position: number, size: number, keyId: string, isAmended: boolean} | {kind: "fails" | "pending" | "unsupported" | "outdated" | "gone"}} Verdict */

/** @typedef {{size: number, root: string}} Tree */
/** @typedef {{position: number, hashes: string[]}} Inclusion */
/** @typedef {Inclusion & {erasure?: Inclusion & {original_sha256: string, listing: string}}} Proof */

/** @type {(text: string) => Bytes} */
const utf8 = (text) => new TextEncoder().encode(text);
/** @type {(text: string) => Bytes} */
const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
/** @type {(bytes: Bytes) => string} */
const hex = (bytes) => [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
/** @type {(...parts: (Bytes | number[])[]) => Promise<Bytes>} */
const sha256 = async (...parts) =>
  new Uint8Array(await crypto.subtle.digest("SHA-256", Uint8Array.from(parts.flatMap((part) => [...part]))));
/** @type {(text: string) => Promise<string>} */
const hashOf = async (text) => hex(await sha256(utf8(text)));

/** @type {string | undefined} */
let verifierKey;

/**
 * The root that an RFC 6962 audit path leads to.
 * @param {Bytes} leaf its hash
 * @param {number} position
 * @param {number} size
 * @param {Bytes[]} path
 * @returns {Promise<Bytes | undefined>} nothing if the path does not fit the tree
 */
async function rootOf(leaf, position, size, path) {
  if (size === 1) return position === 0 && path.length === 0 ? leaf : undefined;
  const sibling = path.at(-1);
  let split = 1;
  while (split * 2 < size) split *= 2;
  const isLeft = position < split;
  const below =
    sibling &&
    (await rootOf(leaf, isLeft ? position : position - split, isLeft ? split : size - split, path.slice(0, -1)));
  return below && (isLeft ? sha256([1], below, sibling) : sha256([1], sibling, below));
}

/** @type {(key: string) => string | undefined} */
const nameOf = (key) => key.split("+")[0];

/**
 * @param {string} key a note verifier key
 * @param {string} text
 * @param {Bytes} signature
 * @returns {Promise<boolean>}
 */
async function hasSigned(key, text, signature) {
  const [, material = ""] = key.trim().match(/^[^+]+\+[^+]+\+(.+)$/) ?? [];
  const publicKey = await crypto.subtle.importKey("raw", fromBase64(material).slice(1), "Ed25519", false, ["verify"]);
  return crypto.subtle.verify("Ed25519", publicKey, signature, utf8(text));
}

/**
 * @param {string} note
 * @param {string} key
 * @returns {Promise<Tree | undefined>} the tree, if `key` signed the note for its own log
 */
async function openCheckpoint(note, key) {
  const [body = "", signatures = ""] = note.split(/(?<=\n)\n/);
  const [origin, size, root = ""] = body.split("\n");
  const line = signatures.split("\n").find((signature) => signature.startsWith(`— ${nameOf(key)} `));
  if (!line || origin !== nameOf(key)) return undefined;
  const isSigned = await hasSigned(key, body, fromBase64(line.split(" ")[2] ?? "").slice(4));
  return isSigned ? { size: Number(size), root: hex(fromBase64(root)) } : undefined;
}

/**
 * @param {Tree} tree
 * @param {Entry} entry
 * @param {string} hash the one in its leaf
 * @param {Inclusion} proof
 * @returns {Promise<boolean>}
 */
async function includes(tree, { tenant, id, expires_at }, hash, { position, hashes }) {
  const leaf = await sha256([0], utf8(`annal/v1\n${tenant}\n${id}\n${expires_at ?? "-"}\n${hash}\n`));
  const root = await rootOf(leaf, position, tree.size, hashes.map(fromBase64));
  return root !== undefined && hex(root) === tree.root;
}

/**
 * @param {Entry} listing
 * @param {string} key
 * @returns {Promise<string[]>} a line for each entry that it amends; none unless the eraser has signed it
 */
async function amendmentsIn({ id, metadata }, key) {
  const { erasure, read_to, amended, signature } = /** @type {Record<string, any>} */ (metadata);
  /** @type {(amendment: Record<string, string>) => string} */
  const lineOf = ({ position, id, sha256 }) => `amended ${position} ${id} ${sha256}\n`;
  const lines = amended.map(lineOf);
  const statement = `annal erasure v1\n${nameOf(key)}\n${id}\n${erasure}\n${read_to}\n${await hashOf(lines.join(""))}\n`;
  return (await hasSigned(key, statement, fromBase64(signature))) ? lines : [];
}

/**
 * @param {Tree} tree
 * @param {string} key
 * @param {Entry} entry
 * @param {string} text its stored bytes
 * @param {Proof} proof
 * @returns {Promise<boolean>} whether the tree has this text, or its original and an erasure that lists this text
 */
async function proves(tree, key, entry, text, proof) {
  const { erasure, position } = proof;
  if (!erasure) return includes(tree, entry, await hashOf(text), proof);
  const listing = JSON.parse(erasure.listing);
  return (
    (await includes(tree, entry, erasure.original_sha256, proof)) &&
    (await includes(tree, listing, await hashOf(erasure.listing), erasure)) &&
    (await amendmentsIn(listing, key)).includes(`amended ${position} ${entry.id} ${await hashOf(text)}\n`)
  );
}

/**
 * @param {Entry} entry
 * @param {Options} options
 * @returns {Promise<(text: string) => Promise<Verdict>>} what judges a text by the proof that the server has now
 */
async function readProof(entry, options) {
  const proof = await get(`v1/entries/${entry.id}/proof`, {}, options);
  verifierKey ??= (await request("v1/verifier-key", { ...options, isText: true })).text;
  const key = verifierKey;
  const tree = await openCheckpoint(proof.checkpoint, key);
  return async (text) => {
    if (!tree || !(await proves(tree, key, entry, text, proof))) return { kind: "fails" };
    const keyId = key.split("+")[1] ?? "";
    return { kind: "holds", position: proof.position, size: tree.size, keyId, isAmended: "erasure" in proof };
  };
}

/**
 * @param {Entry} shown
 * @param {Entry} stored
 * @returns {boolean} whether an erasure has amended it since, or it has expired and its key was used again
 */
const isReplaced = (shown, stored) =>
  stored.erased_by !== shown.erased_by || Boolean(shown.expires_at && stored.recorded_at >= shown.expires_at);

/**
 * @param {Entry} entry as it is shown
 * @param {AbortSignal} signal
 * @returns {Promise<Verdict>}
 */
export async function checkProof(entry, signal) {
  if (!crypto.subtle) return { kind: "unsupported" };
  try {
    const options = { signal, urgency: /** @type {const} */ ("helpful") };
    const judge = await readProof(entry, options);
    // Most entries are stored just as a browser writes them, which saves a request.
    const shown = JSON.stringify(entry);
    const verdict = await judge(shown);
    if (verdict.kind === "holds") return verdict;

    // The proof is about the stored bytes, so those must also be what the reader is looking at.
    const stored = await request(`v1/entries/${entry.id}`, options);
    if (JSON.stringify(stored.json) === shown) return await judge(stored.text);
    if (!isReplaced(entry, stored.json)) return { kind: "fails" };
    // The first proof can be from before the change.
    const ofStored = await (await readProof(stored.json, options))(stored.text);
    return ofStored.kind === "holds" ? { kind: "outdated" } : ofStored;
  } catch (error) {
    if (error instanceof ApiError && error.code === "not_signed_yet") return { kind: "pending" };
    if (error instanceof ApiError && error.code === "not_found") return { kind: "gone" };
    if (error instanceof DOMException && error.name === "NotSupportedError") return { kind: "unsupported" };
    throw error;
  }
}
