// The import object for what `jco transpile --instantiation` generates.

import { trap } from "../component/errors.js";
import type { Host, Interfaces } from "../component/host.js";
import { VERSIONS_OF_0_2 } from "../component/jco/options.js";
import { MOST_RANDOM_BYTES, type RandomInterfaces, randomInterfaces, randomSeed } from "../component/random.js";
import { type CliInterfaces, cliInterfaces } from "./cli.js";
import { type ClockInterfaces, clockInterfaces } from "./clocks.js";
import { type FilesystemInterfaces, filesystemInterfaces } from "./filesystem.js";
import { type AnyPollable, Pollable } from "./io/poll.js";
import { InputStream, IoError, OutputStream } from "./io/streams.js";
import { borrowNetwork } from "./network/borrow.js";
import { type HttpName, deniedHttp } from "./network/http.js";
import { type SocketsName, deniedSockets } from "./network/sockets.js";

/**
 * The interfaces of WASI 0.2, by their plain names. Sockets and HTTP are either denied or another shim's, so they have
 * the type `never`, which fits whatever jco generated for them.
 */
export interface Preview2Interfaces
  extends
    CliInterfaces,
    ClockInterfaces,
    FilesystemInterfaces,
    RandomInterfaces,
    Record<SocketsName | HttpName, never> {
  "wasi:io/error": { Error: typeof IoError };
  "wasi:io/poll": { Pollable: typeof Pollable; poll(pollables: AnyPollable[]): Uint32Array };
  "wasi:io/streams": { InputStream: typeof InputStream; OutputStream: typeof OutputStream };
  "wasi:random/insecure-seed": { insecureSeed(): [bigint, bigint] };
}

/** The same interfaces under each version of WASI 0.2, as jco's types list them. */
export type VersionedPreview2Interfaces = {
  [
    Name in keyof Preview2Interfaces as `${Name}@0.2.${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | 10 | 11 | 12}`
  ]: Preview2Interfaces[Name];
};

/** jco's code reads the plain names, whichever 0.2 a component was built for. jco's types ask for the versions. */
export type WASIImports = Preview2Interfaces & VersionedPreview2Interfaces;

/** WASI 0.2 does not allow fewer bytes than were asked for, and has no error to return. */
const RANDOM = randomInterfaces((length) =>
  length <= MOST_RANDOM_BYTES
    ? Number(length)
    : trap(`the guest asked for ${length} random bytes at once, and the limit is ${MOST_RANDOM_BYTES}`),
);

export function preview2Imports(host: Host, network: object | undefined): Interfaces {
  const interfaces = {
    "wasi:io/error": { Error: IoError },
    "wasi:io/poll": { Pollable, poll: (pollables: AnyPollable[]) => Pollable.poll(host, pollables) },
    "wasi:io/streams": { InputStream, OutputStream },
    "wasi:random/insecure-seed": { insecureSeed: randomSeed },
    ...RANDOM,
    ...clockInterfaces(host),
    ...cliInterfaces(host),
    ...filesystemInterfaces(host),
    ...deniedSockets(host),
    ...deniedHttp(host),
    ...(network && borrowNetwork(host, network as Interfaces)),
  } satisfies Record<keyof Preview2Interfaces, object>;
  return host.publish(interfaces, VERSIONS_OF_0_2);
}
