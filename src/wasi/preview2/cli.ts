// wasi:cli.

import type { Guest } from "../guest/guest.js";
import { inputReader, sinkWriter } from "./io/stdio.js";
import { InputStream, OutputStream } from "./io/streams.js";

export class TerminalInput {}
export class TerminalOutput {}

export interface CliInterfaces {
  "wasi:cli/environment": {
    getEnvironment(): [string, string][];
    getArguments(): string[];
    initialCwd(): string | undefined;
  };
  "wasi:cli/exit": { exit(status: { tag: "ok" | "err" }): never; exitWithCode(code: number): never };
  "wasi:cli/stdin": { getStdin(): InputStream };
  "wasi:cli/stdout": { getStdout(): OutputStream };
  "wasi:cli/stderr": { getStderr(): OutputStream };
  "wasi:cli/terminal-input": { TerminalInput: typeof TerminalInput };
  "wasi:cli/terminal-output": { TerminalOutput: typeof TerminalOutput };
  "wasi:cli/terminal-stdin": { getTerminalStdin(): TerminalInput | undefined };
  "wasi:cli/terminal-stdout": { getTerminalStdout(): TerminalOutput | undefined };
  "wasi:cli/terminal-stderr": { getTerminalStderr(): TerminalOutput | undefined };
}

export function cliInterfaces(guest: Guest): CliInterfaces {
  const { args, env, stdin, stdout, stderr } = guest;
  return {
    "wasi:cli/environment": { getEnvironment: () => env, getArguments: () => args, initialCwd: () => undefined },
    "wasi:cli/exit": { exit: ({ tag }) => guest.exit(tag === "ok" ? 0 : 1), exitWithCode: (code) => guest.exit(code) },
    "wasi:cli/stdin": { getStdin: () => new InputStream(inputReader(stdin)) },
    "wasi:cli/stdout": { getStdout: () => new OutputStream(sinkWriter(stdout)) },
    "wasi:cli/stderr": { getStderr: () => new OutputStream(sinkWriter(stderr)) },
    "wasi:cli/terminal-input": { TerminalInput },
    "wasi:cli/terminal-output": { TerminalOutput },
    "wasi:cli/terminal-stdin": { getTerminalStdin: () => (stdin.source.terminal ? new TerminalInput() : undefined) },
    "wasi:cli/terminal-stdout": { getTerminalStdout: () => (stdout.terminal ? new TerminalOutput() : undefined) },
    "wasi:cli/terminal-stderr": { getTerminalStderr: () => (stderr.terminal ? new TerminalOutput() : undefined) },
  };
}
