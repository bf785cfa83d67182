// wasi:cli.

import type { Sink } from "../../io/streams.js";
import { type CommonCliInterfaces, commonCliInterfaces } from "../component/cli.js";
import type { Host } from "../component/host.js";
import { inputReader, sinkWriter } from "../component/stdio.js";
import { InputStream, OutputStream } from "./io/streams.js";

export interface CliInterfaces extends CommonCliInterfaces {
  "wasi:cli/environment": {
    getEnvironment(): [string, string][];
    getArguments(): string[];
    initialCwd(): string | undefined;
  };
  "wasi:cli/stdin": { getStdin(): InputStream };
  "wasi:cli/stdout": { getStdout(): OutputStream };
  "wasi:cli/stderr": { getStderr(): OutputStream };
}

export function cliInterfaces(host: Host): CliInterfaces {
  const { stdout, stderr } = host.guest;
  const { args, env, cwd } = host.guest.description;
  const output = (sink: Sink): OutputStream =>
    new OutputStream(
      host,
      sinkWriter(host, sink, () => host.suspends),
    );
  return {
    ...commonCliInterfaces(host),
    "wasi:cli/environment": { getEnvironment: () => env, getArguments: () => args, initialCwd: () => cwd },
    "wasi:cli/stdin": { getStdin: () => new InputStream(host, inputReader(host)) },
    "wasi:cli/stdout": { getStdout: () => output(stdout) },
    "wasi:cli/stderr": { getStderr: () => output(stderr) },
  };
}
