import { readFileSync } from "node:fs";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { bundleForBrowser, launchChromium, serve, skipWithoutChromium } from "../support/browser.js";
import { pythonPath } from "../support/guests.js";

/** The browser that `useBrowser` starts. webkit.system.test.js puts WebKit here, and then imports the test files. */
export const engine = { name: "Chromium", launch: launchChromium, skip: skipWithoutChromium, hasJSPI: true };

/** Like `useBrowser`, for tests that need Playwright's locators or Chromium's DevTools. */
export function useChromium() {
  return useBrowser(launchChromium);
}

/** Starts a browser and two servers, one of them isolated, for the enclosing `describe`. */
export function useBrowser(launch = engine.launch) {
  const files = {};
  const kept = new Map();
  const session = {
    /** More to serve, by URL path. */
    files,
    /** A page with storage of its own, which is closed after the test. */
    async newPage({ isolated = false } = {}) {
      const context = await session.browser.newContext();
      onTestFinished(() => context.close());
      return session.newTab(context, { isolated });
    },
    /** A page that other tests use too, so that CPython is compiled only once. For tests that leave nothing behind. */
    async sharedPage({ isolated = false } = {}) {
      if (!kept.has(isolated)) kept.set(isolated, await session.newTab(session.browser, { isolated }));
      return kept.get(isolated);
    },
    async newTab(context, { isolated = false } = {}) {
      const page = await context.newPage();
      await page.goto((isolated ? session.isolated : session.plain).url);
      return page;
    },
  };
  beforeAll(async () => {
    files["/kit.js"] = await bundleForBrowser('export * from "./test/browser/kit.js";');
    files["/python.wasm"] = readFileSync(pythonPath);
    session.plain = await serve({ files });
    session.isolated = await serve({ files, isolated: true });
    session.browser = await launch();
  });
  afterAll(() => Promise.all([session.browser?.close(), session.plain?.close(), session.isolated?.close()]));
  return session;
}

/** Resolves to what `task(kit, argument)` gives on the page. The task travels as text, so it can close over nothing. */
export function onPage(page, task, argument) {
  return page.evaluate(`import("/kit.js").then((kit) => (${task})(kit, ${JSON.stringify(argument)}))`);
}

/** Like `onPage`, in a new Worker of that page. */
export function inWorker(page, task, argument) {
  return onPage(page, (kit, [task, argument]) => kit.inWorker(task, argument), [String(task), argument]);
}
