import { NO_CHROMIUM, chromiumPath } from "../../test/support/browser.js";
import { ratio, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

export const title = "node:fs in Chromium";

export const method = `
\`nodeFs\` beside memfs and ZenFS (its \`InMemory\` backend, with \`disableAccessChecks\` and \`onlySyncOnClose\`), on a page in headless Chromium. Each round
makes a new filesystem, and then writes, stats, reads and removes 1,000 files of 1 KiB, four names deep. A figure is the
median time of one call over up to seven rounds, after warming up. Each promise is awaited before the next call.`;

const LABELS = { linuxfs: "nodeFs", memfs: "memfs", zenfs: "ZenFS" };
const CALLS = ["stat", "readFile", "writeFile", "rm"];

export function measure({ runs }) {
  if (!chromiumPath) return { markdown: `Not measured: ${NO_CHROMIUM}.` };
  const results = takeTurns(Object.keys(LABELS), runs, (name) => probe({ path: process.execPath }, "node-fs", [name]));
  const [ours, ...peers] = results.values();
  const row = (label, figure) => {
    const lead = Math.min(...peers.map((peer) => peer[figure])) / ours[figure];
    return {
      [`Chromium ${ours.version}`]: `\`${label}\``,
      ...Object.fromEntries([...results].map(([name, figures]) => [LABELS[name], time(figures[figure])])),
      Lead: ratio(lead),
    };
  };
  const rows = [
    ...CALLS.map((call) => row(`${call}Sync`, `sync.${call}`)),
    ...CALLS.map((call) => row(`promises.${call}`, `promises.${call}`)),
  ];
  return { markdown: table(rows) };
}
