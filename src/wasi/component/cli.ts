// The parts of wasi:cli that are the same in WASI 0.2 and 0.3.

import { dispose } from "../../base/dispose.js";
import type { Budget } from "./budget.js";
import type { Host } from "./host.js";

/** A resource with no methods, such as a terminal. */
export class Token {
  readonly #refund: () => void;

  /** @internal */
  constructor(budget: Budget) {
    this.#refund = budget.claimResource();
  }

  [dispose](): void {
    this.#refund();
  }
}

export interface CommonCliInterfaces {
  "wasi:cli/exit": { exit(status: { tag: "ok" | "err" }): never; exitWithCode(code: number): never };
  "wasi:cli/terminal-input": { TerminalInput: typeof Token };
  "wasi:cli/terminal-output": { TerminalOutput: typeof Token };
  "wasi:cli/terminal-stdin": { getTerminalStdin(): Token | undefined };
  "wasi:cli/terminal-stdout": { getTerminalStdout(): Token | undefined };
  "wasi:cli/terminal-stderr": { getTerminalStderr(): Token | undefined };
}

class TerminalInput extends Token {}
class TerminalOutput extends Token {}

export function commonCliInterfaces(host: Host): CommonCliInterfaces {
  const { budget } = host;
  const { stdin, stdout, stderr } = host.guest;
  const output = (terminal: boolean): Token | undefined => (terminal ? new TerminalOutput(budget) : undefined);
  return {
    "wasi:cli/exit": { exit: ({ tag }) => host.exit(tag === "ok" ? 0 : 1), exitWithCode: (code) => host.exit(code) },
    "wasi:cli/terminal-input": { TerminalInput },
    "wasi:cli/terminal-output": { TerminalOutput },
    "wasi:cli/terminal-stdin": {
      getTerminalStdin: () => (stdin.source.terminal ? new TerminalInput(budget) : undefined),
    },
    "wasi:cli/terminal-stdout": { getTerminalStdout: () => output(stdout.terminal) },
    "wasi:cli/terminal-stderr": { getTerminalStderr: () => output(stderr.terminal) },
  };
}
