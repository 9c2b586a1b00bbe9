// JSON values, among which are numbers that are kept as their digits.

/**
 * @param {unknown} value
 * @returns {"text" | "number" | "boolean" | "null" | "list" | "object"}
 */
export function kindOf(value) {
  if (value === null) return "null";
  if (typeof value === "string") return "text";
  if (typeof value === "boolean") return "boolean";
  if (Array.isArray(value)) return "list";
  const isRaw = /** @type {{isRawJSON?: (value: unknown) => boolean}} */ (JSON).isRawJSON?.(value);
  return typeof value === "number" || isRaw ? "number" : "object";
}

/** @type {(value: unknown) => boolean} whether a search can ask for it */
export const isScalar = (value) => ["text", "number", "boolean"].includes(kindOf(value));

/**
 * Parses JSON without rounding the numbers in users' values, in browsers that can.
 * @param {string} text
 * @returns {any}
 */
export function parse(text) {
  const rawJSON = /** @type {{rawJSON?: (text: string) => unknown}} */ (JSON).rawJSON;
  /** @type {(key: string, value: unknown, context?: {source?: string}) => unknown} */
  const keepDigits = (_, value, context) =>
    rawJSON && typeof value === "number" && context?.source && context.source !== String(value)
      ? rawJSON(context.source)
      : value;
  return JSON.parse(text, keepDigits);
}

/**
 * @param {{metadata?: object}} entry
 * @returns {object | undefined} the values that middleware has found in the request
 */
export function submittedOf({ metadata }) {
  const { submitted } = /** @type {{submitted?: object}} */ (metadata ?? {});
  return submitted && !isScalar(submitted) && kindOf(submitted) !== "list" ? submitted : undefined;
}
