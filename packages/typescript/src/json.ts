/** As `JSON.stringify`, but a bigint becomes its digits as text, and NaN and infinities their names. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, member: unknown) => {
    const isNoJsonNumber = typeof member === "bigint" || (typeof member === "number" && !Number.isFinite(member));
    return isNoJsonNumber ? String(member) : member;
  });
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** `undefined` for what is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const TEXT_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** As {@link parseJson}, but an integer that JavaScript would round becomes its digits as text. */
export function parseJsonExactly(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined || !/\d{16}/.test(text)) return value;
  const isTooLong = (token: string): boolean => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
  return parseJson(text.replace(TEXT_OR_NUMBER, (token) => (isTooLong(token) ? `"${token}"` : token)));
}

/** The start of `text` that has at most `bytes` in UTF-8. */
export function firstBytes(text: string, bytes: number): string {
  // A UTF-16 unit takes at most three.
  if (text.length * 3 <= bytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}
