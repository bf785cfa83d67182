import fs from "node:fs";
import { tmpdir, uptime } from "node:os";
import { basename, dirname, join } from "node:path";
import { hasCode } from "../../base/errors.js";
import { decodeName, encodeName } from "../../base/names.js";
import type { Store, StoreAttributes } from "../contract.js";
import { checksum } from "./bytes.js";
import { JOURNAL_NAME } from "./format.js";
import { NO_QUOTA, sites, type Holder, type Site } from "./site.js";

/** In seconds. The boot time is computed from two clocks, so it varies a little between readings. */
const BOOT_TIME_SLACK = 120;
const THREAD = Math.floor(Math.random() * 2 ** 48);

/** Notes that `store` is the host directory `path`, and returns it. `openStore` makes a store of any other directory. */
export function withSite(store: Store, path: string, openStore: (path: string) => Store): Store {
  sites.set(store, new HostSite(path, openStore));
  return store;
}

class HostSite implements Site {
  readonly #path: string;
  readonly #openStore: (path: string) => Store;

  constructor(path: string, openStore: (path: string) => Store) {
    this.#path = path;
    this.#openStore = openStore;
  }

  realPath(): string {
    return decodeName(fs.realpathSync.native(asBytes(this.#path), "buffer"));
  }

  pathOf(...names: string[]): string {
    return join(this.realPath(), names.join("/"));
  }

  openParentOf(path: string): ReturnType<Site["openParentOf"]> {
    return { directory: this.#openStore(dirname(path)).open(NO_QUOTA), name: basename(path) };
  }

  /** /var/tmp comes first because it outlives a restart. */
  sparePaths(): string[] {
    const name = `${JOURNAL_NAME}-${checksum(encodeName(this.realPath())).toString(16)}`;
    const directories = process.platform === "win32" ? [tmpdir()] : ["/var/tmp", tmpdir(), "/tmp"];
    return [...new Set(directories)].map((directory) => join(directory, name));
  }

  ancestors(): ReturnType<Site["ancestors"]> {
    const found = [];
    let names: string[] = [];
    for (let path = this.realPath(); dirname(path) !== path; path = dirname(path)) {
      names = [basename(path), ...names];
      found.push({ path: join(dirname(path), JOURNAL_NAME), names });
    }
    return found;
  }

  mountPoints(): string[] | undefined {
    try {
      const prefix = join(this.realPath(), "/");
      const unescape = (field: string) =>
        field.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
      const lines = decodeName(fs.readFileSync("/proc/self/mountinfo")).trim().split("\n");
      const paths = lines.map((line) => unescape(line.split(" ")[4]));
      return paths
        .filter((path) => path !== prefix && path.startsWith(prefix))
        .map((path) => path.slice(prefix.length));
    } catch {
      return undefined;
    }
  }

  exists(path: string): boolean {
    return mayAccess(path, fs.constants.F_OK);
  }

  mayWrite(path: string): boolean {
    return mayAccess(path, fs.constants.W_OK);
  }

  user(): number | undefined {
    return process.geteuid?.();
  }

  asOwnerOf<Result>({ uid, gid }: StoreAttributes, work: () => Result): Result {
    const [group, groups] = [process.getegid!(), process.getgroups!()];
    process.setgroups!([gid]);
    try {
      process.setegid!(gid);
      process.seteuid!(uid);
      return work();
    } finally {
      process.seteuid!(0);
      process.setegid!(group);
      process.setgroups!(groups);
    }
  }

  holder(): Holder {
    return { pid: process.pid, bootTime: bootTime(), thread: THREAD };
  }

  isRunning(holder: Holder, journal: StoreAttributes): boolean {
    const isThisProcess = holder.pid === process.pid;
    if (isThisProcess && holder.thread === THREAD) return false;
    const opens = countOpens(holder.pid, journal);
    if (opens !== undefined) return opens > (isThisProcess ? 1 : 0);
    if (isThisProcess || !(Math.abs(holder.bootTime - bootTime()) < BOOT_TIME_SLACK)) return false;
    try {
      return process.kill(holder.pid, 0);
    } catch (error) {
      // A process of another user is the holder only if the journal is another user's too.
      return hasCode(error, "EPERM") && journal.uid !== this.user();
    }
  }

  sleep(milliseconds: number): void {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  }
}

const asBytes = (path: string) => Buffer.from(encodeName(path));

function mayAccess(path: string, mode: number): boolean {
  try {
    fs.accessSync(asBytes(path), mode);
    return true;
  } catch {
    return false;
  }
}

function bootTime(): number {
  try {
    return Math.round(Date.now() / 1000 - uptime());
  } catch {
    // In Deno, `uptime` needs a separate permission.
    return 0;
  }
}

/**
 * How many times a process has the journal open, where /proc can tell. Unlike a signal, this is not misled by a pid
 * that has been reused, a process that is dead but not yet waited for, or a Worker that was ended.
 */
function countOpens(pid: number, { dev, ino }: StoreAttributes): number | undefined {
  const isJournal = (link: string): boolean => {
    try {
      if (!fs.readlinkSync(link).includes(JOURNAL_NAME)) return false;
      const file = fs.statSync(link, { bigint: true });
      return file.ino === BigInt(ino) && file.dev === BigInt(dev ?? 0);
    } catch (error) {
      if (hasCode(error, "ENOENT")) return false;
      throw error;
    }
  };
  try {
    if (process.platform !== "linux") return undefined;
    return fs.readdirSync(`/proc/${pid}/fd`).filter((fd) => isJournal(`/proc/${pid}/fd/${fd}`)).length;
  } catch {
    return undefined;
  }
}
