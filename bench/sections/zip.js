import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { NO_CHROMIUM, chromiumPath } from "../../test/support/browser.js";
import { REPOSITORY } from "../../test/support/repository.js";
import { ratio, size, table, time } from "../format.js";
import { probe, takeTurns, withScratch } from "../measure.js";

export const title = "Zips";

export const method = `
\`zipStore\` beside the \`Zip\` backend of @zenfs/archives 1.3.6 (with \`lazy\` and \`disableAccessChecks\`), in a new headless
Chromium for each run. The archive is clang's sysroot, as [examples/clang](../examples/clang) zips it. "First read" is the time to
mount it and read one header. "Whole tree" then lists, stats and reads everything through node:fs's promises, one call
at a time. ZenFS takes no URL, so it downloads the archive first, and it checks no CRC. The server is on loopback.`;

export function measure({ runs }) {
  if (!chromiumPath) return { markdown: `Not measured: ${NO_CHROMIUM}.` };
  return withScratch((folder) => {
    execFileSync(process.execPath, [join(REPOSITORY, "examples/clang/build.js"), folder]);
    const rows = Object.entries({ bytes: "bytes", url: "a URL" }).flatMap(([from, label]) => {
      const sample = (subject) =>
        probe({ path: process.execPath }, "zip", [subject, from, join(folder, "sysroot.zip")]);
      const [ours, peer] = takeTurns(["linuxfs", "zenfs"], runs, sample).values();
      if (ours.bytes !== peer.bytes) throw new Error("the trees differ");
      const row = (what, figure, format) => ({
        [`Chromium ${ours.version}`]: `${what}, from ${label}`,
        zipStore: format(ours[figure]),
        ZenFS: format(peer[figure]),
        Lead: ratio(peer[figure] / ours[figure]),
      });
      const times = [row("First read", "first", time), row("Whole tree", "tree", time)];
      return from === "url" ? [...times, row("Fetched for the first read", "fetched", size)] : times;
    });
    return { markdown: table(rows) };
  });
}
