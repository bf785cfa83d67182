import fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { decodeName, encodeName } from "../../base/names.js";
import type { Store, StoreAttributes } from "../contract.js";
import { openStore } from "../open.js";
import { checksum } from "./bytes.js";
import { JOURNAL_NAMES } from "./names.js";
import { sites, type Site } from "./site.js";

/** Notes that `store` is the host directory `path`, and returns it. `storeAt` makes a store of any other directory. */
export function withSite(store: Store, path: string, storeAt: (path: string) => Store): Store {
  sites.set(store, new HostSite(path, storeAt));
  return store;
}

class HostSite implements Site {
  readonly #path: string;
  readonly #storeAt: (path: string) => Store;

  constructor(path: string, storeAt: (path: string) => Store) {
    this.#path = path;
    this.#storeAt = storeAt;
  }

  realPath(): string {
    return decodeName(fs.realpathSync.native(asBytes(this.#path), "buffer"));
  }

  pathOf(...names: string[]): string {
    return join(this.realPath(), names.join("/"));
  }

  openParentOf(path: string): ReturnType<Site["openParentOf"]> {
    return { directory: openStore(this.#storeAt(dirname(path))), name: basename(path) };
  }

  /** /var/tmp comes first because it outlives a restart. */
  sparePaths(): string[] {
    const names = JOURNAL_NAMES.map((name) => `${name}-${checksum(encodeName(this.realPath())).toString(16)}`);
    const directories = process.platform === "win32" ? [tmpdir()] : ["/var/tmp", tmpdir(), "/tmp"];
    return [...new Set(directories)].flatMap((directory) => names.map((name) => join(directory, name)));
  }

  ancestors(): ReturnType<Site["ancestors"]> {
    const found = [];
    let names: string[] = [];
    for (let path = this.realPath(); dirname(path) !== path; path = dirname(path)) {
      names = [basename(path), ...names];
      for (const name of JOURNAL_NAMES) found.push({ path: join(dirname(path), name), names });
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
