// Under a Content-Security-Policy and in a sandboxed frame, each entry works, or says what the page must allow.

import * as jco from "@bytecodealliance/jco";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { bundleForBrowser, serve, skipWithoutChromium } from "../support/browser.js";
import { filesIn, transpile } from "../support/components.js";
import { DIRECT as PREVIEW2 } from "../wasi/preview2/guests.js";
import { DIRECT as PREVIEW3 } from "../wasi/preview3/guests.js";
import { useChromium } from "./harness.js";

const REMOVER = `(module
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (memory (export "memory") 1) (data (i32.const 0) "go")
  (func (export "_start") (drop (call $unlink (i32.const 3) (i32.const 0) (i32.const 2)))))`;

const DEFAULT_POLICY = 'trustedTypes.createPolicy("default", { createScript: String, createScriptURL: String });';
const TRUSTED = "require-trusted-types-for 'script'";

/** Expects each probe in `names` to fail with `code`, and to name `remedy`. */
const failing = (names, code, remedy) =>
  Object.fromEntries(names.split(" ").map((name) => [name, expect.stringMatching(`^${code}: .*${remedy}`)]));

const NO_POLICY = (names) => failing(names, "ERR_WASI_CSP", '"wasi-linuxfs" under trusted-types');
const NO_STORAGE = failing("open list read delete", "ERR_WASI_NO_STORAGE", "allow-same-origin");
const NOT_ISOLATED = failing(
  "run runComponent withNapi shareInput",
  "ERR_WASI_NOT_ISOLATED",
  'allow="cross-origin-isolated"',
);
const USING_WASM = "WASI nodeFs tar zip folder plugin preview2 preview3 run runComponent withNapi open";

const PAGES = [
  ["Trusted Types", { policy: TRUSTED }, {}],
  ["Trusted Types that list our policy", { policy: `${TRUSTED}; trusted-types wasi-linuxfs` }, {}],
  [
    "Trusted Types with only a default policy",
    { policy: `${TRUSTED}; trusted-types default`, before: DEFAULT_POLICY },
    NO_POLICY("runComponent"),
  ],
  [
    "Trusted Types with no policy",
    { policy: `${TRUSTED}; trusted-types 'none'` },
    NO_POLICY("preview2 preview3 run runComponent"),
  ],
  ["a list of policies that is not enforced", { policy: "trusted-types other" }, {}],
  ["no Wasm", { policy: "script-src 'self'" }, failing(USING_WASM, "ERR_WASI_CSP", "'wasm-unsafe-eval'")],
  [
    "no eval",
    { policy: "script-src 'self' 'wasm-unsafe-eval'; worker-src blob:" },
    failing("preview2 preview3 runComponent", "ERR_WASI_CSP", "'unsafe-eval'"),
  ],
  [
    "no blob: Workers",
    { policy: "worker-src 'self'" },
    failing("run runComponent", "ERR_WASI_CSP", "worker-src blob:"),
  ],
  ["a sandboxed frame", { frame: 'sandbox="allow-scripts"' }, { ...NO_STORAGE, ...NOT_ISOLATED }],
  [
    "a sandboxed frame that is isolated, with Trusted Types",
    { frame: 'sandbox="allow-scripts" allow="cross-origin-isolated"', policy: TRUSTED },
    NO_STORAGE,
  ],
];

describe.skipIf(skipWithoutChromium())("every entry in Chromium", () => {
  const browser = useChromium();
  let probes;

  beforeAll(async () => {
    const toBase64 = (bytes) => Buffer.from(bytes).toString("base64");
    async function component(guest) {
      const files = filesIn(await transpile(guest, transpileOptions()));
      return Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, toBase64(bytes)]));
    }
    const guests = {
      module: toBase64(await jco.parse(REMOVER)),
      component2: await component(PREVIEW2),
      component3: await component(PREVIEW3),
    };
    const source = `import { probeAll } from "./test/browser/restricted-probes.js"; probeAll(${JSON.stringify(guests)});`;
    probes = await bundleForBrowser(source);
  });

  test.for(PAGES)("%s", async ([, { policy, frame, before = "" }, failures]) => {
    const probing = '<script type="module" src="/probes.js"></script>';
    const listening = '<link rel="icon" href="data:,"><script src="/listen.js"></script>';
    const files = {
      "/index.html": listening + (frame ? `<iframe ${frame} src="/frame.html"></iframe>` : probing),
      "/frame.html": probing,
      "/listen.js": "var failures = new Promise((resolve) => (onmessage = ({ data }) => resolve(data)));",
      "/probes.js": before + probes,
    };
    const headers = {
      "Access-Control-Allow-Origin": "*",
      "Cross-Origin-Resource-Policy": "cross-origin",
      ...(policy && { "Content-Security-Policy": policy }),
    };
    const server = await serve({ files, isolated: true, headers });
    onTestFinished(() => server.close());
    const page = await browser.newPage();
    await page.goto(server.url);
    expect(await page.evaluate(() => globalThis.failures)).toEqual(failures);
  });
});
