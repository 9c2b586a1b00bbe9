// Building elements. Text goes in as text nodes and nowhere as markup.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]> | string} properties or just the class
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function h(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, typeof properties === "string" ? { className: properties } : properties);
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(
    ...children.filter((child) => typeof child === "string" || child instanceof Node).filter(Boolean),
  );
}

/**
 * @param {string} className
 * @param {() => void} onclick
 * @param {...Child} children
 * @returns {HTMLButtonElement}
 */
export function button(className, onclick, ...children) {
  return h("button", { type: "button", className, onclick }, ...children);
}

/**
 * @param {string} label for screen readers
 * @param {() => void} onclick
 * @returns {HTMLButtonElement}
 */
export function removeButton(label, onclick) {
  return Object.assign(button("remove", onclick, "×"), { ariaLabel: label });
}

/**
 * @param {string} id of an element in index.html
 * @returns {HTMLElement}
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Calls `action` once typing has paused, which keeps a reader well within the rate limit.
 * @param {() => void} action
 * @returns {() => void}
 */
export function debounced(action) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, 400);
  };
}

/**
 * @param {Event} event
 * @param {string} selector
 * @returns {HTMLElement | undefined} the element around the event's target, also if that is among the rows
 */
export function closestTo(event, selector) {
  return /** @type {HTMLElement | undefined} */ (
    event.composedPath().find((node) => node instanceof Element && node.matches(selector))
  );
}

/** @type {() => boolean} whether a click has only ended the selecting of text */
export const hasSelection = () => Boolean(String(getSelection() ?? ""));

/** Whether another page embeds this one. */
export const isFramed = parent !== window;

/** @param {() => unknown} action What has failed. */
export const tryAgainLink = (action) => button("link", action, "Try again");
