// Takes wasi:sockets and wasi:http from another shim. That shim's sockets make streams and pollables of its own classes.
// jco checks each resource against the one class that wasi:io names, so that class must accept both kinds.

import { invalidValue } from "../../../base/arguments.js";
import type { Host, Interfaces } from "../../component/host.js";
import { type AnyPollable, Pollable } from "../io/poll.js";
import { InputStream, IoError, OutputStream } from "../io/streams.js";

const NETWORK_INTERFACE = /^wasi:(sockets|http)\/[^@]+$/;

// jco stores a resource under the number in its `cabiRep` property, or else numbers it from 1. preview2-shim also numbers
// its pollables from 1. To avoid collisions, our resources get numbers from the upper half of jco's range.
const REP = Symbol.for("cabiRep");
const FIRST_REP = 2 ** 29;

/** Returns the interfaces that replace ours, given the other shim's import object. */
export function borrowNetwork(host: Host, other: Interfaces): Interfaces {
  function theirs(name: string, member: string): (...args: unknown[]) => unknown {
    const value = other[name]?.[member];
    if (typeof value === "function") return value as () => unknown;
    throw invalidValue("options.network", `an import object with ${member} in "${name}"`, other);
  }

  let numbered = 0;

  function either(ours: object, name: string, member: string): unknown {
    const [mine, foreign] = [ours, theirs(name, member)] as (typeof Object)[];
    return class {
      /** jco makes this check just before it gives a resource a handle. */
      static [Symbol.hasInstance](value: unknown): boolean {
        if (!(value instanceof mine)) return value instanceof foreign;
        (value as { [REP]?: number })[REP] ??= FIRST_REP + (numbered++ % FIRST_REP);
        return true;
      }
    };
  }

  const theirPoll = theirs("wasi:io/poll", "poll");
  return {
    ...Object.fromEntries(Object.entries(other).filter(([name, members]) => members && NETWORK_INTERFACE.test(name))),
    "wasi:io/error": { Error: either(IoError, "wasi:io/error", "Error") },
    "wasi:io/streams": {
      InputStream: either(InputStream, "wasi:io/streams", "InputStream"),
      OutputStream: either(OutputStream, "wasi:io/streams", "OutputStream"),
    },
    "wasi:io/poll": {
      Pollable: either(Pollable, "wasi:io/poll", "Pollable"),
      poll: (list: AnyPollable[]) =>
        list.some((pollable) => pollable instanceof Pollable) ? Pollable.poll(host, list) : theirPoll(list),
    },
  };
}
