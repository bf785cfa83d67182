// Times node:fs's calls on nodeFs, memfs or ZenFS, on a page in Chromium. Prints nanoseconds per call for each round.

import { build } from "esbuild";
import { launchChromium, serve } from "../../test/support/browser.js";
import { REPOSITORY } from "../../test/support/repository.js";

/** Each module's `create` returns an empty filesystem. */
const SUBJECTS = {
  linuxfs: `import { FileSystem } from "wasi-linuxfs"; import { nodeFs } from "wasi-linuxfs/fs";
    let last; export const create = () => (last?.[Symbol.dispose](), nodeFs((last = new FileSystem())));`,
  memfs: `import { memfs } from "memfs"; export const create = () => memfs().fs;`,
  zenfs: `import { InMemory, configure, fs } from "@zenfs/core";
    const options = { mounts: { "/": InMemory }, disableAccessChecks: true, onlySyncOnClose: true };
    export const create = () => configure(options).then(() => fs);`,
};

/** memfs imports Node's own modules, so its users give their bundler stand-ins like these. */
const STAND_INS = {
  "node:buffer": "buffer",
  "node:events": "events",
  "node:path": "path-browserify",
  "node:stream": "readable-stream",
  "node:url": "data:text/javascript,export const { URL } = globalThis",
};

async function runOnPage() {
  const [FILES, DIRECTORIES, WARM_UP_ROUNDS, ROUNDS, SLOW_ROUND_MS] = [1000, 20, 3, 7, 1000];
  const { create } = await import("/subject.js");
  const contents = new Uint8Array(1024).fill(120);
  const directories = Array.from({ length: DIRECTORIES }, (_, index) => `/project/src/module${index}`);
  const paths = Array.from({ length: FILES }, (_, index) => `${directories[index % DIRECTORIES]}/file${index}.js`);
  const lines = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    const began = performance.now();
    for (const style of ["sync", "promises"]) {
      const fs = await create();
      for (const directory of directories) fs.mkdirSync(directory, { recursive: true });
      const time = async (name, ...args) => {
        const call = style === "sync" ? fs[`${name}Sync`] : fs.promises[name];
        let last;
        const start = performance.now();
        if (style === "sync") for (const path of paths) last = call(path, ...args);
        else for (const path of paths) last = await call(path, ...args);
        if (round >= 0) lines.push(`${style}.${name} ${((performance.now() - start) * 1e6) / FILES}`);
        return last;
      };
      await time("writeFile", contents);
      const sizes = [(await time("stat")).size, (await time("readFile")).length];
      await time("rm");
      if (sizes.some((size) => size !== contents.length) || paths.some((path) => fs.existsSync(path)))
        throw new Error("wrong result");
    }
    // A round this slow has warmed up by itself, and is steady enough to need few repeats.
    if (performance.now() - began > SLOW_ROUND_MS) round = round < 0 ? -1 : round + 3;
  }
  return lines;
}

const { outputFiles } = await build({
  stdin: { contents: SUBJECTS[process.argv[2]], resolveDir: REPOSITORY },
  alias: STAND_INS,
  bundle: true,
  format: "esm",
  write: false,
  logLevel: "error",
});
const browser = await launchChromium();
const server = await serve({ files: { "/subject.js": outputFiles[0].text }, isolated: true });
try {
  const page = await browser.newPage();
  await page.goto(server.url);
  console.log([...(await page.evaluate(runOnPage)), `version ${parseInt(browser.version())}`].join("\n"));
} finally {
  await Promise.all([browser.close(), server.close()]);
}
