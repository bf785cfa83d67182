// One run of a guest, as the parent sees it. The parent owns the guest's task and streams, and starts every Worker, so it
// can end them all at once, whatever they are doing.

import { threads } from "#threads";
import { EAGAIN } from "../../assembly/abi/errno.js";
import { dispose } from "../base/dispose.js";
import { quoted } from "../base/names.js";
import { checkOptions } from "../base/options.js";
import type { Sharing } from "../core/shared/sharing.js";
import { coreOf } from "../fs/file-system.js";
import { sharingOf, toHandle } from "../fs/sharing.js";
import { Mailbox } from "../io/mailbox.js";
import { StreamError } from "../io/streams.js";
import { Waiter } from "../io/waiting.js";
import { type Invocation, VERSIONS } from "../launch/module.js";
import { adviceOnToolchain } from "../launch/toolchains.js";
import type { PreparedModule, PreparedProgram } from "../program/prepare.js";
import { Guest } from "../wasi/guest/guest.js";
import { invitationTo } from "../wasi/guest/joining.js";
import { openPreview1Guest } from "../wasi/preview1/open.js";
import { isThreadSpawn } from "../wasi/preview1/signatures.js";
import { type RunDescription, componentOptionsIn } from "./options.js";
import { DEAF, keepWorker, takeWorker } from "./pool.js";
import { type Assignment, LEAVE, type Report, type Setup, restore } from "./protocol.js";
import { Services } from "./services.js";
import type { WorkerHandle } from "./threads/threads.js";

interface Member {
  worker: WorkerHandle;
  /** Its id in the shared filesystem. */
  id: number;
  mailbox: Mailbox;
  /** Tells whoever spawned its thread that the thread is running. */
  onStarted?: () => void;
  /** It has been given a thread to run, and has not yet reported the end of it. */
  isBusy: boolean;
  /** It has failed, or holds something that the next guest must not meet. */
  isSpent?: boolean;
}

type Outcome = { value: unknown } | { code: number } | { error: unknown };

/** wasi-threads keeps the top bits of a thread's id for the guest's C library. */
const LAST_TID = 2 ** 29 - 1;
/**
 * How many milliseconds to wait before refusing a thread. A guest may join a thread and spawn the next before the
 * parent hears that the first is done.
 */
const GRACE = 50;
/** How many milliseconds a guest has to stop by itself, which leaves its Worker fit for another, before it is terminated. */
const TIME_TO_STOP = 20;

export class Job {
  readonly #program: PreparedProgram;
  readonly #description: RunDescription;
  readonly #signal: AbortSignal;
  readonly #guest: Guest;
  readonly #sharing: Sharing;
  readonly #services: Services;
  readonly #members: Member[] = [];
  readonly #idle: Member[] = [];
  readonly #stop: Int32Array;
  readonly #waiter = new Waiter();
  #lastTid = 0;
  #ended = false;
  #settle: (outcome: Outcome) => void = () => {};

  constructor(program: PreparedProgram, description: RunDescription, signal: AbortSignal) {
    signal.throwIfAborted();
    // This throws for a filesystem that is not shared, before anything has been opened in it.
    if (description.fs) sharingOf(coreOf(description.fs));
    this.#program = program;
    this.#description = description;
    this.#signal = signal;
    this.#guest = "module" in program ? openModule(program, description) : new Guest(description);
    this.#sharing = sharingOf(coreOf(this.#guest.fs));
    this.#stop = new Int32Array(new SharedArrayBuffer(4));
    const { beforeRemove, beforeOpen, trace } = description;
    this.#services = new Services(this.#guest, { beforeRemove, beforeOpen, trace });
  }

  /** Resolves to what the first thread returned, and rejects with a `WASIExit` if any thread exits. */
  async run(invocation: Invocation | undefined): Promise<unknown> {
    const aborted = new Promise<Outcome>((resolve) => {
      this.#signal.addEventListener("abort", () => {
        Atomics.store(this.#stop, 0, 1);
        resolve({ error: this.#signal.reason });
      });
    });
    const fail = (error: unknown): void => this.#settle({ error });
    let outcome = await new Promise<Outcome>((resolve) => {
      this.#settle = resolve;
      void aborted.then(resolve);
      const start = (): unknown => this.#ended || this.#start({ invocation });
      if (!this.#guest.whenOpen(this.#waiter)?.then(start).catch(fail)) start();
    }).catch((error): Outcome => ({ error }));

    const hasFailed = "error" in outcome;
    try {
      this.#evict();
      if (!hasFailed && !this.#sharing.core.disposed) {
        const closed = this.#guest.closeWriters(this.#waiter).then(() => undefined);
        outcome = (await Promise.race([closed, aborted])) ?? outcome;
      }
    } catch (error) {
      if (!hasFailed) outcome = { error };
    }
    try {
      this.#end();
    } catch (error) {
      if (!("error" in outcome)) outcome = { error };
    }
    if (!("error" in outcome)) {
      const { stdout, stderr } = this.#guest;
      const written = Promise.all([stdout.drained?.(), stderr.drained?.()]);
      outcome = (await Promise.race([written.then(() => undefined), aborted])) ?? outcome;
    }
    if ("error" in outcome) throw outcome.error;
    return "code" in outcome ? this.#guest.exit(outcome.code) : outcome.value;
  }

  /**
   * The stop word makes a long call end, and so frees the lock. Evicting then guarantees that no Worker is inside a
   * call, so that terminating one is safe.
   */
  #evict(): void {
    this.#ended = true;
    Atomics.store(this.#stop, 0, 1);
    this.#services.stop();
    // Disposing of the filesystem has evicted them already.
    if (!this.#sharing.core.disposed) this.#sharing.evict(...this.#members.map(({ id }) => id));
  }

  #end(): void {
    this.#waiter.cancel(this.#signal.reason);
    try {
      this.#guest.close();
    } finally {
      for (const member of this.#members) this.#dismiss(member);
      if (!this.#description.fs) this.#guest.fs[dispose]();
    }
  }

  #dismiss(member: Member): void {
    const { worker, id, mailbox } = member;
    const keep = (): void => {
      worker.post(LEAVE);
      this.#forget(id);
      keepWorker(worker);
    };
    const terminate = (): void => {
      worker.listener = DEAF;
      worker.terminate(() => this.#forget(id));
    };
    if (!member.isBusy) return member.isSpent ? terminate() : keep();
    const timer = setTimeout(terminate, TIME_TO_STOP);
    // An answer wakes a Worker that waits for one, and it then finds the stop word.
    mailbox.answer([]);
    worker.listener.onMessage = (report) => {
      this.#receive(member, report as Report);
      if (member.isBusy) return mailbox.answer([]);
      clearTimeout(timer);
      this.#dismiss(member);
    };
  }

  #forget(id: number): void {
    if (this.#sharing.core.disposed) return;
    try {
      this.#sharing.forget(id);
    } catch {
      // The filesystem is poisoned, and its next call will report that.
    }
  }

  #start(assignment: Assignment): Member {
    const member = this.#idle.pop() ?? this.#addMember();
    member.isBusy = true;
    member.worker.post(assignment);
    return member;
  }

  /** A guest spawns its threads one by one, and waits for each. Doubling the Workers lets many of them boot at once. */
  #addSpares(maxThreads: number): void {
    const goal = Math.min(2 * this.#members.length, 1 + maxThreads);
    while (this.#members.length < goal) this.#idle.unshift(this.#addMember());
  }

  #addMember(): Member {
    const thread = this.#sharing.invite("module" in this.#program && spawnsThreads(this.#program.module));
    const mailbox = new Mailbox();
    const { args, env, cwd, resolve, trace } = this.#description;
    let worker: WorkerHandle;
    try {
      worker = takeWorker({
        onMessage: (report) => this.#receive(member, report as Report),
        onFailure: (error) => {
          member.isSpent = true;
          this.#settle({ error });
        },
      });
    } catch (error) {
      this.#forget(thread.id);
      throw error;
    }
    const member: Member = { worker, id: thread.id, mailbox, isBusy: false };
    this.#members.push(member);
    worker.post({
      program: this.#program,
      invitation: invitationTo(this.#guest, toHandle(this.#sharing.core, thread)),
      description: { args, env, cwd, resolve, ...componentOptionsIn(this.#description) },
      streams: this.#services.facts,
      hooks: this.#guest.hooks,
      traced: trace !== undefined,
      mailbox: mailbox.buffer,
      stop: this.#stop,
    } satisfies Setup);
    return member;
  }

  #receive(member: Member, report: Report): void {
    if (report.kind !== "call" && report.kind !== "started") member.isBusy = false;
    if (report.isSpent) member.isSpent = true;
    if (this.#ended) return;
    if (report.kind === "call") void this.#answer(member, report.service, report.args);
    else if (report.kind === "started") member.onStarted!();
    else if (report.kind === "idle") this.#idle.push(member);
    else if (report.kind === "returned") this.#settle({ value: report.value });
    else if (report.kind === "exited") this.#settle({ code: report.code });
    else this.#settle({ error: restore(report.error) });
  }

  async #answer(member: Member, service: string, args: unknown[]): Promise<void> {
    try {
      const serve =
        service === "spawn" ? this.#spawn.bind(this) : Reflect.get(this.#services, service).bind(this.#services);
      const value: unknown = await serve(...args);
      // A hook or a stream may have aborted the run, and the guest must not take another step after that.
      if (!this.#signal.aborted && !this.#ended) member.mailbox.answer([value]);
    } catch (error) {
      if (error instanceof StreamError) member.mailbox.answer([undefined, error.errno]);
      else this.#settle({ error });
    }
  }

  /**
   * `thread-spawn`: gives the new thread's id, or a negated errno. It answers only once the thread is running. A
   * Worker can take seconds to boot on a busy machine, and guests count on a new thread running soon.
   */
  async #spawn(argument: number, memories: WebAssembly.Memory[]): Promise<number> {
    const { maxThreads } = this.#program as PreparedModule;
    const isFull = (): boolean => this.#members.length - this.#idle.length > maxThreads;
    if (isFull() && maxThreads > 0) await new Promise((resolve) => setTimeout(resolve, GRACE));
    if (isFull() || this.#ended || this.#sharing.core.disposed) return -EAGAIN;
    const tid = (this.#lastTid = (this.#lastTid % LAST_TID) + 1);
    try {
      if (this.#idle.length === 0) this.#addSpares(maxThreads);
    } catch {
      // The system, or the filesystem, has no room for another thread.
      if (this.#idle.length === 0) return -EAGAIN;
    }
    await new Promise<void>((resolve) => (this.#start({ tid, argument, memories }).onStarted = resolve));
    return tid;
  }
}

const spawnsThreads = (module: WebAssembly.Module): boolean => WebAssembly.Module.imports(module).some(isThreadSpawn);

function openModule({ module }: PreparedModule, description: RunDescription): Guest {
  // Only now is it known that the program is no component, and so cannot honour a component's guards.
  checkOptions(componentOptionsIn(description), "new WASI()", {});
  const imports = WebAssembly.Module.imports(module);
  const own = imports.find((entry) => entry.kind !== "memory" && !VERSIONS.has(entry.module) && !isThreadSpawn(entry));
  if (own) {
    const name = quoted(`${own.module}.${own.name}`);
    const message = `the guest imports ${name}, and only a plugin can be given imports beside WASI`;
    throw new WebAssembly.LinkError(message + adviceOnToolchain(module));
  }
  if (spawnsThreads(module)) threads.prepareEngine();
  return openPreview1Guest(description);
}
