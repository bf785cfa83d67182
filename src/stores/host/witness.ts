// Tells whether the process that wrote a journal is still running. A timer cannot, since a process may be paused or busy
// for any time. So each answer needs proof, and without one the answer is "unknown".
//
//   Where the holder is      Proof
//   Among our own pids       /proc shows whether it has the journal open
//   In another container     It has locked the journal, and the kernel drops the lock when it ends
//   Under another kernel     That kernel has stopped if the disk is ours alone, or if this machine has restarted

import fs from "node:fs";
import { hostname, uptime } from "node:os";
import { hasCode, unlessFailing } from "../../base/errors.js";
import { encodeName } from "../../base/names.js";
import { builtin } from "../../io/node/builtin.js";
import type { StoreAttributes } from "../contract.js";
import { checksum } from "../common/bytes.js";
import { canHoldDirectories } from "./proc.js";
import { isLocalDisk } from "./unix.js";

/** The process that is applying or recovering, as a journal records it. Version 1 has only the first three fields. */
export interface Holder {
  pid: number;
  /** When its machine started, in seconds since 1970. After a restart the same pid is another process. */
  bootTime: number;
  /** A random number that tells the threads of one process apart. */
  thread: number;
  /** A digest of the machine's name and id, which a restart does not change. */
  machine?: string;
  /** On Linux, the running kernel's random id. All containers on a machine share it. */
  kernel?: string;
  /** On Linux, the namespace in which `pid` is this process. */
  pids?: string;
  /** The device that the process sees the journal on, if /proc shows that it has the journal open. */
  device?: string;
  /** The journal is on a disk of the holder's own machine. */
  isLocal?: boolean;
  /** The holder has locked the journal, and the kernel drops that lock when the holder ends. */
  hasLock?: boolean;
}

/** Only a holder that is proved to be dead may be recovered after. */
export type Life = "alive" | "dead" | "unknown";

/** In seconds. The boot time is computed from two clocks, so it varies a little between readings. */
const BOOT_TIME_SLACK = 120;
/** How the names of journals and of the command's locks begin. */
const OWN_PREFIX = ".wasi-linuxfs-";
const THREAD = Math.floor(Math.random() * 2 ** 48);
/** Node has no flock(2). This program locks a descriptor that it is given, and the lock stays with that descriptor. */
const FLOCK = ["/usr/bin/flock", "/bin/flock"];
/** Others lock a journal for an instant to see whether it is free, so taking the lock waits a little. */
const LOCK_WAIT_MS = 2000;

/** `journal` describes a file that the caller has open once. */
export const witnessOf = (journal: StoreAttributes): Witness | undefined => new Witness(journal);

/** What the operating system can tell about an open journal, whichever store it is in. A browser has no witness. */
export class Witness {
  /** Whether the journal is on a disk of this machine that keeps Linux's modes. */
  readonly isLocal: boolean;
  readonly #journal: StoreAttributes;
  /** A path in /proc that leads to the journal, if it is a file of this system. */
  readonly #link: string | undefined;
  #lock: number | undefined;

  constructor(journal: StoreAttributes) {
    this.#journal = journal;
    this.#link = canHoldDirectories() ? linksTo(journal, "self")?.[0] : undefined;
    this.isLocal = this.#link !== undefined && isLocalDisk(this.#link);
  }

  /** Shows other processes that this thread is at work on the journal, until `close`. Gives the holder to record. */
  hold(): Holder {
    this.#lock ??= this.#flock("r+", ["-x"]).fd;
    const device = this.#link && String(this.#journal.dev);
    return { ...thisThread(), device, isLocal: this.isLocal, hasLock: this.#lock !== undefined };
  }

  /** Whether another process has locked the journal, which proves that it is alive. */
  isLocked(): boolean | undefined {
    if (this.#lock !== undefined) return false;
    const { fd, isTaken } = this.#flock("r", ["-s", "-n"]);
    if (fd === undefined) return isTaken || undefined;
    fs.closeSync(fd);
    return false;
  }

  lifeOf(holder: Holder): Life {
    const self = thisThread();
    // What this thread is at work on is known without asking the system.
    if (holder.pid === self.pid && holder.thread === self.thread) return "dead";
    if (holder.machine === undefined) return this.#lifeOfPid(holder, true);
    const isSameKernel = self.kernel && holder.kernel ? self.kernel === holder.kernel : undefined;
    const isSameMachine = self.machine === holder.machine;
    const sharesPids =
      process.platform === "linux" ? isSameKernel && self.pids && self.pids === holder.pids : isSameMachine;
    const byPid = sharesPids ? this.#lifeOfPid(holder, holder.device === String(this.#journal.dev)) : "unknown";
    if (byPid !== "unknown") return byPid;

    const isLocked = this.isLocked();
    if (isLocked) return "alive";
    if (isSameKernel) {
      // Two mounts of one network disk may not see each other's locks.
      const seesItsLock = this.isLocal || holder.device === String(this.#journal.dev);
      return holder.hasLock && seesItsLock && isLocked === false ? "dead" : "unknown";
    }
    if (isSameKernel === false && this.isLocal && holder.isLocal) return "dead";
    const hasRestarted = isSameMachine && self.bootTime > Number(this.#journal.mtimeNs / 1_000_000_000n) + 1;
    return hasRestarted ? "dead" : "unknown";
  }

  close(): void {
    const fd = this.#lock;
    this.#lock = undefined;
    if (fd !== undefined) fs.closeSync(fd);
  }

  /**
   * Open files are the better proof, where /proc shows them. Unlike a signal, they are not misled by a pid that has been
   * reused, a process that is dead but not yet waited for, or a Worker that was ended.
   */
  #lifeOfPid({ pid, bootTime: bootedAt, kernel }: Holder, mayAskProc: boolean): Life {
    const opens = mayAskProc ? linksTo(this.#journal, pid)?.length : undefined;
    const ownOpens = pid !== process.pid ? 0 : this.#lock === undefined ? 1 : 2;
    if (opens !== undefined) return opens > ownOpens ? "alive" : "dead";
    if (!kernel && !(Math.abs(bootedAt - bootTime()) < BOOT_TIME_SLACK)) return "dead";
    try {
      process.kill(pid, 0);
    } catch (error) {
      // A process of another user is the holder only if the journal is another user's too.
      if (!hasCode(error, "EPERM") || this.#journal.uid === process.geteuid?.()) return "dead";
    }
    return "unknown";
  }

  /** Opens the journal again and locks it. Gives the descriptor only if the kernel confirms that it has the lock. */
  #flock(flags: string, how: string[]): { fd?: number; isTaken?: boolean } {
    const program = this.#link && FLOCK.find((path) => fs.existsSync(path));
    const fd = program ? unlessFailing(() => fs.openSync(this.#link!, flags)) : undefined;
    if (fd === undefined) return {};
    const outcome = unlessFailing(() => {
      if (!isSameFile(fs.fstatSync(fd, { bigint: true }), this.#journal)) return {};
      const { spawnSync } = builtin("node:child_process");
      const { status } = spawnSync(program!, [...how, "0"], { stdio: [fd, "ignore", "ignore"], timeout: LOCK_WAIT_MS });
      const hasLock = status === 0 && /^lock:/m.test(fs.readFileSync(`/proc/self/fdinfo/${fd}`, "latin1"));
      return hasLock ? { fd } : { isTaken: status === 1 };
    });
    if (outcome?.fd === undefined) fs.closeSync(fd);
    return outcome ?? {};
  }
}

function thisThread(): Holder {
  const read = (path: string) => askLinux(() => fs.readFileSync(path, "latin1").trim());
  const machine = checksum(encodeName(`${unlessFailing(hostname)} ${read("/etc/machine-id")}`)).toString(16);
  // A process may have been given new pids and left with the old /proc, which then cannot speak for it.
  const isOwnProc = askLinux(() => fs.readlinkSync("/proc/self")) === String(process.pid);
  const pids = isOwnProc ? askLinux(() => fs.readlinkSync("/proc/self/ns/pid")) : undefined;
  const kernel = read("/proc/sys/kernel/random/boot_id");
  return { pid: process.pid, bootTime: bootTime(), thread: THREAD, machine, kernel, pids };
}

const askLinux = <Answer>(ask: () => Answer) => (process.platform === "linux" ? unlessFailing(ask) : undefined);

/** In Deno, `uptime` needs a separate permission. */
const bootTime = () => unlessFailing(() => Math.round(Date.now() / 1000 - uptime())) ?? 0;

const isSameFile = (file: fs.BigIntStats, { dev, ino }: StoreAttributes) =>
  file.ino === BigInt(ino) && file.dev === BigInt(dev ?? 0);

/** The descriptors through which a process has the journal open, as paths. Undefined if /proc cannot tell. */
function linksTo(journal: StoreAttributes, pid: number | "self"): string[] | undefined {
  const isJournal = (link: string): boolean => {
    try {
      // The name is read first, since asking about a file on a dead network disk could wait for ever.
      return fs.readlinkSync(link).includes(OWN_PREFIX) && isSameFile(fs.statSync(link, { bigint: true }), journal);
    } catch (error) {
      if (hasCode(error, "ENAMETOOLONG")) return isSameFile(fs.statSync(link, { bigint: true }), journal);
      if (hasCode(error, "ENOENT")) return false;
      throw error;
    }
  };
  const directory = `/proc/${pid}/fd`;
  return askLinux(() =>
    fs
      .readdirSync(directory)
      .map((fd) => `${directory}/${fd}`)
      .filter(isJournal),
  );
}
