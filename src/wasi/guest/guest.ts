import { platform } from "#platform";
import type { CoreCalls, Result } from "../../core/calls.js";
import { explain, explainStoreFailure } from "../../core/reasons.js";
import { HOOK_NAMES, type HookName } from "../../core/supervision.js";
import { Task } from "../../core/task.js";
import { FileSystem, coreOf } from "../../fs/file-system.js";
import { Input, type Sink, sinkFor, sourceFor } from "../../io/streams.js";
import type { GuestDescription } from "./description.js";
import { WASIExit } from "./exit.js";
import type { Joining } from "./joining.js";
import { type Preopen, openHostPreopens, openPreopens } from "./preopens.js";

const DEFAULT_MAX_OPEN_FILES = 65_536;

/** The part of a guest that every version of WASI shares: a task in a filesystem, with arguments, streams and preopens. */
export class Guest {
  readonly fs: FileSystem;
  readonly task: Task;
  readonly description: GuestDescription;
  readonly stdin: Input;
  readonly stdout: Sink;
  readonly stderr: Sink;
  readonly preopens: Preopen[];
  /** Another thread has set up the task, and this one only runs code for it. */
  readonly joined: boolean;
  /** The hooks that the guest has. */
  readonly hooks: HookName[];

  /** With `joining` it opens nothing. `openFirst` opens the descriptors that come before the preopens. */
  constructor(description: GuestDescription, joining?: Joining, openFirst?: (guest: Guest) => void) {
    const { fs, terminal, maxBytes, maxInodes, shared, preopens = {} } = description;
    this.description = description;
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
      // The preopens are opened as root, before the guest's credentials, confinement and hooks apply.
      openFirst?.(this);
      this.preopens = fs ? openPreopens(this.task, preopens) : openHostPreopens(this.task, preopens, this.fs);
      // With host directories the guest's umask starts at 0, since the host applies its own.
      if (!fs) this.task.enter().umask(0);
      this.task.setCredentials(description.credentials ?? {});
      if (description.resolve !== "root") this.task.enter().confine();
      this.task.enter().supervise(!!description.beforeRemove, !!description.beforeOpen);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Runs `call`, which needs the consent of the hook `name`. If the guest has that hook, `call` runs more than once. */
  under(name: HookName, call: () => Result): Result {
    const hook = this.description[name];
    return hook ? this.task.core.supervision.run(name, hook, call) : call();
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
  }
}
