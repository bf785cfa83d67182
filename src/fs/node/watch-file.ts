// watchFile and unwatchFile. Like Node's they poll, so they also see what other programs do to a mounted directory.

import { EventEmitter, every } from "#builtins";
import { LONGEST_TIMER } from "../../io/sleep.js";
import { checkFunction, checkInteger } from "../arguments.js";
import { type PathLike, toPath } from "../conversions.js";
import { resolve } from "../path-text.js";
import { type BigIntStats, type Stats, emptyStats } from "../stats.js";
import { toOptions, toBoolean } from "../sync/options.js";
import type { SyncCalls } from "../sync/types.js";
import type { AnyCall, Context } from "./context.js";
import { callLater } from "./later.js";
import type { Ticker } from "./types.js";

interface Options {
  bigint?: boolean;
  persistent?: boolean;
  interval?: number;
}

/** Node's default, in milliseconds. */
const DEFAULT_INTERVAL = 5007;
const COMPARED = ["dev", "ino", "mode", "uid", "gid", "size", "mtimeMs", "ctimeMs", "mtimeNs", "ctimeNs"] as const;

/** The calls of `fs` return a promise if they have to wait. */
export function fileWatchingOf({ locate }: Context, fs: SyncCalls): Record<"watchFile" | "unwatchFile", AnyCall> {
  const watchers = new Map<string, StatWatcher>();
  return {
    watchFile(file: PathLike, ...rest: unknown[]): StatWatcher {
      const path = resolve("/", locate(toPath(file)));
      const [options, listener] = typeof rest[0] === "object" ? rest : [undefined, rest[0] ?? rest[1]];
      checkFunction(listener, "listener");
      const checked = toOptions<Options>(options);
      if (!watchers.has(path)) watchers.set(path, new StatWatcher(fs, path, checked, () => watchers.delete(path)));
      return watchers.get(path)!.on("change", listener as AnyCall);
    },
    unwatchFile(file: PathLike, listener?: AnyCall): void {
      const watcher = watchers.get(resolve("/", locate(toPath(file))));
      if (typeof listener === "function") watcher?.off("change", listener);
      else watcher?.removeAllListeners("change");
      if (watcher?.listenerCount("change") === 0) watcher.stop();
    },
  };
}

class StatWatcher extends EventEmitter {
  #timer: Ticker | undefined;
  readonly #onStop: () => void;

  constructor(fs: SyncCalls, path: string, options: Options, onStop: () => void) {
    super();
    this.#onStop = onStop;
    const interval = checkInteger(options.interval ?? DEFAULT_INTERVAL, "interval", 0);
    const persistent = toBoolean(options.persistent, "persistent", true);
    const bigint = Boolean(options.bigint);
    let previous = emptyStats(bigint);
    /** The code of the last poll's error, or "" if that poll found the file. */
    let lastFailure: string | undefined;
    const report = (current: Stats | BigIntStats, before: Stats | BigIntStats): void =>
      callLater(() => this.#timer !== undefined && this.emit("change", current, before));
    let isPolling = false;
    const poll = async (): Promise<void> => {
      if (isPolling) return;
      isPolling = true;
      try {
        const answer = (fs.statSync as AnyCall)(path, { bigint }) as BigIntStats | Promise<BigIntStats>;
        const current = answer instanceof Promise ? await answer : answer;
        const hasChanged = COMPARED.some((field) => current[field] !== (previous as BigIntStats)[field]);
        if (lastFailure || (lastFailure === "" && hasChanged)) report(current, previous);
        [previous, lastFailure] = [current, ""];
      } catch (error) {
        const { code = "EIO" } = error as { code?: string };
        if (code === "ERR_WASI_DISPOSED") return this.stop();
        if (code !== lastFailure) report(emptyStats(bigint), previous);
        lastFailure = code;
      } finally {
        isPolling = false;
      }
    };
    this.#timer = every(Math.min(interval, LONGEST_TIMER), poll);
    if (!persistent) this.unref();
    void poll();
  }

  ref(): this {
    this.#timer?.ref();
    return this;
  }

  unref(): this {
    this.#timer?.unref();
    return this;
  }

  stop(): void {
    if (this.#timer === undefined) return;
    this.#timer.stop();
    this.#timer = undefined;
    this.#onStop();
    callLater(() => this.emit("stop"));
  }
}
