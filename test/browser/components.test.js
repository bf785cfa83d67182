// Real components of WASI 0.2 and 0.3 in a browser, on the page and through "wasi-linuxfs/worker".

import { beforeAll, describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { bundleForBrowser } from "../support/browser.js";
import { filesIn, transpile } from "../support/components.js";
import { STORING_0_2, STORING_0_3 } from "../wasi/component/storing.js";
import { DIRECT as PREVIEW2 } from "../wasi/preview2/guests.js";
import { DIRECT as PREVIEW3 } from "../wasi/preview3/guests.js";
import { engine, onPage, useBrowser } from "./harness.js";

/** One bundle, since each entry takes only the `FileSystem` of its own copy of the package. */
const TOOLS = `
  export { FileSystem } from "wasi-linuxfs";
  export { WASI as Preview2 } from "wasi-linuxfs/preview2";
  export { WASI as Preview3, loadComponent } from "wasi-linuxfs/preview3";
  export { directoryHandleStore } from "wasi-linuxfs/browser";
  export { run } from "wasi-linuxfs/worker";

  export async function fetchFiles(folder) {
    const names = await (await fetch(folder + "/names.json")).json();
    const fetchOne = async (name) => [name, await (await fetch(folder + "/" + name)).arrayBuffer()];
    return Object.fromEntries(await Promise.all(names.map(fetchOne)));
  }`;

const GUESTS = {
  "/0.2": [PREVIEW2, {}],
  "/0.2-suspending": [PREVIEW2, { suspend: true }],
  "/0.3": [PREVIEW3, {}],
  "/storing-0.2": [STORING_0_2, { suspend: true }],
  "/storing-0.3": [STORING_0_3, {}],
};

describe.skipIf(engine.skip())(`components in ${engine.name}`, () => {
  const browser = useBrowser();
  const withJSPI = { skip: !engine.hasJSPI };

  beforeAll(async () => {
    browser.files["/tools.js"] = await bundleForBrowser(TOOLS);
    for (const [folder, [guest, options]] of Object.entries(GUESTS)) {
      const files = filesIn(await transpile(guest, transpileOptions(options)));
      browser.files[`${folder}/names.json`] = JSON.stringify(Object.keys(files));
      for (const [name, bytes] of Object.entries(files)) browser.files[`${folder}/${name}`] = bytes;
    }
  });

  test("a guest of WASI 0.3 deletes while it lists, and copies a file, without isolation", withJSPI, async () => {
    const result = await onPage(await browser.sharedPage(), async (kit) => {
      const { FileSystem, Preview3, fetchFiles, loadComponent } = await kit.load("/tools.js");
      const component = await loadComponent(await fetchFiles("/0.3"));
      const names = Array.from({ length: 500 }, (_, index) => [`/d/${index}`, ""]);
      const contents = "0123456789".repeat(130_001);
      const fs = FileSystem.fromJSON({ ...Object.fromEntries(names), "/from": contents });
      let output = "";
      const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
      const codes = [];
      for (const task of ["drain", "copy"]) {
        const wasi = new Preview3({ args: ["guest", task], fs, preopens: { "/": "/" }, stdout });
        codes.push(await wasi.start(await component.instantiate(wasi)));
        wasi.close();
      }
      return { codes, output, left: fs.readdirSync("/d"), copied: fs.readFileSync("/to", "utf8") === contents };
    });
    // The guest prints 100 for a stream that ended well.
    expect(result).toEqual({ codes: [0, 0], output: "500\n100\n100\n", left: [], copied: true });
  });

  test.for(["/0.2-suspending", "/0.3"])("%s waits for input while the page goes on", withJSPI, async (folder) => {
    const task = async (kit, folder) => {
      const { Preview2, Preview3, fetchFiles, loadComponent } = await kit.load("/tools.js");
      const component = await loadComponent(await fetchFiles(folder));
      const { stream, controller } = kit.pipe();
      let output = "";
      const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
      const WASI = component.preview === 3 ? Preview3 : Preview2;
      const wasi = new WASI({ args: ["guest", "echo", "100"], stdin: stream, stdout });
      const running = wasi.startAsync(await component.instantiate(wasi));
      for (const chunk of ["one ", "two"]) await kit.pause(5).then(() => controller.enqueue(chunk));
      controller.close();
      return [await running, output];
    };
    expect(await onPage(await browser.sharedPage(), task, folder)).toEqual([0, "one two"]);
  });

  test.for(["/0.2-suspending", "/0.3"])("%s deletes while it lists a folder in OPFS", withJSPI, async (folder) => {
    const task = async (kit, folder) => {
      const { FileSystem, Preview3, directoryHandleStore, fetchFiles, loadComponent } = await kit.load("/tools.js");
      const root = await navigator.storage.getDirectory();
      const top = await root.getDirectoryHandle(crypto.randomUUID(), { create: true });
      const listed = await top.getDirectoryHandle("d", { create: true });
      for (let index = 0; index < 20; index++) await listed.getFileHandle(String(index), { create: true });
      const fs = new FileSystem();
      fs.mount("/project", await directoryHandleStore(top));
      let output = "";
      const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
      const wasi = new Preview3({ args: ["guest", "drain"], fs, preopens: { "/": "/project" }, stdout });
      const code = await wasi.startAsync(await (await loadComponent(await fetchFiles(folder))).instantiate(wasi));
      const left = await Array.fromAsync(listed.keys()).catch(() => []);
      return [code, parseInt(output), left];
    };
    expect(await onPage(await browser.sharedPage(), task, folder)).toEqual([0, 20, []]);
  });

  test.for(["/storing-0.2", "/storing-0.3"])("%s copies a file in OPFS through streams", withJSPI, async (folder) => {
    const task = async (kit, folder) => {
      const { FileSystem, Preview3, directoryHandleStore, fetchFiles, loadComponent } = await kit.load("/tools.js");
      const root = await navigator.storage.getDirectory();
      const top = await root.getDirectoryHandle(crypto.randomUUID(), { create: true });
      const contents = "0123456789".repeat(10_001);
      await new Blob([contents])
        .stream()
        .pipeTo(await (await top.getFileHandle("from", { create: true })).createWritable());
      const fs = new FileSystem();
      fs.mount("/m", await directoryHandleStore(top));
      const wasi = new Preview3({ args: ["guest", "copy"], fs, preopens: { "/": "/" } });
      const code = await wasi.startAsync(await (await loadComponent(await fetchFiles(folder))).instantiate(wasi));
      const copy = await (await (await top.getFileHandle("to")).getFile()).text();
      return [code, copy === `\0\0\0${contents.slice(3)}`];
    };
    expect(await onPage(await browser.sharedPage(), task, folder)).toEqual([0, true]);
  });

  test.for(engine.hasJSPI ? ["/0.2", "/0.3"] : ["/0.2"])(
    "%s runs in a Worker, on the page's filesystem",
    async (folder) => {
      const task = async (kit, folder) => {
        const { FileSystem, fetchFiles, run } = await kit.load("/tools.js");
        const fs = FileSystem.fromJSON({ "/go": "", "/stay": "" }).fork({ shared: true });
        const code = await run(await fetchFiles(folder), {
          args: ["guest", "unlink", "go"],
          fs,
          preopens: { "/": "/" },
        });
        return [code, fs.readdirSync("/")];
      };
      expect(await onPage(await browser.sharedPage({ isolated: true }), task, folder)).toEqual([0, ["stay"]]);
    },
  );
});
