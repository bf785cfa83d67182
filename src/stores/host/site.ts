import fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { unlessFailing } from "../../base/errors.js";
import { AS_BYTES, hostPath } from "../../base/host-names.js";
import { decodeName, encodeName } from "../../base/names.js";
import type { Store, StoreAttributes, StoreDirectory } from "../contract.js";
import { openStore } from "../common/open.js";
import { identityOf } from "../common/attributes.js";
import { closeAfter } from "../common/release.js";
import { checksum } from "../common/bytes.js";
import { JOURNAL_NAMES } from "../common/journal-names.js";
import { isAbsoluteTarget } from "./windows-links.js";

/** A folder's place on the host: what a journal needs beyond the methods of a store. */
export class Site {
  /** `storeAt` makes a store of any host directory. */
  constructor(
    private readonly path: string,
    private readonly storeAt: (path: string) => Store,
  ) {}

  /** Whether `directory` is the one that the folder's path leads to. */
  holds(directory: StoreDirectory): boolean {
    return closeAfter(
      openStore(this.storeAt(this.path)),
      (top) => identityOf(top.stat()) === identityOf(directory.stat()),
    );
  }

  /** The folder's absolute path, with no symlink in it. */
  realPath(): string {
    return decodeName(fs.realpathSync.native(hostPath(this.path), AS_BYTES));
  }

  /** The path of `names` below the folder. */
  pathOf(...names: string[]): string {
    return join(this.realPath(), names.join("/"));
  }

  /** Opens the directory that holds the host file `path`, and gives the file's name in it. */
  openParentOf(path: string): { directory: StoreDirectory; name: string } {
    return { directory: openStore(this.storeAt(dirname(path))), name: basename(path) };
  }

  /** Where the journal may go if no directory in the folder can take it. /var/tmp is first: it outlives a restart. */
  sparePaths(): string[] {
    const names = JOURNAL_NAMES.map((name) => `${name}-${checksum(encodeName(this.realPath())).toString(16)}`);
    const directories = process.platform === "win32" ? [tmpdir()] : ["/var/tmp", tmpdir(), "/tmp"];
    return [...new Set(directories)].flatMap((directory) => names.map((name) => join(directory, name)));
  }

  /** For each directory above the folder: the paths that its journal could have, and the names down to the folder. */
  ancestors(): { path: string; names: string[] }[] {
    const found = [];
    let names: string[] = [];
    for (let path = this.realPath(); dirname(path) !== path; path = dirname(path)) {
      names = [basename(path), ...names];
      for (const name of JOURNAL_NAMES) found.push({ path: join(dirname(path), name), names });
    }
    return found;
  }

  /** The mount points below the folder, relative to it. Undefined if the system cannot tell. */
  mountPoints(): string[] | undefined {
    return unlessFailing(() => {
      const prefix = join(this.realPath(), "/");
      const lines = decodeName(fs.readFileSync("/proc/self/mountinfo")).trim().split("\n");
      const paths = lines.map((line) => unescape(line.split(" ")[4]));
      return paths
        .filter((path) => path !== prefix && path.startsWith(prefix))
        .map((path) => path.slice(prefix.length));
    });
  }

  /** Whether the link at `path` below the folder is, to Windows, a junction or an absolute symlink. */
  hasAbsoluteLink(path: string): boolean {
    return isAbsoluteTarget(fs.readlinkSync(hostPath(this.pathOf(path))));
  }

  exists(path: string): boolean {
    return mayAccess(path, fs.constants.F_OK);
  }

  mayWrite(path: string): boolean {
    return mayAccess(path, fs.constants.W_OK);
  }

  /** The effective user, on a system that has users. */
  user(): number | undefined {
    return process.geteuid?.();
  }

  /** Calls `work` with the permissions of the owner of a file, which only root can do. */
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
}

const unescape = (field: string) => field.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));

function mayAccess(path: string, mode: number): boolean {
  try {
    fs.accessSync(hostPath(path), mode);
    return true;
  } catch {
    return false;
  }
}
