// Reads the body of a `Request` or `Response` without taking it from its reader.

import { BODY_BYTES } from "./submitted.js";

/** A body that takes longer is a stream, which is left alone. */
const STREAM_MS = 1000;
const OTHER_READERS = ["body", "arrayBuffer", "blob", "bytes", "formData"];

type Body = Buffer | string | undefined;

/**
 * Gives a function for when the handler has answered. A clone is slow, so it keeps the text that the handler reads, and
 * clones only for other ways of reading.
 */
export function watchBody(request: Request): () => Promise<Body> {
  const plain: Request = Object.getPrototypeOf(request);
  let kept: Promise<Body> | undefined;
  const keepCopy = (): Promise<Body> => {
    kept ??= readCopy(request).then(({ start, isWhole }) => (isWhole ? start : undefined));
    return kept;
  };
  function text(this: Request): Promise<string> {
    const read = plain.text.call(this);
    // If the upload breaks off, the handler finds that out too.
    kept ??= read.then(unlessTooLarge, () => undefined);
    return read;
  }
  const readers: PropertyDescriptorMap = {
    text: { configurable: true, writable: true, value: text },
    json: { configurable: true, writable: true, value: () => request.text().then(JSON.parse) },
  };
  for (const name of OTHER_READERS) {
    readers[name] = {
      configurable: true,
      get() {
        void keepCopy();
        return Reflect.get(plain, name, this);
      },
    };
  }
  Object.defineProperties(request, readers);
  // A client that withholds its body must not withhold the entry.
  return () =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, STREAM_MS, undefined);
      void keepCopy()
        .then(resolve)
        .then(() => clearTimeout(timer));
    });
}

function unlessTooLarge(text: string): Body {
  return text.length <= BODY_BYTES ? text : undefined;
}

/** As much as comes within the limits. It never rejects. */
export async function readCopy(message: Request | Response): Promise<{ start?: Buffer; isWhole: boolean }> {
  const chunks: Uint8Array[] = [];
  let [bytes, isWhole] = [0, true];
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const reader = message.clone().body?.getReader();
    const stop = (): void => {
      isWhole = false;
      // Cancelling one of two copies resolves only once the other has ended.
      reader?.cancel().catch(() => {});
    };
    timer = message.headers.has("content-length") ? undefined : setTimeout(stop, STREAM_MS);
    for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
      chunks.push(part.value);
      bytes += part.value.length;
      if (bytes > BODY_BYTES) stop();
    }
    return { start: Buffer.concat(chunks), isWhole };
  } catch {
    return { isWhole: false };
  } finally {
    clearTimeout(timer);
  }
}
