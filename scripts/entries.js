// The package's entries. "exports" in package.json is the one list of them.

import { existsSync, readFileSync } from "node:fs";

const inRepository = (path) => new URL(`../${path}`, import.meta.url);

export const MANIFEST = JSON.parse(readFileSync(inRepository("package.json"), "utf8"));

/** An entry's source is src/NAME/index.ts or src/wasi/NAME/index.ts, except for these. */
const SOURCES = {
  node: { index: "src/node.ts", fs: "src/fs/node/index.ts", napi: "src/napi/node.ts", zip: "src/zip/node.ts" },
  browser: { index: "src/index.ts", fs: "src/fs/node/index.ts", napi: "src/napi/browser.ts" },
};

/** Lists `{ specifier, name, source }` for each entry that is built into dist/`platform`/`name`.js. */
export function entriesFor(platform) {
  return Object.entries(MANIFEST.exports).flatMap(([subpath, targets]) => {
    const name = subpath.slice("./".length) || "index";
    if (!pathsIn(targets).includes(`./dist/${platform}/${name}.js`)) return [];
    return { specifier: MANIFEST.name + subpath.slice(1), name, source: SOURCES[platform][name] ?? sourceOf(name) };
  });
}

function pathsIn(targets) {
  return typeof targets === "string" ? [targets] : Object.values(targets).flatMap(pathsIn);
}

function sourceOf(name) {
  const places = [`src/${name}/index.ts`, `src/wasi/${name}/index.ts`];
  const source = places.find((path) => existsSync(inRepository(path)));
  if (!source) throw new Error(`package.json exports ./${name}, but there is no ${places.join(" or ")}`);
  return source;
}
