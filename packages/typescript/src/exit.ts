// Calls functions when this process ends, also by a SIGTERM that nothing handles.

export const atExit = new Set<() => void>();
let isWatching = false;

export function watchForExit(): void {
  if (isWatching) return;
  isWatching = true;
  process.on("exit", callAll);
  // First and only once, so that other listeners neither miss it nor take this one for the application's.
  process.prependOnceListener("SIGTERM", () => {
    callAll();
    if (process.listenerCount("SIGTERM") === 0) process.kill(process.pid, "SIGTERM");
  });
}

function callAll(): void {
  for (const step of atExit) step();
}
