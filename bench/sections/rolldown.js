import { buildPage, readBuiltPage } from "../../test/support/rolldown.js";
import { ratio, table, time } from "../format.js";
import { median } from "../measure.js";

export const title = "Rolldown";

export const method = `
[examples/rolldown](../examples/rolldown) bundles 1,000 modules in a new headless Chromium, on wasi-linuxfs and on the memfs
and WASI host that @rolldown/browser 1.0.1 comes with. The time is that of the page's first build. The bundles must be the same.`;

export async function measure({ runs }) {
  const folders = [await buildPage("wasi-linuxfs"), await buildPage("own")];
  const results = [[], []];
  for (let run = 0; run < runs; run++) {
    for (const [index, folder] of folders.entries()) results[index].push(await readBuiltPage(folder));
  }
  if (new Set(results.flat().map(({ code }) => code)).size !== 1) throw new Error("the bundles differ");
  const [ours, own] = results.map((samples) => median(samples.map(({ milliseconds }) => milliseconds * 1e6)));
  const row = { "On wasi-linuxfs": time(ours), "On its own stack": time(own), Lead: ratio(own / ours) };
  return { markdown: table([row]) };
}
