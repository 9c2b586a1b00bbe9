// Copying, and the short notice that says it is done.

import { h } from "./dom.js";
import { topLayer } from "./popover.js";

const NOTICE_MILLISECONDS = 2000;

/** @param {string} message */
function notify(message) {
  document.querySelector(".notice")?.remove();
  const notice = h("p", { className: "notice", role: "status" });
  topLayer().append(notice);
  // A screen reader tells only of what changes in a status that is already there.
  requestAnimationFrame(() => notice.append(message));
  setTimeout(() => notice.remove(), NOTICE_MILLISECONDS);
}

/**
 * The way that also works in a frame that may not use the clipboard's own interface.
 * @param {string} text
 * @returns {boolean}
 */
function copyByCommand(text) {
  /** @param {ClipboardEvent} event */
  const supply = (event) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", supply);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", supply);
  return isCopied;
}

/**
 * @param {string} text
 * @param {string} message for when it is done
 * @returns {Promise<boolean>} whether it is
 */
export async function copy(text, message) {
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    isCopied = copyByCommand(text);
  }
  notify(isCopied ? message : "This browser does not let the page copy");
  return isCopied;
}
