// Matching a request's path against a route.

export function segmentsOf(path: string): string[] {
  return path.split("/").filter(Boolean);
}

/** What is no UTF-8 becomes U+FFFD, where `decodeURIComponent` would throw. */
export function decode(segment: string): string {
  if (!segment.includes("%")) return segment;
  return new URLSearchParams(`=${segment.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("") ?? segment;
}

type Comparison = (expected: string, segment: string) => boolean;

export const exactly: Comparison = (expected, segment) => expected === segment;
/** Express takes `/LOGIN` for `/login`, and Hono `/%6cogin`. Neither may get a sign-in past the log. */
export const inAnySpelling: Comparison = (expected, segment) =>
  expected.toLowerCase() === decode(segment).toLowerCase();

/** The values of the route's `{name}` segments, if the path is the route's. */
export function capture(route: string, segments: string[], isSame: Comparison): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  const expectedSegments = segmentsOf(route);
  for (const [index, expected] of expectedSegments.entries()) {
    if (expected === "*") return params;
    const segment = segments[index];
    if (segment === undefined) return undefined;
    if (expected.startsWith("{") && expected.endsWith("}")) params[expected.slice(1, -1)] = decode(segment);
    else if (!isSame(expected, segment)) return undefined;
  }
  return segments.length === expectedSegments.length ? params : undefined;
}
