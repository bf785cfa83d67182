// Takes wasi:sockets and wasi:http from another shim. Its sockets make streams and pollables of its own classes, and jco
// checks each resource against the one class that wasi:io names, so those must admit both.

import { invalidValue } from "../../arguments.js";
import { type AnyPollable, Pollable } from "../io/poll.js";
import { InputStream, IoError, OutputStream } from "../io/streams.js";

export type Interfaces = Record<string, Record<string, unknown>>;

const NETWORK_INTERFACE = /^wasi:(sockets|http)\/[^@]+$/;

/** The interfaces that replace ours, given the other shim's import object. */
export function borrowNetwork(other: Interfaces): Interfaces {
  function theirs(name: string, member: string): (...args: unknown[]) => unknown {
    const value = other[name]?.[member];
    if (typeof value === "function") return value as () => unknown;
    throw invalidValue("options.network", `an import object with ${member} in "${name}"`, other);
  }

  function either(ours: object & { prototype: object }, name: string, member: string): unknown {
    const classes = [ours, theirs(name, member)] as (typeof Object)[];
    return class {
      static [Symbol.hasInstance] = (value: unknown): boolean => classes.some((each) => value instanceof each);
    };
  }

  const theirPoll = theirs("wasi:io/poll", "poll");
  return {
    ...Object.fromEntries(Object.entries(other).filter(([name]) => NETWORK_INTERFACE.test(name))),
    "wasi:io/error": { Error: either(IoError, "wasi:io/error", "Error") },
    "wasi:io/streams": {
      InputStream: either(InputStream, "wasi:io/streams", "InputStream"),
      OutputStream: either(OutputStream, "wasi:io/streams", "OutputStream"),
    },
    "wasi:io/poll": {
      Pollable: either(Pollable, "wasi:io/poll", "Pollable"),
      poll: (list: AnyPollable[]) =>
        list.some((pollable) => pollable instanceof Pollable) ? Pollable.poll(list) : theirPoll(list),
    },
  };
}
