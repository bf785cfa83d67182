import { platform } from "#platform";
import { copyOptions } from "../../base/options.js";
import type { CoreCalls, Result } from "../../core/calls.js";
import { explain } from "../../core/reasons.js";
import { Task } from "../../core/task.js";
import { FileSystem, coreOf } from "../../fs/file-system.js";
import { Input, type Sink, sinkFor, sourceFor } from "../../io/streams.js";
import { checkGuestOptions } from "./check-options.js";
import { WASIExit } from "./exit.js";
import { JOIN, type Joining } from "./joining.js";
import { mountPathOf } from "./mount-names.js";
import type { GuestOptions } from "./options.js";
import { type Preopen, openHostPreopens, openPreopens } from "./preopens.js";

const DEFAULT_MAX_OPEN_FILES = 65_536;

/** The part of a guest that every version of WASI shares: a task in a filesystem, with arguments, streams and preopens. */
export class Guest {
  readonly fs: FileSystem;
  readonly task: Task;
  readonly args: string[];
  readonly env: [name: string, value: string][];
  /** An absolute path as the guest sees it, if the host gave one. */
  readonly cwd: string | undefined;
  readonly stdin: Input;
  readonly stdout: Sink;
  readonly stderr: Sink;
  readonly preopens: Preopen[];
  /** Another thread has set up the task, and this one only runs code for it. */
  readonly joined: boolean;
  readonly #options: GuestOptions;

  /**
   * `openFirst` opens the descriptors that come before the preopens. With `shared`, the filesystem that is made for a
   * guest without `options.fs` can be used from other threads.
   */
  constructor(options: GuestOptions, openFirst?: (guest: Guest) => void, shared: boolean = false) {
    checkGuestOptions(options);
    const joining = (options as { [JOIN]?: Joining })[JOIN];
    this.joined = joining !== undefined;
    this.#options = copyOptions(options);
    this.args = (options.args ?? []).map(String);
    this.cwd = options.cwd === undefined ? undefined : mountPathOf(options.cwd);
    const env = this.cwd === undefined ? options.env : { ...options.env, PWD: this.cwd };
    this.env = Object.entries(env ?? {}).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value)]],
    );
    this.stdin = new Input(joining?.stdin ?? sourceFor(options.stdin ?? 0, "options.stdin", options.terminal));
    this.stdout = joining?.stdout ?? sinkFor(options.stdout ?? 1, "options.stdout", options.terminal);
    this.stderr = joining?.stderr ?? sinkFor(options.stderr ?? 2, "options.stderr", options.terminal);
    this.fs = options.fs ?? new FileSystem({ maxBytes: options.maxBytes, maxInodes: options.maxInodes, shared });
    if (joining) {
      this.task = new Task(coreOf(this.fs), joining.task);
      this.preopens = joining.preopens;
      return;
    }
    this.task = new Task(coreOf(this.fs), {
      name: this.args[0] ?? "guest",
      maxOpenFiles: options.maxOpenFiles ?? DEFAULT_MAX_OPEN_FILES,
      supervised: options.beforeRemove !== undefined,
    });
    try {
      // The preopens are opened as root, before the guest's credentials and confinement apply.
      openFirst?.(this);
      const { preopens = {} } = options;
      this.preopens = options.fs ? openPreopens(this.task, preopens) : openHostPreopens(this.task, preopens, this.fs);
      // With host directories the guest's umask starts at 0, since the host applies its own.
      if (!options.fs) this.task.enter().umask(0);
      this.task.setCredentials(options.credentials ?? {});
      if (options.resolve !== "root") this.task.enter().confine();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get supervised(): boolean {
    return this.#options.beforeRemove !== undefined;
  }

  /** Runs `call`, which may remove a name, under `beforeRemove`. With a hook, `call` runs more than once. */
  remove(call: () => Result): Result {
    const hook = this.#options.beforeRemove;
    return hook ? this.task.core.supervision.run(hook, call) : call();
  }

  /** Why the call just made gave `errno`, if that is known. */
  explain(errno: number, calls?: CoreCalls): string | undefined {
    return (this.supervised && this.task.core.supervision.takeReason()) || explain(this.task, errno, calls);
  }

  exit(code: number): never {
    this.flush();
    if (this.#options.returnOnExit === false) platform.exit(code);
    throw new WASIExit(code);
  }

  flush(): void {
    this.stdout.flush?.();
    this.stderr.flush?.();
  }

  /** `calls` is the guest's own instance of the core, if it has one. */
  close(calls?: CoreCalls): void {
    this.task.exit(calls);
    if (!this.#options.fs) this.task.core.stores.closeAll();
    this.stdin.release();
    this.flush();
  }
}
