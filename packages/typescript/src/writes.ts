/** What became of one request's writes to a tracked database. */
export class Writes {
  /** How many wait for their transaction to end. */
  open = 0;
  areKept = false;
  /** Whether any failed or was rolled back, if only to a savepoint. */
  areUndone = false;
  haveLostTransaction = false;
  /** Whether the connection broke before the database said what became of one. */
  areInDoubt = false;
  #onSettled: (() => void) | undefined;

  close(): void {
    this.open -= 1;
    if (this.open === 0) this.#onSettled?.();
  }

  /** Resolves once none is open, or the time is up. */
  settled(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, timeoutMs);
      this.#onSettled = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
