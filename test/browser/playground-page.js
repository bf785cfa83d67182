// The playground as a visitor sees and uses it, on the server that `npm run playground` starts.

import { join } from "node:path";
import { createServer } from "vite";
import { REPOSITORY } from "../support/repository.js";

export async function startServer() {
  const server = await createServer({
    root: join(REPOSITORY, "examples/playground"),
    cacheDir: join(REPOSITORY, "build/playground-cache"),
    server: { host: "127.0.0.1", port: 0, watch: null },
    logLevel: "warn",
  });
  await server.listen();
  return { url: server.resolvedUrls.local[0], close: () => server.close() };
}

export class PlaygroundPage {
  errors = [];

  /** Without motion, scenes type each line at once. `prepare` gets the page before it loads. */
  static async open(browser, url, { prepare, ...options } = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, reducedMotion: "reduce", ...options });
    const playground = new PlaygroundPage(page);
    await prepare?.(page);
    await page.goto(url);
    return playground;
  }

  constructor(page) {
    this.page = page;
    page.setDefaultTimeout(60_000);
    page.on("pageerror", (error) => this.errors.push(error));
  }

  state(state) {
    return this.page.waitForSelector(`#state[data-state=${state}]`, { state: "attached" });
  }

  says(text) {
    return this.page.locator("#caption", { hasText: text }).waitFor();
  }

  prints(text) {
    return this.page.locator(".xterm-rows", { hasText: text }).waitFor();
  }

  async choose(title) {
    await this.page.getByRole("button", { name: title }).click();
    await this.state("waiting");
  }

  /** Opens a scene with autoplay off, so that it moves only on `step`. */
  async scene(title) {
    await this.page.locator("#autoplay").evaluate((box) => (box.checked = false));
    await this.choose(title);
  }

  async step() {
    const done = parseInt(await this.page.textContent("#step"));
    await this.page.getByRole("button", { name: "Next step" }).click();
    await this.page.locator("#step", { hasText: `${done + 1}/` }).waitFor();
  }

  /** Sends each line at the next prompt, and does not wait for the last to finish. */
  async send(...lines) {
    for (const line of lines) {
      await this.state("waiting");
      await this.page.locator("#terminal textarea").focus();
      await this.page.keyboard.insertText(line);
      await this.page.keyboard.press("Enter");
    }
  }

  paste(text) {
    return this.page.locator("#terminal textarea").evaluate((textarea, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", text);
      textarea.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }, text);
  }

  async run(...lines) {
    await this.send(...lines);
    await this.state("waiting");
  }

  /**
   * Follows the wires that are drawn, and resolves to what each name leads to, by its path: the inode's fields and the
   * descriptors on it. Inodes that no name leads to are under "nameless".
   */
  picture() {
    return this.page.evaluate(() => {
      const all = (id) => [...document.querySelectorAll(`#${id} > :not(.leaving)`)];
      const at = (id, y) => all(id).find((item) => item.offsetTop < y && y < item.offsetTop + item.offsetHeight);
      const wires = (id) =>
        all(id)
          .filter((wire) => getComputedStyle(wire).stroke !== "rgba(0, 0, 0, 0)")
          .map((wire) => [0, wire.getTotalLength()].map((length) => wire.getPointAtLength(length).y * wire.getCTM().d));
      const inodes = new Map(
        all("inodes").map((item) => {
          const fields = [...item.children].map((field) => [field.className, field.textContent]);
          return [item, { ...Object.fromEntries(fields), open: [] }];
        }),
      );
      for (const [from, to] of wires("holds")) {
        inodes.get(at("inodes", from)).open.push(at("descriptors", to).firstChild.textContent);
      }
      const named = wires("links").map(([from, to]) => [at("names", from).title, inodes.get(at("inodes", to))]);
      const nameless = [...inodes.values()].filter((inode) => !named.some(([, other]) => other === inode));
      return { names: Object.fromEntries(named), nameless };
    });
  }

  async paths() {
    return Object.keys((await this.picture()).names);
  }

  changedPaths() {
    return this.page.locator("#names li.changed:not(.leaving)").evaluateAll((items) => items.map(({ title }) => title));
  }

  tags(path) {
    return this.page.locator(`#names li[title="${path}"] .tag`).allTextContents();
  }

  space() {
    return this.page.locator("#space span:not(:empty)").allTextContents();
  }

  calls() {
    return this.page.locator("#calls li").allTextContents();
  }

  async lastCall() {
    return (await this.calls()).at(-1);
  }
}
