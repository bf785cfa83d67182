// One strace-like line for each call. A resource's methods are wrapped on the object itself as it is handed to the guest,
// so the classes know nothing of tracing, and it costs nothing when it is off.

import { PATH_MAX } from "../../../assembly/abi/core.js";
import { dispose } from "../../base/dispose.js";
import { WASIExit } from "../guest/exit.js";
import type { Guest } from "../guest/guest.js";
import { printable, quoted } from "../../base/names.js";
import { errnosBehind } from "./errors.js";
import { Descriptor } from "./filesystem/descriptor.js";
import { DirectoryEntryStream } from "./filesystem/listing.js";
import { Pollable } from "./io/poll.js";
import { InputStream, IoError, OutputStream } from "./io/streams.js";

type Call = (...args: unknown[]) => unknown;

const RESOURCES = new Map<unknown, string>([
  [Descriptor, "descriptor"],
  [DirectoryEntryStream, "directory-entry-stream"],
  [InputStream, "input-stream"],
  [OutputStream, "output-stream"],
  [Pollable, "pollable"],
]);
const MOST_ITEMS = 8;

const kebab = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export class Tracer {
  readonly #guest: Guest;
  readonly #write: (line: string) => void;
  readonly #labels = new WeakMap<object, string>();
  #resources = 0;

  constructor(guest: Guest, write: (line: string) => void) {
    this.#guest = guest;
    this.#write = write;
  }

  /** Classes, whose names begin with a capital, stay as they are. */
  wrapInterface(name: string, members: object): Record<string, unknown> {
    const prefix = name.slice(name.indexOf("/") + 1);
    return Object.fromEntries(
      Object.entries(members).map(([key, member]) => {
        const isCall = typeof member === "function" && /^[a-z]/.test(key);
        return [key, isCall ? this.#wrap(`${prefix}.${kebab(key)}`, member.bind(members)) : member];
      }),
    );
  }

  #wrap(name: string, call: Call): Call {
    return (...args) => {
      const start = `${name}(${args.map((arg) => this.#show(arg)).join(", ")})`;
      let result: unknown;
      try {
        result = call(...args);
      } catch (thrown) {
        this.#write(`${start} = ${this.#showFailure(thrown)}`);
        throw thrown;
      }
      for (const value of [result].flat(2)) this.#adopt(value);
      // Variables often hold secrets, and traces get pasted into bug reports.
      const shown =
        name === "environment.get-environment" ? `<${(result as []).length} variables>` : this.#show(result);
      this.#write(`${start} = ${result === undefined ? "ok" : shown}`);
      return result;
    };
  }

  #adopt(value: unknown): void {
    const kind = RESOURCES.get(value?.constructor);
    if (!kind) return;
    const resource = value as Record<string | symbol, Call>;
    const label = `${kind}#${++this.#resources}`;
    this.#labels.set(resource, label);
    for (const key of Reflect.ownKeys(Object.getPrototypeOf(resource))) {
      if (key === "constructor") continue;
      resource[key] = this.#wrap(
        `${label}.${key === dispose ? "drop" : kebab(String(key))}`,
        resource[key].bind(resource),
      );
    }
  }

  #showFailure(thrown: unknown): string {
    if (thrown instanceof WASIExit) return "?";
    if (thrown instanceof Error) return `trap (${printable(thrown.message)})`;
    if (typeof thrown !== "string") return this.#show(thrown);
    const errnos = this.#guest.task.exited ? [] : errnosBehind(thrown);
    const reason = errnos.map((errno) => this.#guest.explain(errno)).find(Boolean);
    return printable(thrown) + (reason ? ` (${reason})` : "");
  }

  #show(value: unknown): string {
    if (typeof value === "string") return quoted(value.slice(0, PATH_MAX)) + (value.length > PATH_MAX ? "..." : "");
    if (typeof value !== "object" || !value) return String(value ?? "none");
    if (value instanceof Uint8Array) return `<${value.length} bytes>`;
    if (value instanceof IoError) return value.toDebugString();
    if (Array.isArray(value) || value instanceof Uint32Array) {
      const items = Array.from(value.slice(0, MOST_ITEMS), (item) => this.#show(item));
      return `[${items.join(", ")}${value.length > MOST_ITEMS ? ", ..." : ""}]`;
    }
    if (value.constructor !== Object) return this.#labels.get(value) ?? "resource";
    return this.#showRecord(value as Record<string, unknown>);
  }

  /** A variant, flags, a time or any other record. */
  #showRecord(record: Record<string, unknown>): string {
    if ("tag" in record) return record.val === undefined ? `${record.tag}` : `${record.tag}(${this.#show(record.val)})`;
    if ("seconds" in record) return `${record.seconds}.${String(record.nanoseconds).padStart(9, "0")}`;
    const fields = Object.entries(record).filter(([, field]) => field !== false);
    return `{${fields.map(([key, field]) => kebab(key) + (field === true ? "" : `=${this.#show(field)}`)).join(", ")}}`;
  }
}
