import { NO_CHROMIUM, chromiumPath } from "../../test/support/browser.js";
import { ratio, table, time } from "../format.js";
import { runWorkloadsInChromium } from "../guest.js";
import { BROWSER_WASI_SHIM, LINUXFS } from "../hosts/index.js";
import { takeTurns } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

export const title = "Chromium";

export const method = `
The workloads of [Calls](#calls) on a page in headless Chromium, with a new browser for each run. The page is cross-origin
isolated, which gives the guest a clock with steps of 5 µs. Set \`CHROMIUM\` if the browser is not on \`PATH\`.`;

export function measure({ runs }) {
  if (!chromiumPath) return { markdown: `Not measured: ${NO_CHROMIUM}.` };
  const results = takeTurns([LINUXFS, BROWSER_WASI_SHIM], runs, (host) => runWorkloadsInChromium(host, WORKLOADS));
  const [ours, peer] = results.values();
  const rows = WORKLOADS.map(({ id, label }) => ({
    [`Chromium ${ours.version}`]: label,
    [LINUXFS.label]: time(ours[id]),
    [BROWSER_WASI_SHIM.label]: time(peer[id]),
    Lead: ratio(peer[id] / ours[id]),
  }));
  return { markdown: table(rows) };
}
