// The licences of other packages must travel with their code when the build bundles it.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Writes `outdir`/NOTICES.txt if any of `inputs`, the paths of the bundled files, is in node_modules. */
export function writeNotices(outdir, inputs) {
  const folders = new Set(
    inputs.flatMap((path) => path.match(/^(?!\(disabled\)).*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []),
  );
  if (folders.size > 0) writeFileSync(join(outdir, "NOTICES.txt"), Array.from(folders, noticeOf).sort().join("\n\n"));
}

function noticeOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${name} is bundled, but has no licence file`);
  return `${name} ${version}\n\n${readFileSync(join(folder, licence), "utf8").trim()}\n`;
}
