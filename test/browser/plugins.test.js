import { describe, expect, test } from "vitest";
import { SUSPENDER, encodedRunaways } from "../plugin/guests.js";
import { CASES } from "../plugin/suspending.js";
import { bundleForBrowser } from "../support/browser.js";
import { engine, onPage, useBrowser } from "./harness.js";

const TOOLS = `
  export { FileSystem } from "wasi-linuxfs";
  export { compile } from "wasi-linuxfs/plugin";
  export { run } from "wasi-linuxfs/worker";
  export { stopAll } from "./test/plugin/stopping.js";
  export { tryCase } from "./test/plugin/suspending.js";`;

describe.skipIf(engine.skip())(`plugins in ${engine.name}`, () => {
  const browser = useBrowser();

  async function pageWithTools(options) {
    browser.files["/tools.js"] ??= await bundleForBrowser(TOOLS);
    return browser.sharedPage(options);
  }

  test("run ends every guest that runs away", async () => {
    const task = async (kit, guests) =>
      (await kit.load("/tools.js")).stopAll(await kit.load("/tools.js"), "run", guests);
    expect(await onPage(await pageWithTools({ isolated: true }), task, await encodedRunaways())).toEqual([]);
  });

  test("a page that is not isolated ends its own plugins", async () => {
    // A page may not wait for another thread.
    const guests = Object.entries(await encodedRunaways()).filter(([kind]) => !/FIFO|atomic/.test(kind));
    const task = async (kit, guests) => {
      const tools = await kit.load("/tools.js");
      return tools.stopAll(tools, "plugin", guests);
    };
    expect(await onPage(await pageWithTools(), task, Object.fromEntries(guests))).toEqual([]);
  });

  test.skipIf(!engine.hasJSPI).for(Object.keys(CASES))("%s", async (name) => {
    const task = async (kit, [name, bytes]) => {
      const tools = await kit.load("/tools.js");
      return tools.tryCase(tools, name, bytes);
    };
    const [seen, expected] = await onPage(await pageWithTools(), task, [name, await SUSPENDER()]);
    expect(seen).toEqual(expected);
  });
});
