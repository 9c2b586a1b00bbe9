// Checks an entry's inclusion proof and its checkpoint's signature, in the browser.

import { ApiError, get, request } from "./api.js";
import { parse } from "./json.js";

/** @import {Entry} from "./api.js" */
/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {{kind: "holds", position: number, size: number, keyId: string} | {kind: "fails" | "pending" | "unsupported"}} Verdict */

/** @type {(text: string) => Bytes} */
const utf8 = (text) => new TextEncoder().encode(text);
/** @type {(text: string) => Bytes} */
const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
/** @type {(bytes: Bytes) => string} */
const hex = (bytes) => [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
/** @type {(...parts: (Bytes | number[])[]) => Promise<Bytes>} */
const sha256 = async (...parts) =>
  new Uint8Array(await crypto.subtle.digest("SHA-256", Uint8Array.from(parts.flatMap((part) => [...part]))));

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

/**
 * @param {string} note
 * @param {string} key a note verifier key
 * @returns {Promise<{size: number, root: string} | undefined>} the tree, if `key` signed the note for its own log
 */
async function openCheckpoint(note, key) {
  const [, name, , material = ""] = key.trim().match(/^([^+]+)\+([^+]+)\+(.+)$/) ?? [];
  const [body = "", signatures = ""] = note.split(/(?<=\n)\n/);
  const [origin, size, root = ""] = body.split("\n");
  const line = signatures.split("\n").find((signature) => signature.startsWith(`— ${name} `));
  if (!line || origin !== name) return undefined;
  const publicKey = await crypto.subtle.importKey("raw", fromBase64(material).slice(1), "Ed25519", false, ["verify"]);
  const isSigned = await crypto.subtle.verify(
    "Ed25519",
    publicKey,
    fromBase64(line.split(" ")[2] ?? "").slice(4),
    utf8(body),
  );
  return isSigned ? { size: Number(size), root: hex(fromBase64(root)) } : undefined;
}

/**
 * @param {Entry} entry as it is shown
 * @param {AbortSignal} signal
 * @returns {Promise<Verdict>}
 */
export async function checkProof(entry, signal) {
  if (!crypto.subtle) return { kind: "unsupported" };
  try {
    const options = { signal, urgency: /** @type {const} */ ("helpful") };
    const proof = await get(`v1/entries/${entry.id}/proof`, {}, options);
    verifierKey ??= (await request("v1/verifier-key", options)).text;
    const tree = await openCheckpoint(proof.checkpoint, verifierKey);
    if (!tree) return { kind: "fails" };

    /** @type {(text: string) => Promise<boolean>} */
    const isSigned = async (text) => {
      const leaf = `annal/v1\n${entry.tenant}\n${entry.id}\n${entry.expires_at ?? "-"}\n${hex(await sha256(utf8(text)))}\n`;
      const root = await rootOf(await sha256([0], utf8(leaf)), proof.position, tree.size, proof.hashes.map(fromBase64));
      return root !== undefined && hex(root) === tree.root;
    };
    // Most entries are stored just as a browser writes them, which saves a request.
    const shown = JSON.stringify(entry);
    if (!(await isSigned(shown))) {
      const stored = (await request(`v1/entries/${entry.id}`, options)).text;
      // The proof is about the stored bytes, so those must also be what the reader is looking at.
      if (JSON.stringify(parse(stored)) !== shown || !(await isSigned(stored))) return { kind: "fails" };
    }
    return { kind: "holds", position: proof.position, size: tree.size, keyId: verifierKey.split("+")[1] ?? "" };
  } catch (error) {
    if (error instanceof ApiError && error.status === 409) return { kind: "pending" };
    if (error instanceof DOMException && error.name === "NotSupportedError") return { kind: "unsupported" };
    throw error;
  }
}
