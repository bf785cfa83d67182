// Saves one-byte changes to a small and a large PersistentFileSystem in Chromium, on a profile on disk.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchChromiumProfile, serve } from "../../test/support/browser.js";

/** `fileSize` is in bytes, and may be more than a filesystem holds. Resolves to lines of "figure nanoseconds". */
async function runOnPage(fileSize) {
  const { PersistentFileSystem } = await import("wasi-linuxfs/browser");
  const lines = [];

  /** Also notes the longest time for which the page could not run a timer. */
  async function timed(figure, work) {
    const start = performance.now();
    let [last, longest] = [start, 0];
    const tick = () => ([longest, last] = [Math.max(longest, performance.now() - last), performance.now()]);
    const timer = setInterval(tick);
    const result = await work();
    tick();
    clearInterval(timer);
    lines.push(`${figure} ${(last - start) * 1e6}`);
    return { result, longest };
  }

  async function prepare(name, total) {
    const fs = await PersistentFileSystem.open(name);
    const piece = new Uint8Array(Math.min(fileSize, 65536));
    for (let at = 0; at < total; at += piece.length) {
      fs.appendFileSync(`/${Math.floor(at / fileSize)}`, crypto.getRandomValues(piece));
    }
    await timed(`${name}First`, () => fs.close());
    return (await timed(`${name}Open`, () => PersistentFileSystem.open(name))).result;
  }

  const subjects = { small: await prepare("small", 2 << 20), large: await prepare("large", 200 << 20) };
  let longestBlock = 0;
  for (let round = 0; round < 20; round++) {
    for (const [name, fs] of Object.entries(subjects)) {
      const fd = fs.openSync("/0", "r+");
      fs.writeSync(fd, Uint8Array.of(round), 0, 1, round);
      fs.closeSync(fd);
      longestBlock = Math.max(longestBlock, (await timed(name, () => fs.save())).longest);
    }
  }
  return [...lines, `block ${longestBlock * 1e6}`];
}

const profile = mkdtempSync(join(tmpdir(), "wasi-linuxfs-bench-"));
const [browser, server] = await Promise.all([launchChromiumProfile(profile), serve({ isolated: true })]);
try {
  const page = await browser.newPage();
  await page.goto(server.url);
  console.log((await page.evaluate(runOnPage, Number(process.argv[2]))).join("\n"));
} finally {
  await Promise.all([browser.close(), server.close()]);
  rmSync(profile, { recursive: true, maxRetries: 10 });
}
