// The import object for what `jco transpile --instantiation` generates. It holds WASI 0.2 as well, because the standard
// libraries that 0.3 guests are linked with still call 0.2.

import { checkObject } from "../../base/arguments.js";
import type { Host, Interfaces } from "../component/host.js";
import { MOST_RANDOM_BYTES, type RandomInterfaces, randomInterfaces, randomSeed } from "../component/random.js";
import { preview2Imports } from "../preview2/imports.js";
import { type CliInterfaces, cliInterfaces } from "./cli.js";
import { type ClockInterfaces, clockInterfaces } from "./clocks.js";
import { Descriptor, preopens } from "./filesystem.js";
import { type NetworkName, borrowedNetwork, deniedNetwork, lendsPreview3 } from "./network.js";

/**
 * The interfaces of WASI 0.3, by their plain names. Sockets and HTTP are either denied or another shim's, so they have
 * the type `never`, which fits whatever jco generated for them.
 */
export interface Preview3Interfaces
  extends CliInterfaces, ClockInterfaces, RandomInterfaces, Record<NetworkName, never> {
  "wasi:filesystem/preopens": { getDirectories(): [Descriptor, string][] };
  "wasi:filesystem/types": { Descriptor: typeof Descriptor };
  "wasi:random/insecure-seed": { getInsecureSeed(): [bigint, bigint] };
}

/**
 * jco's code reads the plain names, and jco's types ask for the versions. WASI 0.2's interfaces have the type `never`
 * here; "wasi-linuxfs/preview2" has their types.
 */
export type WASIImports = Preview3Interfaces & {
  [Name in keyof Preview3Interfaces as `${Name}@0.3.0`]: Preview3Interfaces[Name];
} & Record<`wasi:${string}@0.2.${number}`, never>;

const VERSIONS = ["0.3.0"];
/** In these packages, members with the same name differ between the versions. The plain names belong to WASI 0.3. */
const CLASHING = /^wasi:(filesystem|sockets|http)\//;

/** WASI 0.3 allows fewer bytes than were asked for. */
const RANDOM = randomInterfaces((length) => Math.min(Number(length), MOST_RANDOM_BYTES));

export function preview3Imports(host: Host, network: object | undefined): Interfaces {
  const lenders: object[] = network ? [network].flat() : [];
  for (const lender of lenders) checkObject(lender, "options.network");
  // The specification asks for the same seed each time, so that a guest does not take it for a source of randomness.
  let seed: [bigint, bigint] | undefined;
  const interfaces = {
    ...RANDOM,
    ...cliInterfaces(host),
    ...clockInterfaces(host),
    ...deniedNetwork(host),
    ...borrowedNetwork(Object.assign({}, ...lenders.filter(lendsPreview3))),
    "wasi:filesystem/preopens": { getDirectories: () => preopens(host) },
    "wasi:filesystem/types": { Descriptor },
    "wasi:random/insecure-seed": { getInsecureSeed: () => (seed ??= randomSeed()) },
  } satisfies Record<keyof Preview3Interfaces, object>;

  const imports = preview2Imports(
    host,
    lenders.find((lender) => !lendsPreview3(lender)),
  );
  for (const [name, members] of Object.entries(host.publish(interfaces, VERSIONS))) {
    imports[name] = CLASHING.test(name) ? members : { ...imports[name], ...members };
  }
  return imports;
}
