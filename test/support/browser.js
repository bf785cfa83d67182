// Chromium for tests and the benchmark, and a server on loopback for it to load pages from.

import { accessSync, constants } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { delimiter, extname, join } from "node:path";
import { build } from "esbuild";
import { entriesFor } from "../../scripts/entries.js";
import { REPOSITORY } from "./repository.js";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];
export const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};
const TYPES = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};
const IMPORT_MAP = Object.fromEntries(
  entriesFor("browser").map(({ specifier, name }) => [specifier, `/dist/browser/${name}.js`]),
);

/** An empty page on which the package can be imported by name. */
const BLANK_PAGE = `<!doctype html><link rel="icon" href="data:,">
<script type="importmap">${JSON.stringify({ imports: IMPORT_MAP })}</script><body>`;

/** The path of the first of these programs that is on PATH. */
export function findProgram(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(isExecutable);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export const chromiumPath = process.env.CHROMIUM || findProgram("chromium", "chromium-browser", "google-chrome");
export const NO_CHROMIUM = "no Chromium on PATH: install it, or set CHROMIUM to its path";

/** For `describe.skipIf(skipWithoutChromium())`. Says that it skips; with CI=true a browser is required. */
export function skipWithoutChromium() {
  if (chromiumPath) return false;
  if (process.env.CI === "true") throw new Error(NO_CHROMIUM);
  process.stderr.write(`Skipping browser tests: ${NO_CHROMIUM}\n`);
  return true;
}

/** Resolves to a Playwright `Browser`, headless, which reaches for nothing in the background. */
export async function launchChromium(args = []) {
  const { chromium } = await import("playwright-core");
  return chromium.launch({ executablePath: chromiumPath, args: [...QUIET, ...args] });
}

/** Like `launchChromium`, but keeps its storage in `folder`, and resolves to a `BrowserContext`. */
export async function launchChromiumProfile(folder) {
  const { chromium } = await import("playwright-core");
  return chromium.launchPersistentContext(folder, { executablePath: chromiumPath, args: QUIET });
}

/** The text of one ES module that holds `contents` and all that they import, by paths from the repository's top. */
export async function bundleForBrowser(contents) {
  const { outputFiles } = await build({
    // esbuild keeps this to itself for a package in node_modules, where users have it.
    logOverride: { "ignored-bare-import": "silent" },
    stdin: { contents, resolveDir: REPOSITORY },
    bundle: true,
    format: "esm",
    write: false,
  });
  return outputFiles[0].text;
}

/**
 * Serves the folder `root` on loopback, and resolves to `{ url, close }`. `files` maps further URL paths to contents, and
 * may be added to later. A folder gives its index.html, or else BLANK_PAGE. `isolated` sends the headers that allow
 * shared memory, and `headers` are sent besides.
 */
export async function serve({ root = REPOSITORY, files = {}, isolated = false, headers = {} } = {}) {
  const always = { ...(isolated && ISOLATION), ...headers };
  const server = createServer(async (request, response) => {
    // Parsing removes every "..", and the path is not decoded afterwards.
    const { pathname } = new URL(request.url, "http://127.0.0.1");
    const folder = pathname.endsWith("/");
    const path = folder ? `${pathname}index.html` : pathname;
    const body = files[path] ?? (await readFile(join(root, path)).catch(() => (folder ? BLANK_PAGE : undefined)));
    if (body === undefined) return response.writeHead(404).end();
    const type = TYPES[extname(path)] ?? "application/octet-stream";
    const length = Buffer.byteLength(body);
    response.writeHead(200, { "Content-Type": type, "Content-Length": length, ...always }).end(body);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
