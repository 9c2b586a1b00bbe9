// A request, in the same form for every framework, and matching it against routes.

export interface RequestLine {
  method: string;
  /** Decoded. */
  segments: string[];
  /** With its `?`, or empty. */
  query: string;
  header(name: string): string | null | undefined;
  /** The address at the other end of the socket. */
  peer: string | undefined;
  /** The framework's own pattern for the route, once it has chosen one. */
  pattern(): string | undefined;
  /** Where the framework keeps who is signed in. Only a change of it matters. */
  user(): unknown;
  /** The same for the session, which a sign-in replaces. */
  session?(): unknown;
  /** Only for a router that, as Express's does, ignores case and does not decode: the segments as it compares them. */
  folded?: string[];
}

export function segmentsOf(path: string): string[] {
  return path.split("/").filter(Boolean);
}

/** What is no UTF-8 becomes U+FFFD, where `decodeURIComponent` would throw. */
export function decode(segment: string): string {
  if (!segment.includes("%")) return segment;
  return new URLSearchParams(`=${segment.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("") ?? segment;
}

/** The path, still encoded, and the query with its `?`. It takes a whole URL too. */
export function pathAndQuery(url: string): [string, string] {
  const [, path = "", query = ""] = /^(?:\w*:\/\/[^/?#]*)?([^?#]*)([^#]*)/.exec(url) ?? [];
  return [path, query];
}

type Path = Pick<RequestLine, "segments" | "folded">;

export function isAny(routes: readonly string[] | undefined, path: Path): boolean {
  return routes?.some((route) => capture(route, path)) ?? false;
}

/** The values of the route's `{name}` segments, if the path is the route's. */
export function capture(route: string, { segments, folded }: Path): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  const expectedSegments = segmentsOf(route);
  for (const [index, expected] of expectedSegments.entries()) {
    if (expected === "*") return params;
    const segment = segments[index];
    if (segment === undefined) return undefined;
    if (expected.startsWith("{") && expected.endsWith("}")) params[expected.slice(1, -1)] = segment;
    else if (folded ? expected.toLowerCase() !== folded[index] : expected !== segment) return undefined;
  }
  return segments.length === expectedSegments.length ? params : undefined;
}
