// Runs again, in WebKit, every test file of this folder that calls `useBrowser`.

import { readdirSync, readFileSync } from "node:fs";
import { launchWebKit, skipWithoutWebKit } from "../support/browser-webkit.js";
import { engine } from "./harness.js";

Object.assign(engine, { name: "WebKit", launch: launchWebKit, skip: skipWithoutWebKit, hasJSPI: false });

for (const name of readdirSync(new URL(".", import.meta.url)).filter((name) => /^[^.]+\.test\.js$/.test(name))) {
  const url = new URL(name, import.meta.url);
  if (readFileSync(url, "utf8").includes("useBrowser()")) await import(url.pathname);
}
