const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

let deferrals = 0;

/**
 * Lets `work` finish despite Ctrl-C and similar signals. The command then dies of that signal at exit, after its last
 * message.
 */
export async function deferSignals<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  let received: NodeJS.Signals | undefined;
  const note = (signal: NodeJS.Signals) => (received ??= signal);
  for (const signal of SIGNALS) process.on(signal, note);
  deferrals++;
  try {
    return await work();
  } finally {
    // A signal that came during synchronous work is delivered by the next whole turn of the event loop.
    for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
    deferrals--;
    for (const signal of SIGNALS) process.off(signal, note);
    if (received) process.once("exit", () => process.kill(process.pid, received));
  }
}

/** If a signal ends the command during `work`, calls `cleanUp` first. */
export async function cleanUpOnSignal<Result>(cleanUp: () => void, work: () => Promise<Result>): Promise<Result> {
  if (deferrals > 0) return work();
  const interrupt = (signal: NodeJS.Signals) => {
    cleanUp();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    return await work();
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
