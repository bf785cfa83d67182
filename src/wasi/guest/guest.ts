import { platform } from "#platform";
import { isCannotWait } from "../../base/promises.js";
import type { CoreCalls, Result } from "../../core/calls.js";
import { explain, explainStoreFailure } from "../../core/reasons.js";
import { awaitStores, isWaiting, type RestartableCall } from "../../core/restartable.js";
import { HOOK_NAMES, type HookName } from "../../core/supervision.js";
import { Task } from "../../core/task.js";
import { FileSystem, coreOf } from "../../fs/file-system.js";
import { blockThread, withSleeper } from "../../io/sleep.js";
import type { Waiter } from "../../io/waiting.js";
import { closeWebStreams } from "../../io/web-streams.js";
import { Input, type Sink, sinkFor, sourceFor } from "../../io/streams.js";
import type { GuestDescription } from "./description.js";
import { WASIExit } from "./exit.js";
import type { Joining } from "./joining.js";
import { type Preopen, openDirectory, openHostPreopens } from "./preopens.js";

const DEFAULT_MAX_OPEN_FILES = 65_536;

/** What a version of WASI adds to the opening of a guest. */
interface Opening {
  /** Opens the descriptors that come before the preopens. */
  openFirst?(guest: Guest): void;
  markPreopen?(guest: Guest, fd: number, index: number): void;
}

/** The part of a guest that every version of WASI shares: a task in a filesystem, with arguments, streams and preopens. */
export class Guest {
  readonly fs: FileSystem;
  readonly task: Task;
  readonly description: GuestDescription;
  readonly stdin: Input;
  readonly stdout: Sink;
  readonly stderr: Sink;
  readonly preopens: Preopen[] = [];
  /** Another thread has set up the task, and this one only runs code for it. */
  readonly joined: boolean;
  /** The hooks that the guest has. */
  readonly hooks: HookName[];

  readonly #opening: Opening;
  /** The preopens that are not open yet, since they lie in a store that must be waited for. */
  #unopened: [name: string, path: string][] = [];

  /** With `joining` it opens nothing. */
  constructor(description: GuestDescription, joining?: Joining, opening: Opening = {}) {
    const { fs, terminal, maxBytes, maxInodes, shared, preopens = {} } = description;
    this.description = description;
    this.#opening = opening;
    this.hooks = HOOK_NAMES.filter((name) => description[name]);
    this.joined = joining !== undefined;
    this.stdin = new Input(joining?.stdin ?? sourceFor(description.stdin ?? 0, "options.stdin", terminal));
    this.stdout = joining?.stdout ?? sinkFor(description.stdout ?? 1, "options.stdout", terminal);
    this.stderr = joining?.stderr ?? sinkFor(description.stderr ?? 2, "options.stderr", terminal);
    this.fs = fs ?? new FileSystem({ maxBytes, maxInodes, shared });
    if (joining) {
      this.task = new Task(coreOf(this.fs), joining.task);
      this.preopens = joining.preopens;
      return;
    }
    this.task = new Task(coreOf(this.fs), {
      name: description.args[0] ?? "guest",
      maxOpenFiles: description.maxOpenFiles ?? DEFAULT_MAX_OPEN_FILES,
    });
    try {
      opening.openFirst?.(this);
      if (fs) this.#unopened = Object.entries(preopens);
      else {
        for (const preopen of openHostPreopens(this.task, preopens, this.fs)) this.#addPreopen(preopen);
        // With host directories the guest's umask starts at 0, since the host applies its own.
        this.task.enter().umask(0);
      }
      try {
        do this.#openNextPreopen();
        while (this.#unopened.length > 0);
      } catch (error) {
        if (!isCannotWait(error)) throw error;
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Opens the preopens that lie in a store that waits. Gives nothing if there are none. */
  whenOpen(waiter?: Waiter): Promise<void> | undefined {
    const openRest = async (): Promise<void> => {
      while (this.#unopened.length > 0) await awaitStores(() => this.#openNextPreopen(), waiter);
    };
    return this.#unopened.length > 0 ? openRest() : undefined;
  }

  /** For a caller that cannot wait for `whenOpen`. */
  mustBeOpen(): void {
    try {
      while (this.#unopened.length > 0) this.#openNextPreopen();
    } catch (error) {
      throw isCannotWait(error) ? (error as Error).cause : error;
    }
  }

  /** Whether it has files open for writing in stores that may wait. */
  get hasWriters(): boolean {
    return !this.task.exited && this.task.enter().nextStoreWriter(0) >= 0;
  }

  /**
   * For a guest that has finished: closes those files, and waits for that. A store may write a file only when it is
   * closed, so this rejects if one fails.
   */
  async closeWriters(waiter?: Waiter): Promise<void> {
    const { task } = this;
    let failure: Error | undefined;
    for (let fd = 0; !task.exited && (fd = task.enter().nextStoreWriter(fd)) >= 0; fd++) {
      await awaitStores(() => {
        const result = task.enter().close(fd);
        if (result < 0 && !isWaiting()) failure ??= task.errorFor(result, "close");
      }, waiter);
    }
    if (failure) throw failure;
  }

  /** Runs `call`, which needs the consent of the hook `name`. If the guest has that hook, `call` runs more than once. */
  under(name: HookName, call: () => Result, restartable?: RestartableCall): Result {
    const hook = this.description[name];
    if (!hook) return call();
    const inTime = (): Result => {
      // The hook may have ended the guest, or used up its time.
      this.description.deadline?.check();
      return call();
    };
    return this.task.core.supervision.run(name, hook, inTime, restartable);
  }

  /**
   * Runs `work` so that its waits end at the deadline. In a shared filesystem they also serve this thread's stores to
   * others, and notice an eviction.
   */
  attentively<T>(work: () => T): T {
    const { sharing } = this.task.core;
    if (!sharing && !this.description.deadline) return work();
    return withSleeper((milliseconds) => {
      const nap = this.atMost(milliseconds);
      if (sharing) sharing.waitUntil(() => false, nap);
      else blockThread(nap);
    }, work);
  }

  /** How much of a wait of `milliseconds` the deadline allows. If the time is up, this ends the guest. */
  atMost(milliseconds: number): number {
    return Math.min(milliseconds, this.description.deadline?.check() ?? Infinity);
  }

  /** Why the call just made gave `errno`, if that is known. */
  explain(errno: number, calls?: CoreCalls): string | undefined {
    const fromHook = this.hooks.length > 0 ? this.task.core.supervision.takeReason() : undefined;
    return fromHook ?? explain(this.task, errno, calls) ?? explainStoreFailure(this.task, errno);
  }

  exit(code: number): never {
    this.flush();
    if (this.description.returnOnExit === false) platform.exit(code);
    throw new WASIExit(code);
  }

  flush(): void {
    this.stdout.flush?.();
    this.stderr.flush?.();
  }

  /** `calls` is the guest's own instance of the core, if it has one. */
  close(calls?: CoreCalls): void {
    this.task.exit(calls);
    if (!this.description.fs) this.task.core.stores.closeAll();
    this.stdin.release();
    this.flush();
    closeWebStreams(this.description);
  }

  /** A preopen is opened as root, with no confinement and no hook. Those apply again afterwards, whatever happens. */
  #openNextPreopen(): void {
    const { task, description } = this;
    try {
      const [name, path] = this.#unopened[0] ?? [];
      if (name === undefined) return;
      task.setCredentials({});
      task.enter().unconfine();
      task.enter().supervise(false, false);
      this.#addPreopen({ name, fd: openDirectory(task, String(path)) });
      this.#unopened.shift();
    } finally {
      task.setCredentials(description.credentials ?? {});
      if (description.resolve !== "root") task.enter().confine();
      task.enter().supervise(!!description.beforeRemove, !!description.beforeOpen);
    }
  }

  #addPreopen(preopen: Preopen): void {
    this.#opening.markPreopen?.(this, preopen.fd, this.preopens.length);
    this.preopens.push(preopen);
  }
}
