// The file in which `run --pending` gathers changes: a saved overlay for each folder.

import { constants, createReadStream, existsSync, rmSync, statSync, type Stats } from "node:fs";
import { access, rename, writeFile } from "node:fs/promises";
import { dirname, isAbsolute, sep } from "node:path";
import { hostPath } from "../../base/host-names.js";
import { printable } from "../../base/names.js";
import { byteStream, fillerOf } from "../../io/byte-stream.js";
import { acceptRecovered } from "../../stores/apply/aftermath.js";
import type { PatternLists } from "../../stores/bridge/patterns.js";
import { hostDirectory } from "../../stores/host/index.js";
import { runNow } from "../../stores/common/routine.js";
import { refuseUnfinished } from "../../stores/journal/search.js";
import { Overlay } from "../../stores/overlay.js";
import { isChanged, outline } from "../../stores/overlay/outline.js";
import { loadLayers } from "../../stores/overlay/saved/load.js";
import type { Label } from "../../stores/overlay/saved/records.js";
import { saveLayer } from "../../stores/overlay/saved/save.js";
import type { MountRequest } from "../arguments.js";
import { draftFor, flushDirectory, followLinks, writeDraft } from "../drafts.js";
import { causeOf, Failure } from "../failure.js";
import { deferSignals } from "../finish-signals.js";
import { pathDownFrom, realPathOf } from "../host-paths.js";
import { rescue } from "../rescue.js";
import { lock } from "./lock.js";

export interface PendingFolder {
  overlay: Overlay;
  host: string;
  /** Where the last guest had it. */
  path: string;
  /** The patterns that each of the guests was run with. */
  hide: PatternLists;
}

export async function readPending(file: string): Promise<PendingFolder[]> {
  if (statSync(hostPath(file)).isDirectory()) throw new Error("it is a directory");
  const labels: Label[] = [];
  const layers = await loadLayers(createReadStream(hostPath(file)), (label) => {
    labels.push(label);
    if (!label.hostPath || !isAbsolute(label.hostPath)) throw new Error("its changes are not to a host directory");
    return hostDirectory(label.hostPath);
  }).catch((error) => {
    const isMissing =
      labels.length > 0 && !statSync(hostPath(labels.at(-1)!.hostPath ?? "."), { throwIfNoEntry: false });
    throw isMissing ? new Error(`its changes are to ${printable(labels.at(-1)!.hostPath!)}, which is gone`) : error;
  });
  return layers.map((layer, index) => {
    const { hostPath: host, guestPath: path = "/", hide = [], applyingSince } = labels[index];
    if (applyingSince !== undefined) {
      refuseUnfinished(layer.table.lower);
      runNow(layer.table.usingRoot((root) => acceptRecovered(layer, root, applyingSince)));
    }
    return { overlay: Overlay.of(layer), host: host!, path, hide };
  });
}

export function hasChanges({ overlay }: PendingFolder): boolean {
  const layer = Overlay.layerOf(overlay);
  return (
    Boolean(layer.table.root?.pinned) && runNow(layer.table.usingRoot((root) => outline(layer, root))).some(isChanged)
  );
}

/** A file of pending changes that no other command can change meanwhile. */
export class PendingFile {
  /** Saved with the changes while they are being applied, in case this process dies. */
  applyingSince: bigint | undefined;
  readonly #path: string;
  /** The file as this command last read or wrote it. */
  #known: Stats | undefined;

  private constructor(
    readonly name: string,
    path: string,
    known: Stats | undefined,
    public folders: PendingFolder[],
  ) {
    [this.#path, this.#known] = [path, known];
  }

  /** With `mayBeNew`, a file that is missing or empty holds no changes. */
  static async open(name: string, mayBeNew = false): Promise<PendingFile> {
    if (name === "-") throw new Error("it must be a regular file, and not a standard stream");
    const look = (path: string) => statSync(hostPath(path), { throwIfNoEntry: !mayBeNew });
    if (name.endsWith(sep) || look(name)?.isFile() === false) throw new Error("it is not a regular file");
    const path = await followLinks(name);
    await lock(path);
    const known = look(path);
    if (known) await access(hostPath(path), constants.W_OK);
    return new PendingFile(name, path, known, known?.size || !mayBeNew ? await readPending(path) : []);
  }

  get exists(): boolean {
    return this.#known !== undefined;
  }

  /** Makes `folders` those of `mounts`, in their order, each with the changes and patterns that it has gathered. */
  assign(mounts: MountRequest[]): void {
    const left = new Set(this.folders);
    const take = (mount: MountRequest, fits: (folder: PendingFolder) => boolean) => {
      const folder = [...left].find((each) => fits(each) && pathDownFrom(mount.host, each.host)?.length === 0);
      return folder && left.delete(folder) ? folder : undefined;
    };
    // One folder may be mounted twice, so those that have kept their guest's name are matched first.
    const matches = mounts.map((mount) => take(mount, ({ path }) => path === mount.path));
    this.folders = mounts.map((mount, index) => {
      const old = matches[index] ?? take(mount, () => true);
      const host = existsSync(hostPath(mount.host)) ? realPathOf(mount.host) : mount.host;
      if (old) refuseReplaced(old);
      return old ? { ...old, host, path: mount.path } : { host, path: mount.path, overlay: overlayOn(host), hide: [] };
    });
    for (const folder of left) {
      const held = hasChanges(folder) ? "changes to" : folder.hide.length > 0 && "--hide patterns for";
      if (held) throw new Error(`it holds ${held} ${printable(folder.host)}, which is not an --overlay of this run`);
    }
  }

  /** Lets the next run start afresh in each folder that has no changes left. Patterns stay while any folder has some. */
  forgetFinished(): void {
    const unfinished = this.folders.filter(hasChanges);
    this.folders = this.folders.map((folder) =>
      unfinished.includes(folder)
        ? folder
        : { ...folder, overlay: overlayOn(folder.host), hide: unfinished.length > 0 ? folder.hide : [] },
    );
  }

  /** Replaces the file. If that fails, the changes go to another place, which the error names. */
  async save(): Promise<void> {
    await deferSignals(async () => {
      try {
        await this.#writeTo(this.#path, () => this.#refuseIntrusion());
        this.#known = statSync(hostPath(this.#path));
      } catch (error) {
        const hosts = this.folders.map(({ host }) => host);
        const path = await rescue("pending", hosts, () => this.#bytes(), "");
        const outcome = path ? `the pending changes are in ${printable(path)}` : "no other place could take them";
        throw new Failure(`cannot save to ${printable(this.name)}: ${causeOf(error)}; ${outcome}`);
      }
    });
  }

  /** Saves under a name that is not taken, and gives that name. */
  async saveBeside(): Promise<string> {
    for (let number = 1; ; number++) {
      const path = `${this.#path}.crash-${number}`;
      if (existsSync(hostPath(path))) continue;
      await deferSignals(() => this.#writeTo(path));
      return path;
    }
  }

  async #writeTo(path: string, beforeReplacing?: () => void): Promise<void> {
    const draft = draftFor(path);
    try {
      // It holds parts of files that may be private.
      await writeDraft(draft, this.#known, 0o600, (handle) => writeFile(handle, this.#bytes()));
      beforeReplacing?.();
      await rename(hostPath(draft), hostPath(path));
      await flushDirectory(dirname(path));
    } finally {
      rmSync(hostPath(draft), { force: true });
    }
  }

  /** Other programs, such as cp, do not heed the lock. */
  #refuseIntrusion(): void {
    const [now, known] = [statSync(hostPath(this.#path), { throwIfNoEntry: false }), this.#known];
    if (now && (["dev", "ino", "size", "mtimeMs"] as const).some((field) => now[field] !== known?.[field])) {
      throw new Error("another program has changed it meanwhile");
    }
  }

  #bytes(): ReadableStream<Uint8Array> {
    const { folders, applyingSince } = this;
    function* parts() {
      for (const [index, { overlay, host, path, hide }] of folders.entries()) {
        const label = { hostPath: host, guestPath: path, hide, applyingSince };
        yield* saveLayer(Overlay.layerOf(overlay), label, index < folders.length - 1);
      }
    }
    return byteStream(fillerOf(parts()), () => {});
  }
}

const overlayOn = (host: string): Overlay => new Overlay(hostDirectory(host));

/** More work on top of changes that can never be applied would be wasted. */
function refuseReplaced({ overlay, host }: PendingFolder): void {
  const { table } = Overlay.layerOf(overlay);
  if (table.withRoot((root) => table.isSameFile(root, root.lowerDirectory!.stat()))) return;
  throw new Error(`${printable(host)} was replaced by another directory since its changes were made`);
}
