// A route's resource before and after its handler.

import { toJson } from "../json.js";
import type { Principal } from "../scope.js";
import { capture, type RequestLine } from "./line.js";
import type { AuditOptions } from "./options.js";
import type { Values } from "./submitted.js";

export interface Snapshots {
  /** For whom they are loaded. */
  principal: Principal | undefined;
  before: Values | undefined;
  /** Resolves to nothing if the loader fails. */
  load(): Promise<{ state: Values | undefined } | undefined>;
}

/** Takes the first, if the route has a loader. */
export async function startSnapshots(
  { snapshots = {}, recorder }: Pick<AuditOptions<unknown>, "snapshots" | "recorder">,
  line: RequestLine,
  principal: Principal | undefined,
): Promise<Snapshots | undefined> {
  for (const [route, loader] of Object.entries(snapshots)) {
    const params = capture(route, line);
    if (!params) continue;
    const load: Snapshots["load"] = async () => {
      try {
        // A copy, since the handler may change the very object.
        return { state: JSON.parse(toJson((await loader(params, principal)) ?? null)) ?? undefined };
      } catch (error) {
        return void recorder.log(`a snapshot has failed, and the entry goes without it: ${error}`);
      }
    };
    const first = await load();
    return first && { principal, before: first.state, load };
  }
  return undefined;
}
