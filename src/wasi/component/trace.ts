// Writes one strace-like line for each call. A resource's methods are wrapped on the object itself as it is handed to
// the guest, so tracing costs nothing when it is off. A file call that waits for a store gets its line when it has
// finished. Any other call that returns a promise gets a second line when that settles.

import { PATH_MAX } from "../../../assembly/abi/core.js";
import { dispose } from "../../base/dispose.js";
import { describeThrown } from "../../base/errors.js";
import { printable, quoted } from "../../base/names.js";
import { isWaiting } from "../../core/restartable.js";
import { WASIExit } from "../guest/exit.js";
import type { Guest } from "../guest/guest.js";
import { type ErrorCode, isErrorCode, takeCoreErrno } from "./errors.js";

type Call = (...args: unknown[]) => unknown;

/** The class of a resource that is traced has the resource's name in the WIT as its static `witName`. */
interface Traceable {
  constructor?: { witName?: string };
}

const MOST_ITEMS = 8;
/** The promise from a `…-via-stream` is a future, which the guest holds. */
const WAITS_FOR_FILES = /^(descriptor|[a-z-]+-stream)#(?!.*-via-stream$)/;

const kebab = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export class Tracer {
  readonly #guest: Guest;
  readonly #write: (line: string) => void;
  readonly #onFailure: (error: unknown) => void;
  readonly #labels = new WeakMap<object, string>();
  readonly #remarks = new WeakMap<object, string>();
  #resources = 0;
  #kept: { code: ErrorCode; reason: string | undefined } | undefined;

  /** `onFailure` gets what `write` throws outside any call from the guest. */
  constructor(guest: Guest, write: (line: string) => void, onFailure: (error: unknown) => void) {
    this.#onFailure = onFailure;
    this.#guest = guest;
    this.#write = write;
  }

  /** Why the call that has just thrown `code` was refused, if the core knows. The core's next call forgets the reason. */
  reasonFor(code: ErrorCode): string | undefined {
    const kept = this.#kept;
    this.#kept = undefined;
    if (kept?.code === code) return kept.reason;
    const errno = takeCoreErrno(code);
    return errno && !this.#guest.task.exited ? this.#guest.explain(errno) : undefined;
  }

  /** For a call whose failure may be shown only after other calls of the core. */
  keepingReason<T>(work: () => T): T {
    try {
      return work();
    } catch (code) {
      this.#kept = undefined;
      if (isErrorCode(code) && !isWaiting()) this.#kept = { code, reason: this.reasonFor(code) };
      throw code;
    }
  }

  /** Has `remark` shown in brackets after `value`, whenever `value` appears in the trace. */
  remark(value: object, remark: string | undefined): void {
    if (remark) this.#remarks.set(value, remark);
  }

  /** Wraps the functions among `members`. Classes, whose names begin with a capital, stay as they are. */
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
      const failed = (thrown: unknown): never => {
        this.#write(`${start} = ${this.#showFailure(thrown)}`);
        throw thrown;
      };
      const returned = (result: unknown): unknown => {
        for (const value of [result].flat(2)) this.#adopt(value);
        // Variables often hold secrets, and traces get pasted into bug reports.
        const shown =
          name === "environment.get-environment" ? `<${(result as []).length} variables>` : this.#show(result);
        this.#write(`${start} = ${result === undefined ? "ok" : shown}`);
        return result;
      };
      let result: unknown;
      if (!this.#guest.task.exited) this.#guest.task.core.supervision.forgetReasons();
      try {
        result = call(...args);
      } catch (thrown) {
        failed(thrown);
      }
      if (!(result instanceof Promise && WAITS_FOR_FILES.test(name))) return returned(result);
      // jco disposes of the promise when the guest cancels the call.
      return Object.assign(result.then(returned, failed), { [dispose]: (result as Partial<Disposable>)[dispose] });
    };
  }

  #adopt(value: unknown): void {
    if (value instanceof Promise) return this.#follow(value);
    const kind = (value as Traceable | undefined)?.constructor?.witName;
    if (!kind) return;
    const resource = value as Record<string | symbol, Call>;
    const label = this.#label(resource, kind);
    for (const key of methodsOf(resource)) {
      const name = key === dispose ? "drop" : kebab(String(key));
      resource[key] = this.#wrap(`${label}.${name}`, resource[key].bind(resource));
    }
  }

  #follow(promise: Promise<unknown>): void {
    const label = this.#label(promise, "future");
    promise
      .then(
        (result) => {
          this.#adopt(result);
          return result === undefined ? "ok" : this.#show(result);
        },
        (thrown) => this.#showFailure(thrown),
      )
      .then((shown) => this.#write(`${label} = ${shown}`))
      .catch(this.#onFailure);
  }

  #label(value: object, kind: string): string {
    const label = `${kind}#${++this.#resources}`;
    this.#labels.set(value, label);
    return label;
  }

  #showFailure(thrown: unknown): string {
    if (thrown instanceof WASIExit) return "?";
    if (thrown instanceof Error) return `trap (${describeThrown(thrown)})`;
    if (typeof thrown !== "string") return this.#show(thrown);
    return withRemark(printable(thrown), isErrorCode(thrown) ? this.reasonFor(thrown) : undefined);
  }

  #show(value: unknown): string {
    if (typeof value === "string") return quoted(value.slice(0, PATH_MAX)) + (value.length > PATH_MAX ? "..." : "");
    if (typeof value !== "object" || !value) return String(value ?? "none");
    if (value instanceof Uint8Array) return `<${value.length} bytes>`;
    if ("toDebugString" in value) return printable((value.toDebugString as Call)() as string);
    if (Symbol.asyncIterator in value) return "stream";
    if (Array.isArray(value) || value instanceof Uint32Array) {
      const items = Array.from(value.slice(0, MOST_ITEMS), (item) => this.#show(item));
      return `[${items.join(", ")}${value.length > MOST_ITEMS ? ", ..." : ""}]`;
    }
    if (value.constructor !== Object) return this.#labels.get(value) ?? "resource";
    return withRemark(this.#showRecord(value as Record<string, unknown>), this.#remarks.get(value));
  }

  /** Shows a variant, flags, a time or any other record. */
  #showRecord(record: Record<string, unknown>): string {
    if ("tag" in record) return record.val === undefined ? `${record.tag}` : `${record.tag}(${this.#show(record.val)})`;
    if ("seconds" in record) return `${record.seconds}.${String(record.nanoseconds).padStart(9, "0")}`;
    const fields = Object.entries(record).filter(([, field]) => field !== false);
    return `{${fields.map(([key, field]) => kebab(key) + (field === true ? "" : `=${this.#show(field)}`)).join(", ")}}`;
  }
}

function withRemark(text: string, remark: string | undefined): string {
  return remark ? `${text} (${remark})` : text;
}

function methodsOf(resource: object): Set<string | symbol> {
  const keys = new Set<string | symbol>();
  for (let at = Object.getPrototypeOf(resource); at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    for (const key of Reflect.ownKeys(at)) {
      if (key !== "constructor" && Object.getOwnPropertyDescriptor(at, key)!.value) keys.add(key);
    }
  }
  return keys;
}
