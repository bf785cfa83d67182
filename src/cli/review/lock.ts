// Lets one command at a time change a file of pending changes. Each command makes a claim with a name of its own beside
// the file, and then looks for other claims, so of two rivals at least one sees the other and steps back. No name is
// used twice, so removing the claim of a dead process can never remove a live one.

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { unless, unlessFailing } from "../../base/errors.js";
import { hostPath } from "../../base/host-names.js";
import { encodeName, printable } from "../../base/names.js";
import { checksum } from "../../stores/common/bytes.js";
import { looseKey } from "../../stores/common/spelling.js";
import { Witness, type Holder, type Life } from "../../stores/host/witness.js";
import { draftFor } from "../drafts.js";
import { tell } from "../output.js";

const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants;
const LONGEST_CLAIM = 4096;
const QUIET_WAIT_MS = 1000;
/** How long to wait for a process that may not exist any more. */
const DOUBTFUL_WAIT_MS = 10_000;

interface Rival {
  claim: string;
  pid: number;
  life: Life;
}

/** Waits until no other command uses the file at `path`, and keeps others waiting until this process ends. */
export async function lock(path: string): Promise<void> {
  const prefix = `.wasi-linuxfs-lock-${checksum(encodeName(looseKey(basename(path)))).toString(16)}-`;
  const start = performance.now();
  for (let hasTold = false, lastSure = start; ;) {
    const own = join(dirname(path), prefix + crypto.randomUUID());
    let rival = findRival(own, prefix);
    if (!rival) {
      const release = makeClaim(own);
      process.on("exit", release);
      rival = findRival(own, prefix);
      if (!rival) return;
      process.off("exit", release);
      release();
    }
    const now = performance.now();
    if (rival.life === "alive") lastSure = now;
    if (now - lastSure > DOUBTFUL_WAIT_MS) {
      throw new Error(`process ${rival.pid} may be using it; if that has ended, delete ${printable(rival.claim)}`);
    }
    if (!hasTold && (hasTold = now - start > QUIET_WAIT_MS)) {
      tell(`waiting for process ${rival.pid}, which is using ${printable(path)}`);
    }
    await sleep(20 + 100 * Math.random());
  }
}

/** A claim gets its name only when it is whole. Gives a function that gives it up. */
function makeClaim(claim: string): () => void {
  const draft = draftFor(claim);
  const fd = fs.openSync(hostPath(draft), "wx+");
  const witness = witnessFor(fd);
  function release(): void {
    for (const path of [claim, draft]) unlessFailing(() => fs.unlinkSync(hostPath(path)));
    witness.close();
    fs.closeSync(fd);
  }
  try {
    // Another user's command must be able to read it. Not every disk has modes.
    unlessFailing(() => fs.fchmodSync(fd, 0o644));
    fs.writeFileSync(fd, JSON.stringify(witness.hold()));
    fs.renameSync(hostPath(draft), hostPath(claim));
    return release;
  } catch (error) {
    release();
    throw error;
  }
}

/** Removes the claims of dead processes on the way. */
function findRival(own: string, prefix: string): Rival | undefined {
  for (const name of fs.readdirSync(hostPath(dirname(own)))) {
    const claim = join(dirname(own), name);
    const rival = name.startsWith(prefix) && claim !== own && unless(["ENOENT"], () => examine(claim));
    if (!rival) continue;
    if (rival.life !== "dead") return rival;
    unlessFailing(() => fs.unlinkSync(hostPath(claim)));
  }
}

function examine(claim: string): Rival {
  const fd = fs.openSync(hostPath(claim), O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  try {
    const bytes = Buffer.alloc(LONGEST_CLAIM);
    const text = bytes.toString("utf8", 0, fs.readSync(fd, bytes));
    const holder: Holder | undefined = unlessFailing(() => JSON.parse(text));
    // Only a power cut leaves a claim that is not whole.
    if (!holder || !Number.isInteger(holder.pid) || holder.pid <= 0) return { claim, pid: 0, life: "dead" };
    return { claim, pid: holder.pid, life: witnessFor(fd).lifeOf(holder) };
  } finally {
    fs.closeSync(fd);
  }
}

function witnessFor(fd: number): Witness {
  const stats = fs.fstatSync(fd, { bigint: true });
  const [mode, nlink, uid, gid] = [stats.mode, stats.nlink, stats.uid, stats.gid].map(Number);
  return new Witness({ ...stats, mode, nlink, uid, gid });
}
