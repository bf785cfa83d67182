// Runs a page in headless Firefox. playwright-core is not used, because it can drive only its own build of Firefox.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

const TIMEOUT_MS = 300_000;
const MARK = "result: ";
/** The first lets a page write to standard output. The rest keep Firefox off the network. */
const PREFERENCES = {
  "browser.dom.window.dump.enabled": true,
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "app.normandy.enabled": false,
};

/** The text of a page that reports what the module at `path` exports as default, or why it failed. */
export const reportingPage = (path) => `<!doctype html><script type="module">
  const result = await import("${path}").then((module) => module.default, (error) => ({ error: String(error) }));
  dump("${MARK}" + JSON.stringify(result) + "\\n");
</script>`;

/** Resolves to what the `reportingPage` at `url` reports. */
export async function runInFirefox(binary, url) {
  const profile = mkdtempSync(join(tmpdir(), "wasi-linuxfs-firefox-"));
  const lines = Object.entries(PREFERENCES).map(([name, value]) => `user_pref("${name}", ${value});\n`);
  writeFileSync(join(profile, "user.js"), lines.join(""));
  const args = ["--headless", "--no-remote", "--profile", profile, url];
  const firefox = spawn(binary, args, { stdio: ["ignore", "pipe", "ignore"], timeout: TIMEOUT_MS });
  const closed = once(firefox, "close");
  try {
    for await (const line of createInterface(firefox.stdout)) {
      if (line.startsWith(MARK)) return JSON.parse(line.slice(MARK.length));
    }
    throw new Error("Firefox ended without a result");
  } finally {
    firefox.kill();
    firefox.stdout.resume();
    await closed;
    rmSync(profile, { recursive: true, maxRetries: 10 });
  }
}
