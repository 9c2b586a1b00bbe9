// For an application's own unit tests.

import { Annal } from "./client.js";
import { Recorder } from "./recorder.js";
import type { Queued } from "./spool.js";
import type { NewEntry } from "./types.js";

/** Keeps entries in a list, as they would be sent, and needs no server. */
export class MemoryRecorder extends Recorder {
  /** Each with its `tenant`. Nothing is diffed or redacted. */
  readonly entries: (NewEntry & { tenant?: string })[] = [];

  constructor({ tenant = "test" }: { tenant?: string } = {}) {
    super(new Annal({ url: "http://127.0.0.1", key: "unused", tenant }));
  }

  /** @internal */
  override enqueue({ json, tenant }: Queued): void {
    this.entries.push({ ...JSON.parse(json), tenant: tenant ?? this.tenant });
  }
}
