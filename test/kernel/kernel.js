// Runs programs on the real kernel, by way of oracle.py.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmdirSync } from "node:fs";
import { release, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const ORACLE = fileURLToPath(new URL("oracle.py", import.meta.url));
/** The kernel must have the settings that the core imitates. */
const SYSCTLS = { protected_hardlinks: "1", protected_symlinks: "0", protected_regular: "0", protected_fifos: "0" };
/** From this release on, a timestamp that was read is sure to differ after the next change. */
const OLDEST_RELEASE = "6.13";

/** Why this machine cannot be the judge, or undefined if it can. */
export function whyKernelIsUnavailable() {
  if (process.platform !== "linux" || process.arch !== "x64") return "it needs Linux on x86-64";
  if (release().localeCompare(OLDEST_RELEASE, "en", { numeric: true }) < 0)
    return `it needs Linux ${OLDEST_RELEASE} or later`;
  if (process.getuid() !== 0) return "it needs root, to mount a tmpfs and to change user";
  for (const [name, value] of Object.entries(SYSCTLS)) {
    if (readFileSync(`/proc/sys/fs/${name}`, "utf8").trim() !== value) return `it needs fs.${name} = ${value}`;
  }
  const root = scratchDirectory();
  const emptyProgram = JSON.stringify({ limits: { maxBytes: 4096, maxInodes: 1 }, steps: [] });
  const probe = spawnSync("python3", [ORACLE, root], { input: emptyProgram, encoding: "utf8" });
  rmdirSync(root);
  if (probe.error) return "it needs python3";
  const failure = probe.stderr || JSON.parse(probe.stdout).failure;
  return failure ? `it could not set up a private tmpfs: ${failure}` : undefined;
}

function scratchDirectory() {
  return mkdtempSync(join(tmpdir(), "wasi-linuxfs-kernel-"));
}

export class Kernel {
  #root = scratchDirectory();
  #oracle = spawn("python3", [ORACLE, this.#root], { stdio: ["pipe", "pipe", "inherit"] });
  #closed = once(this.#oracle, "close");
  #reports = createInterface({ input: this.#oracle.stdout })[Symbol.asyncIterator]();

  /** The kernel's answer to each step. */
  async run({ limits, steps }) {
    this.#oracle.stdin.write(`${JSON.stringify({ limits, steps })}\n`);
    const { done, value } = await this.#reports.next();
    const { answers, failure } = done ? { failure: "it exited" } : JSON.parse(value);
    if (failure) throw new Error(`the oracle failed: ${failure}`);
    return answers;
  }

  async close() {
    this.#oracle.stdin.end();
    await this.#closed;
    rmdirSync(this.#root);
  }
}
