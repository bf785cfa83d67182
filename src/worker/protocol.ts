// What passes between the thread that called `run`, the parent, and the Workers that run the guest.

import type { MemoryLimits } from "../base/wasm-binary.js";
import type { HookName } from "../core/supervision.js";
import type { HostDescriptor } from "../io/descriptor.js";
import type { Invocation } from "../launch/module.js";
import type { GuestDescription } from "../wasi/guest/description.js";
import type { Invitation } from "../wasi/guest/joining.js";

export interface PreparedModule {
  module: WebAssembly.Module;
  /** The limits of the memories that it imports. They are unknown if it came compiled. */
  memories?: MemoryLimits[];
  /** The option of that name, or less if `maxMemory` has no room for the tables of so many threads. */
  maxThreads: number;
}

export interface PreparedComponent {
  /** jco's JavaScript, and the compiled core modules. */
  files: Record<string, string | object>;
}

export type PreparedProgram = PreparedModule | PreparedComponent;

/** What a Worker must know of a standard stream before it first calls the parent. */
export interface StreamFacts {
  terminal: boolean;
  descriptor?: Pick<HostDescriptor, "type" | "seekable" | "startsNonblocking">;
}

/** The first message to a Worker. */
export interface Setup {
  program: PreparedProgram;
  invitation: Invitation;
  /** Only the part that a Worker needs, all of which can be cloned. */
  description: GuestDescription;
  streams: StreamFacts[];
  hooks: HookName[];
  traced: boolean;
  /** For the answers to this Worker's calls. */
  mailbox: SharedArrayBuffer;
}

/** Each later message has the Worker run one of the guest's threads. */
export type Assignment =
  { invocation?: Invocation } | { tid: number; argument: number; memories: WebAssembly.Memory[] };

/** An error, which structured cloning alone would strip of its class and its other properties. */
export interface FlatError {
  name: string;
  message: string;
  stack?: string;
  properties: object;
}

export type Report =
  | { kind: "call"; service: string; args: unknown[] }
  /** The export that an `Invocation` named has returned this value. */
  | { kind: "returned"; value: unknown }
  | { kind: "exited"; code: number }
  | { kind: "failed"; error: FlatError }
  /** A spawned thread is about to enter the guest. */
  | { kind: "started" }
  /** A spawned thread has returned, and its Worker is free. */
  | { kind: "idle" };

export function flatten(thrown: unknown): FlatError {
  if (!(thrown instanceof Error))
    return flatten(new WebAssembly.RuntimeError("it threw an exception that it did not catch"));
  const { name, message, stack } = thrown;
  const properties = Object.entries(Object.getOwnPropertyDescriptors(thrown))
    .filter(([key]) => key === "code" || key === "payload")
    .map(([key, { value }]) => [key, value]);
  return { name, message, stack, properties: Object.fromEntries(properties) };
}

export function restore({ name, message, stack, properties }: FlatError): Error {
  const { RuntimeError, LinkError } = WebAssembly;
  const classes: Record<string, new (message: string) => Error> = { RuntimeError, LinkError, RangeError, TypeError };
  const error = new (Object.hasOwn(classes, name) ? classes[name] : Error)(message);
  if (stack) error.stack = stack;
  return Object.assign(error, properties);
}
