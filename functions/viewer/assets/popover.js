// What the page's menus have in common.

const MARGIN = 8;

/** @type {() => Element} where something must be put to be usable, since an open dialog shuts out the rest */
export const topLayer = () => document.querySelector("dialog[open]") ?? document.body;

/**
 * Puts an open popover below `anchor`, or above it if there is more room.
 * @param {HTMLElement} popover
 * @param {Element} anchor
 */
export function place(popover, anchor) {
  const { left, top, bottom } = anchor.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const [roomBelow, roomAbove] = [clientHeight - bottom - 2 * MARGIN, top - 2 * MARGIN];
  const isAbove = popover.scrollHeight > roomBelow && roomAbove > roomBelow;
  Object.assign(popover.style, {
    left: `${Math.max(MARGIN, Math.min(left, clientWidth - popover.offsetWidth - MARGIN))}px`,
    top: isAbove ? "auto" : `${bottom + MARGIN / 2}px`,
    bottom: isAbove ? `${clientHeight - top + MARGIN / 2}px` : "auto",
    maxHeight: `${isAbove ? roomAbove : roomBelow}px`,
  });
}

/**
 * Makes `opener` show and hide `popover`.
 * @param {HTMLElement} opener a button
 * @param {HTMLElement} popover
 * @param {() => void} [prepare] called before it shows
 */
export function attach(opener, popover, prepare) {
  /** @type {HTMLButtonElement} */ (opener).popoverTargetElement = popover;
  popover.onbeforetoggle = ({ newState }) => {
    if (newState !== "open") return;
    prepare?.();
    // By then it has its size, and has not been painted.
    requestAnimationFrame(() => place(popover, opener));
  };
  popover.onkeydown = moveThroughMenu;
}

/**
 * The up and down arrows move between a menu's buttons, and its search field if it has one.
 * @param {KeyboardEvent} event
 */
export function moveThroughMenu(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const menu = /** @type {HTMLElement} */ (event.currentTarget);
  const stops = /** @type {HTMLElement[]} */ ([...menu.querySelectorAll("button, [type=search]")]);
  const at = stops.indexOf(/** @type {HTMLElement} */ (event.target));
  if (!step || at < 0) return;
  event.preventDefault();
  stops.at((at + step) % stops.length)?.focus();
}
