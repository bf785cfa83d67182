import { checkObject, codedError } from "../../base/arguments.js";
import { andThen } from "../../base/promises.js";
import { WASIExit } from "../guest/exit.js";
import { Guest } from "../guest/guest.js";
import { Budget, DEFAULT_MAX_HOST_BYTES } from "./budget.js";
import { OpenFile } from "./filesystem/open-file.js";
import { type ComponentOptions, describeComponent } from "./options.js";
import { Pace } from "./pace.js";
import { StoreCalls } from "./store-calls.js";
import { Tracer } from "./trace.js";
import { GuestWaiter } from "./waiter.js";

/** An import object: the members of each interface, by the interface's name. */
export type Interfaces = Record<string, Record<string, unknown>>;

/** The host behind each `WASI` object, for code that is given only that object. */
export const hosts = new WeakMap<object, Host>();

/** What all the resources of one component share, whichever versions of WASI the component imports. */
export class Host {
  readonly guest: Guest;
  readonly budget: Budget;
  readonly waiter = new GuestWaiter();
  readonly pace: Pace;
  readonly stores: StoreCalls = new StoreCalls(this);
  readonly tracer: Tracer | undefined;
  /** Whether a path must stay beneath the directory that it is looked up in. */
  readonly confined: boolean;
  readonly strictMutateDirectory: boolean;
  /** Whether jco has made the file calls of WASI 0.2 able to suspend the guest. Only `loadComponent` can tell. */
  suspendsInFileCalls = false;
  /** How many calls of `suspending` and of `blocking` are under way. */
  #suspendingCalls = 0;
  #blockingCalls = 0;
  /** Whether the instance comes from `loadComponent`, which repairs jco's runtime. */
  repaired = false;
  /** The streams of WASI 0.3 that the host is still copying from the guest. */
  readonly copying = new Set<Promise<unknown>>();
  /** Set while `runAsync` runs. Makes `runAsync` end as if the guest had thrown `error`. */
  #interrupt: ((error: unknown) => void) | undefined;
  #closed: Error | undefined;
  readonly #cleanups: (() => void)[] = [];

  constructor(options: ComponentOptions | Guest) {
    const guest = (this.guest = options instanceof Guest ? options : new Guest(describeComponent(options)));
    const { strictMutateDirectory = false, maxHostBytes = DEFAULT_MAX_HOST_BYTES, resolve, trace } = guest.description;
    guest.task.deadline = guest.description.deadline;
    this.strictMutateDirectory = strictMutateDirectory;
    this.confined = resolve !== "root";
    this.budget = new Budget(maxHostBytes);
    this.pace = new Pace(this.budget);
    this.tracer = trace && new Tracer(guest, trace, (error) => this.interrupt(error));
  }

  /** Whether the blocking calls of WASI 0.2 may return promises. True during `startAsync`. */
  get suspends(): boolean {
    return this.#suspendingCalls > 0 && this.#blockingCalls === 0;
  }

  /** The answer to `get-directories`, with descriptors from `make`. */
  directories<T>(preview: 2 | 3, make: (file: OpenFile) => T): [T, string][] {
    if (this.guest.task.exited) return [];
    this.guest.mustBeOpen();
    return this.guest.preopens.map(({ name, fd }) => [make(OpenFile.ofPreopen(this, preview, fd)), name]);
  }

  /** Builds an import object, and closes the guest if that fails. */
  link<T>(build: (host: Host, network: object | undefined) => T): T {
    try {
      return build(this, this.guest.description.network);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Lists each interface under its plain name, which jco's code reads, and under each of `versions`. */
  publish(interfaces: Record<string, object>, versions: readonly string[]): Interfaces {
    const imports: Interfaces = {};
    for (const [name, members] of Object.entries(interfaces)) {
      // A copy, so that replacing a member for one guest does not affect the others.
      const own = (imports[name] = this.tracer ? this.tracer.wrapInterface(name, members) : { ...members });
      for (const version of versions) imports[`${name}@${version}`] = own;
    }
    return imports;
  }

  exit(code: number): never {
    if (!this.#interrupt) return this.guest.exit(code);
    // Output may still be on its way, so `runAsync` completes the exit once that output is written.
    const exit = new WASIExit(code);
    this.#interrupt(exit);
    throw exit;
  }

  /** Ends a running command with `error`, which the host met outside any call from the guest. False if none runs. */
  interrupt(error: unknown): boolean {
    this.#interrupt?.(error);
    return this.#interrupt !== undefined;
  }

  /** Calls a command's `run`, and returns the exit code. */
  run(run: () => unknown): number {
    try {
      run();
      return 0;
    } catch (error) {
      if (!isExit(error)) throw error;
      return error instanceof WASIExit ? error.code : 1;
    } finally {
      this.guest.stdin.release();
      this.guest.flush();
    }
  }

  /**
   * Like `run`, for a command that returns a promise. When the command ends, `stop` must end its other tasks. Resolves
   * once the command's output and files have been written.
   */
  async runAsync(run: () => unknown, stop?: () => void): Promise<number> {
    const ending = await this.#interruptibly(() => andThen(this.guest.whenOpen(this.waiter), run));
    const lateFailure = await this.#interruptibly(() => this.#finishOutput(stop));
    // A failure to write the output is reported instead of an exit code.
    const failure = ending && !isExit(ending.error) ? ending : (lateFailure ?? ending);
    return this.run(() => {
      if (failure?.error instanceof WASIExit) this.guest.exit(failure.error.code);
      if (failure) throw failure.error;
    });
  }

  /** Lets the blocking calls of WASI 0.2 return promises until `work` is done. */
  async suspending<T>(work: () => Promise<T>): Promise<T> {
    this.#suspendingCalls++;
    try {
      return await work();
    } finally {
      this.#suspendingCalls--;
    }
  }

  /** For a synchronous export, which cannot be suspended even while another export is. */
  blocking<T>(work: () => T): T {
    this.#blockingCalls++;
    try {
      return work();
    } finally {
      this.#blockingCalls--;
    }
  }

  /** Registers what `close` must do once the guest's files are closed. */
  onClose(cleanup: () => void): void {
    this.#cleanups.push(cleanup);
  }

  close(): void {
    this.#closed ??= codedError(new Error("wasi.close() ended the guest"), "ERR_WASI_CLOSED");
    this.waiter.cancel(this.#closed);
    this.interrupt(this.#closed);
    this.guest.close();
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
    this.stores.throwIfFailed(true);
  }

  /** Resolves to what `work` threw or was interrupted with, or to nothing if `work` succeeded. */
  #interruptibly(work: () => unknown): Promise<{ error: unknown } | undefined> {
    return new Promise<{ error: unknown } | undefined>((settle) => {
      const interrupt = (this.#interrupt = (error: unknown): void => settle({ error }));
      if (this.#closed) interrupt(this.#closed);
      new Promise((resolve) => resolve(work())).then(() => settle(undefined), interrupt);
    }).finally(() => (this.#interrupt = undefined));
  }

  async #finishOutput(stop: (() => void) | undefined): Promise<void> {
    const { stdin, stdout, stderr } = this.guest;
    try {
      stop?.();
    } catch (error) {
      // jco wraps the errors from dropping resources in an AggregateError.
      throw error instanceof AggregateError ? error.errors[0] : error;
    } finally {
      stdin.release();
      if (stop) this.waiter.abandonFifos();
      if (stop) await Promise.all(this.copying);
      this.guest.flush();
      await Promise.all([stdout.drained?.(), stderr.drained?.()]).finally(() => this.stores.finish());
    }
  }
}

/** Finds `run` in the export `wasi:cli/run` of this version, such as "0.2". */
export function runOf(instance: object, version: string): (() => unknown) | undefined {
  checkObject(instance, "component");
  return Object.entries(instance).find(([name]) => name.startsWith(`wasi:cli/run@${version}.`))?.[1].run;
}

/** Whether `error` is an exit, or one of the two forms in which jco throws an error that `run` returned. */
function isExit(error: unknown): boolean {
  return (
    error instanceof WASIExit || error === undefined || (error instanceof Error && Object.hasOwn(error, "payload"))
  );
}
