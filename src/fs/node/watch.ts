// `fs.watch` and `fs.promises.watch`. The core reports what inotify would, and this turns that into Node's events.

import { EventEmitter, asBuffer, every } from "#builtins";
import {
  IN_ATTRIB,
  IN_DELETE_SELF,
  IN_ISDIR,
  IN_MODIFY,
  IN_MOVED_TO,
  IN_MOVE_SELF,
  IN_Q_OVERFLOW,
} from "../../../assembly/abi/events.js";
import { R_OK } from "../../../assembly/abi/linux.js";
import { codedError } from "../../base/arguments.js";
import { hasCode, unlessFailing } from "../../base/errors.js";
import { andThen, soon } from "../../base/promises.js";
import { currentCall } from "../../core/restartable.js";
import type { ChangeEvent, Watch } from "../../core/watching.js";
import { LONGEST_TIMER } from "../../io/sleep.js";
import { checkInteger, invalidType, invalidValue } from "../arguments.js";
import { type Encoding, type PathLike, fromName, renamed, toPath } from "../conversions.js";
import { coreOf, taskOf } from "../file-system.js";
import { join, normalize } from "../path-text.js";
import { step } from "../replay.js";
import { type Signal, toEncodingOptions, toLastingOptions, throwIfAborted, toBoolean } from "../sync/options.js";
import type { AnyCall, Context } from "./context.js";
import { matchesPath, parsePattern } from "./glob-pattern.js";
import { callLater, callUncaught } from "./later.js";
import { patiently } from "./stores.js";
import type { Ticker } from "./types.js";

interface Options {
  encoding?: Encoding | "buffer" | null;
  persistent?: boolean;
  recursive?: boolean;
  throwIfNoEntry?: boolean;
  ignore?: unknown;
  signal?: Signal;
  /** These two are for `promises.watch`. */
  maxQueue?: number;
  overflow?: "ignore" | "error";
}

interface WatchEvent {
  eventType: "rename" | "change";
  /** Null says that events were lost. */
  filename: string | Uint8Array | null;
}

/** How many events may wait for a listener. It is inotify's default. */
const MOST_WAITING = 16_384;
const LOST_EVENTS: WatchEvent = { eventType: "rename", filename: null };

export function watch(context: Context, path: PathLike, options?: unknown, listener?: AnyCall): FSWatcher {
  if (typeof options === "function") [options, listener] = [undefined, options as AnyCall];
  const watcher = new FSWatcher(context, toPath(path, "filename"), toLastingOptions<Options>(options));
  return listener ? watcher.on("change", listener) : watcher;
}

/** As in Node, watching begins when the first event is asked for. */
export async function* watchEvents(context: Context, path: PathLike, given?: unknown): AsyncGenerator<WatchEvent> {
  const options = toEncodingOptions<Options>(given);
  const { signal, overflow = "ignore" } = options;
  const maxQueue = checkInteger(options.maxQueue ?? MOST_WAITING, "options.maxQueue", 1);
  if (overflow !== "ignore" && overflow !== "error")
    throw invalidValue("options.overflow", "must be one of: 'ignore', 'error'", overflow);

  const waiting: WatchEvent[] = [];
  let wake = (): void => {};
  const watcher = new FSWatcher(context, toPath(path, "filename"), options);
  let isClosed = false;
  let failure: Error | undefined;
  watcher.on("error", (error) => (failure = error));
  watcher.on("close", () => {
    isClosed = true;
    wake();
  });
  watcher.on("change", (eventType, filename) => {
    const isLost = filename === null || waiting.length >= maxQueue;
    if (!isLost || waiting.at(-1) !== LOST_EVENTS) waiting.push(isLost ? LOST_EVENTS : { eventType, filename });
    wake();
  });
  try {
    for (;;) {
      throwIfAborted(signal);
      const event = waiting.shift();
      if (event === LOST_EVENTS && overflow === "error") {
        throw codedError(new Error("fs.watch() queued too many events"), "ERR_FS_WATCH_QUEUE_OVERFLOW");
      }
      if (event) yield { ...event };
      else if (failure) throw failure;
      else if (isClosed) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    watcher.close();
  }
}

class FSWatcher extends EventEmitter {
  readonly #context: Context;
  readonly #path: string;
  readonly #encoding: Options["encoding"];
  readonly #isIgnored: (name: string) => boolean;
  #isTree = false;
  readonly #signal: Signal | undefined;
  #watch: Watch | undefined;
  /** Keeps a Node process running, as Node's watchers do, and this object from being collected. */
  readonly #timer: Ticker;
  #waiting: ChangeEvent[] = [];
  /** Set while a store is being waited for. No event is delivered meanwhile. */
  #isPaused = false;
  #closed = false;

  constructor(context: Context, path: string, options: Options) {
    super();
    this.#context = context;
    this.#path = context.locate(path);
    this.#encoding = options.encoding;
    this.#isIgnored = toMatcher(options.ignore);
    this.#signal = options.signal;
    const recursive = toBoolean(options.recursive, "recursive");
    const persistent = toBoolean(options.persistent, "persistent", true);
    const mustExist = toBoolean(options.throwIfNoEntry, "throwIfNoEntry", true);
    const beginning = patiently(() => step(() => this.#begin(path, recursive, mustExist)));
    this.#timer = every(LONGEST_TIMER, () => this);
    if (!persistent) this.unref();
    if (beginning instanceof Promise) this.#pauseUntil(beginning.then(() => this.#haveBegun()));
    else this.#haveBegun();
    if (this.#signal?.aborted) this.close();
    else this.#signal?.addEventListener("abort", this.#stop);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#timer.stop();
    this.#signal?.removeEventListener("abort", this.#stop);
    this.#watch?.close();
    soon(() => this.emit("close"));
  }

  ref(): this {
    this.#timer.ref();
    return this;
  }

  unref(): this {
    this.#timer.unref();
    return this;
  }

  readonly #stop = (): void => this.close();

  /** This is safe to repeat until the watch has been added, so it is one step. */
  #begin(given: string, recursive: boolean, mustExist: boolean): void {
    const [{ fileSystem, calls }, path, call] = [this.#context, this.#path, currentCall()!];
    // Otherwise a change that is asked for after this could overtake it, and go unseen.
    call.needsTurns = true;
    this.#isTree = recursive && Boolean(unlessFailing(() => calls.statSync(path).isDirectory()));
    call.throwIfStopped();
    try {
      // Watches belong to root, so the caller's right to read is checked here, as inotify checks it.
      calls.accessSync(path, R_OK);
      this.#watch = coreOf(fileSystem).watching.watch(path, { recursive, onDispose: this.#stop }, (events) =>
        this.#receive(events),
      );
    } catch (error) {
      if (!mustExist && hasCode(error, "ENOENT")) return;
      throw Object.assign(renamed(error, "watch", given) as Error, { filename: given });
    }
  }

  /** The watcher may have been closed while it was beginning. */
  #haveBegun(): void {
    if (this.#closed) this.#watch?.close();
    else if (!this.#watch) this.unref();
    // The core would keep the process running with a timer that a test can fake.
    this.#watch?.unref();
  }

  #pauseUntil(work: Promise<void>): void {
    this.#isPaused = true;
    const resume = (): void => {
      this.#isPaused = false;
      this.#deliver();
    };
    work.then(resume, (error) => {
      if (!this.#closed) callUncaught(() => this.emit("error", error));
      this.close();
    });
  }

  /** Events wait for a later turn. Otherwise a listener that changes a watched file would never let the event loop run. */
  #receive(events: ChangeEvent[]): void {
    const waiting = this.#waiting;
    if (!waiting.length) callLater(() => this.#deliver());
    for (const received of events) {
      const event = waiting.length < MOST_WAITING ? received : { mask: IN_Q_OVERFLOW, path: "" };
      // Like inotify, this drops an event that repeats the one before it.
      if (event.mask !== waiting.at(-1)?.mask || event.path !== waiting.at(-1)!.path) waiting.push(event);
    }
  }

  #deliver(): void {
    const events = this.#waiting;
    this.#waiting = [];
    for (const [index, { mask, path }] of events.entries()) {
      if (this.#closed) return;
      if (this.#isPaused) return void (this.#waiting = events.slice(index));
      if (mask & IN_Q_OVERFLOW) {
        callUncaught(() => this.emit("overflow"));
        this.#report("rename", null);
      } else if (this.#isTree) this.#reportInTree(mask, path);
      // libuv reports any other flag as a rename, even IN_ISDIR, so in Node a directory's chmod is a "rename" too.
      else this.#report(mask & ~(IN_MODIFY | IN_ATTRIB) ? "rename" : "change", path || this.#path.replace(/.*\//s, ""));
    }
  }

  /** Linux has no recursive watch, so Node compares listings instead. This reports the events that Node would. */
  #reportInTree(mask: number, path: string): void {
    if (path.includes("/") && this.#isOutOfSight(path.replace(/[^/]*$/, ""))) return;
    if (mask & (IN_MODIFY | IN_ATTRIB)) {
      if (!(mask & IN_ISDIR)) this.#report("change", path);
    } else if (path || mask & (IN_DELETE_SELF | IN_MOVE_SELF)) {
      this.#report("rename", path);
      if (mask !== (IN_MOVED_TO | IN_ISDIR)) return;
      const names = patiently(() => this.#namesBelow(path));
      const reported = andThen(names, (all) => all.forEach((name) => this.#report("rename", name)));
      if (reported) this.#pauseUntil(reported);
    }
  }

  /** Another user than root must not learn what happens in a directory that it may not read. */
  #isOutOfSight(directory: string): boolean {
    const { fileSystem, task, calls } = this.#context;
    try {
      if (task !== taskOf(fileSystem)) calls.accessSync(join(this.#path, directory), R_OK);
      return false;
    } catch (error) {
      return hasCode(error, "EACCES");
    }
  }

  #namesBelow(path: string): string[] {
    const directory = join(this.#path, path);
    try {
      const start = normalize(directory).length;
      const entries = this.#context.calls.readdirSync(directory, { recursive: true, withFileTypes: true });
      return entries.map(({ parentPath, name }) => path + normalize(join(parentPath, name)).slice(start));
    } catch {
      // The directory has been moved or removed since, and a later event reports that.
      return [];
    }
  }

  #report(eventType: WatchEvent["eventType"], name: string | null): void {
    callUncaught(() => {
      if (this.#closed || (name && this.#isIgnored(name))) return;
      const filename = name === null ? null : fromName(name, this.#encoding);
      this.emit("change", eventType, ArrayBuffer.isView(filename) ? asBuffer(filename) : filename);
    });
  }
}

/** `options.ignore` is a glob, a regular expression, a function, or an array of those. It covers what is below a match too. */
function toMatcher(ignore: unknown): (name: string) => boolean {
  const tests = [ignore ?? []].flat().map((rule): ((name: string) => unknown) => {
    if (typeof rule === "function") return rule as AnyCall;
    if (Object.prototype.toString.call(rule) === "[object RegExp]") return (name) => name.search(rule as RegExp) >= 0;
    if (typeof rule !== "string") throw invalidType("options.ignore", "a glob, a RegExp or a function", rule);
    if (!rule) throw invalidValue("options.ignore", "must be a non-empty string", rule);
    const patterns = parsePattern(rule);
    return (name) =>
      patterns.some((pattern) => matchesPath(pattern, rule.includes("/") ? name : name.replace(/.*\//s, "")));
  });
  if (!tests.length) return () => false;
  const prefixesOf = (name: string): string[] =>
    Array.from(name.matchAll(/\/|$/g), ({ index }) => name.slice(0, index));
  return (name) => prefixesOf(name).some((prefix) => tests.some((test) => test(prefix)));
}
