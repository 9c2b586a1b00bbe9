/** From 0.1 seconds, doubling to about 13. */
export function retryDelayMs(attempt: number): number {
  return 100 * 2 ** Math.min(attempt, 7);
}

/** Ends early, without an error, if `signal` is aborted. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", end);
  });
}
