import { platform } from "#platform";
import { checkFunction, checkInteger, checkObject, invalidType, invalidValue } from "../../base/arguments.js";
import type { CoreCalls, Result } from "../../core/calls.js";
import { checkCredentials } from "../../core/credentials.js";
import { explain } from "../../core/reasons.js";
import { Task } from "../../core/task.js";
import { FileSystem, coreOf } from "../../fs/file-system.js";
import { WASIExit } from "./exit.js";
import type { GuestOptions } from "./options.js";
import { type Preopen, openPreopens } from "./preopens.js";
import { Input, type Sink, sinkFor, sourceFor } from "../../io/streams.js";

const DEFAULT_MAX_OPEN_FILES = 65_536;

/** What a guest is, whichever preview it speaks: a task in a filesystem, with arguments, streams and preopens. */
export class Guest {
  readonly fs: FileSystem;
  readonly task: Task;
  readonly args: string[];
  readonly env: [name: string, value: string][];
  readonly stdin: Input;
  readonly stdout: Sink;
  readonly stderr: Sink;
  readonly preopens: Preopen[];
  readonly #options: GuestOptions;

  /** `openFirst` opens the descriptors that come before the preopens. */
  constructor(options: GuestOptions, openFirst?: (guest: Guest) => void) {
    checkOptions(options);
    this.#options = { ...options };
    this.args = (options.args ?? []).map(String);
    this.env = Object.entries(options.env ?? {}).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value)]],
    );
    this.stdin = new Input(sourceFor(options.stdin ?? 0, "options.stdin", options.terminal));
    this.stdout = sinkFor(options.stdout ?? 1, "options.stdout", options.terminal);
    this.stderr = sinkFor(options.stderr ?? 2, "options.stderr", options.terminal);
    this.fs = options.fs ?? new FileSystem();
    this.task = new Task(coreOf(this.fs), {
      name: this.args[0] ?? "guest",
      maxOpenFiles: options.maxOpenFiles ?? DEFAULT_MAX_OPEN_FILES,
      supervised: options.beforeRemove !== undefined,
    });
    try {
      // The host hands the preopens over, so they are opened before the guest takes on its credentials and its bounds.
      openFirst?.(this);
      this.preopens = openPreopens(this.task, options.preopens ?? {}, options.fs ? undefined : this.fs);
      // On the host's directories, the host's umask is enough.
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

  /** Makes a call that may remove a name. `call` is the whole of it, and may be run more than once. */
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

function checkOptions(options: GuestOptions): void {
  checkObject(options, "options");
  const { args, env, preopens, returnOnExit, fs, credentials, resolve, beforeRemove, maxOpenFiles, trace } = options;
  if (args !== undefined && !Array.isArray(args)) throw invalidType("options.args", "an array", args);
  if (env !== undefined) checkObject(env, "options.env");
  if (preopens !== undefined) checkObject(preopens, "options.preopens");
  for (const [name, value] of Object.entries({ returnOnExit, terminal: options.terminal })) {
    if (value !== undefined && typeof value !== "boolean") throw invalidType(`options.${name}`, "a boolean", value);
  }
  if (fs !== undefined && !(fs instanceof FileSystem)) {
    throw invalidType("options.fs", "a FileSystem (mount a memfs volume in one with nodeFsStore)", fs);
  }
  if (credentials !== undefined) checkCredentials(credentials);
  if (resolve !== undefined && resolve !== "beneath" && resolve !== "root") {
    throw invalidValue("options.resolve", '"beneath" or "root"', resolve);
  }
  if (beforeRemove !== undefined) checkFunction(beforeRemove, "options.beforeRemove");
  if (maxOpenFiles !== undefined) checkInteger(maxOpenFiles, "options.maxOpenFiles", 0, 2 ** 28);
  if (trace !== undefined) checkFunction(trace, "options.trace");
}
