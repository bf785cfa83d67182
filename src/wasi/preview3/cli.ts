// wasi:cli.

import type { Sink } from "../../io/streams.js";
import { type CommonCliInterfaces, commonCliInterfaces } from "../component/cli.js";
import type { Host } from "../component/host.js";
import { inputReader, sinkWriter } from "../component/stdio.js";
import { bytesFromGuest } from "./from-guest.js";
import { type Outcome, type StdioError, stdioError } from "./results.js";
import { type ByteStream, bytesToGuest } from "./to-guest.js";

export interface CliInterfaces extends CommonCliInterfaces {
  "wasi:cli/types": Record<string, never>;
  "wasi:cli/environment": {
    getEnvironment(): [string, string][];
    getArguments(): string[];
    getInitialCwd(): string | undefined;
  };
  "wasi:cli/stdin": { readViaStream(): [ByteStream, Outcome<StdioError>] };
  "wasi:cli/stdout": { writeViaStream(data: ByteStream): Outcome<StdioError> };
  "wasi:cli/stderr": { writeViaStream(data: ByteStream): Outcome<StdioError> };
}

export function cliInterfaces(host: Host): CliInterfaces {
  const { stdout, stderr } = host.guest;
  const { args, env, cwd } = host.guest.description;
  const output = (sink: Sink): CliInterfaces["wasi:cli/stdout"] => {
    const writer = sinkWriter(host, sink, () => true);
    return { writeViaStream: (data) => bytesFromGuest(host, stdioError, data, () => writer, false) };
  };
  return {
    ...commonCliInterfaces(host),
    "wasi:cli/types": {},
    "wasi:cli/environment": { getEnvironment: () => env, getArguments: () => args, getInitialCwd: () => cwd },
    "wasi:cli/stdin": { readViaStream: () => bytesToGuest(host, stdioError, () => inputReader(host)) },
    "wasi:cli/stdout": output(stdout),
    "wasi:cli/stderr": output(stderr),
  };
}
