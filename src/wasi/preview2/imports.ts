// The import object for what `jco transpile --instantiation` generates.

import { type CliInterfaces, cliInterfaces } from "./cli.js";
import { CLOCKS } from "./clocks.js";
import type { Owner } from "./filesystem/descriptor.js";
import { type FilesystemInterfaces, filesystemInterfaces } from "./filesystem/interfaces.js";
import { Pollable } from "./io/poll.js";
import { InputStream, IoError, OutputStream } from "./io/streams.js";
import { type Interfaces, borrowNetwork } from "./network/borrow.js";
import { HTTP } from "./network/http.js";
import { SOCKETS } from "./network/sockets.js";
import { RANDOM } from "./random.js";
import { Tracer } from "./trace.js";

const IO = {
  "wasi:io/error": { Error: IoError },
  "wasi:io/poll": { Pollable, poll: Pollable.poll },
  "wasi:io/streams": { InputStream, OutputStream },
};

const PATCH_VERSIONS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] as const;

/** Either denied or another shim's, so they are given a type that fits whatever jco generated for them. */
type NetworkInterfaces = Record<keyof typeof SOCKETS | keyof typeof HTTP, never>;
type ByName = typeof IO & typeof CLOCKS & typeof RANDOM & CliInterfaces & FilesystemInterfaces & NetworkInterfaces;

/** jco's code reads names without a version, whichever 0.2 a component was built for. Its types ask for versions. */
export type WASIImports = ByName & {
  [Name in keyof ByName as `${Name}@0.2.${(typeof PATCH_VERSIONS)[number]}`]: ByName[Name];
};

interface ImportOptions {
  network?: object;
  trace?: (line: string) => void;
}

export function createImports(owner: Owner, { network, trace }: ImportOptions): WASIImports {
  const interfaces = {
    ...IO,
    ...CLOCKS,
    ...RANDOM,
    ...cliInterfaces(owner.guest),
    ...filesystemInterfaces(owner),
    ...SOCKETS,
    ...HTTP,
    ...(network && borrowNetwork(network as Interfaces)),
  } satisfies Record<keyof ByName, object>;

  const tracer = trace && new Tracer(owner.guest, trace);
  const imports: Interfaces = {};
  for (const [name, members] of Object.entries(interfaces)) {
    // A copy, so that replacing a member for one guest leaves the others as they were.
    const own = (imports[name] = tracer ? tracer.wrapInterface(name, members) : { ...members });
    for (const patch of PATCH_VERSIONS) imports[`${name}@0.2.${patch}`] = own;
  }
  return imports as unknown as WASIImports;
}
